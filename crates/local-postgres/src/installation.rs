//! Finds PostgreSQL's programs.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Error, download};

/// Names the one folder to look in.
const OVERRIDE: &str = "SCOPEMINT_POSTGRES_BIN";
const OLDEST_MAJOR: u32 = 13;

/// Folders with a subfolder for each version, and how those subfolders' names start.
const VERSIONED: [(&str, &str); 5] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

/// A folder that holds `initdb` and `postgres`.
#[derive(Clone, Debug)]
pub struct Installation {
    bin: PathBuf,
    major: u32,
}

impl Installation {
    /// An installed PostgreSQL, else one downloaded into `cache`. An existing `data` folder
    /// decides the major version.
    pub async fn find_or_download(cache: &Path, data: Option<&Path>) -> Result<Self, Error> {
        let version = data.and_then(|data| std::fs::read_to_string(data.join("PG_VERSION")).ok());
        let wanted: Option<u32> = version.and_then(|version| version.trim().parse().ok());
        let downloaded = cache.join(download::FOLDER);
        let folders = candidates().into_iter().chain([downloaded.join("bin")]);
        let mut found = folders.filter_map(|folder| Self::at(&folder));
        if let Some(found) = found.find(|found| wanted.is_none_or(|major| major == found.major)) {
            return Ok(found);
        }
        if let (Some(major), Some(data)) = (wanted.filter(|major| *major != download::MAJOR), data)
        {
            return Err(Error(format!(
                "{} was made by PostgreSQL {major}, which is not installed; install it, or delete that folder to start afresh",
                data.display()
            )));
        }
        let advice = format!("Install it with: {}", install_line());
        let postgres = downloaded.join("bin/postgres");
        // Another download would bring the same files.
        if !postgres.exists() {
            download::download(&downloaded).await.map_err(|cause| {
                Error(format!(
                    "no PostgreSQL is installed, and the download failed: {cause}\n{advice}"
                ))
            })?;
        }
        Self::at(&downloaded.join("bin")).ok_or_else(|| {
            Error(format!(
                "no PostgreSQL is installed, and the one downloaded to {} does not run: {}\n{advice}\nOr delete that folder to download it again.",
                downloaded.display(),
                why_unusable(&postgres)
            ))
        })
    }

    /// An installed PostgreSQL, else one in the user's cache folder. Not in the shared temporary
    /// folder, where somebody else could have put programs or links under that name.
    pub(crate) async fn for_tests() -> Result<Self, Error> {
        if let Some(installed) = candidates().iter().find_map(|folder| Self::at(folder)) {
            return Ok(installed);
        }
        let cache = std::env::home_dir()
            .unwrap_or_default()
            .join(".cache/scopemint");
        std::fs::create_dir_all(&cache).map_err(Error::during("create a cache folder"))?;
        Self::find_or_download(&crate::reachable_folder(&cache.join("postgres"))?, None).await
    }

    /// The path of one of its programs, such as `pg_basebackup`.
    pub fn program(&self, name: &str) -> PathBuf {
        self.bin.join(name)
    }

    fn at(folder: &Path) -> Option<Self> {
        // A link on the PATH may stand alone; the real file has its fellows beside it.
        let postgres = folder.join("postgres").canonicalize().ok()?;
        let bin = postgres
            .parent()
            .filter(|bin| bin.join("initdb").is_file())?;
        let version = output_of(Command::new(&postgres).arg("--version"))?;
        let mut numbers = version.split(|character: char| !character.is_ascii_digit());
        let major = numbers.find_map(|digits| digits.parse().ok())?;
        (major >= OLDEST_MAJOR).then(|| Self {
            bin: bin.to_owned(),
            major,
        })
    }
}

fn candidates() -> Vec<PathBuf> {
    if let Some(only) = std::env::var_os(OVERRIDE) {
        return vec![only.into()];
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut folders: Vec<_> = std::env::split_paths(&path).collect();
    folders.extend(output_of(Command::new("pg_config").arg("--bindir")).map(PathBuf::from));
    for (parent, start) in VERSIONED {
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        let named = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(start));
        let mut versions: Vec<_> = named.map(|entry| entry.path().join("bin")).collect();
        versions.sort();
        folders.extend(versions.into_iter().rev());
    }
    folders.extend(["/usr/bin", "/usr/local/pgsql/bin"].map(PathBuf::from));
    folders
}

fn output_of(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|o| o.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// In the system's own words, which name a missing shared library.
fn why_unusable(postgres: &Path) -> String {
    match Command::new(postgres).arg("--version").output() {
        Err(error) => error.to_string(),
        Ok(output) if output.status.success() => "its files are incomplete".into(),
        Ok(output) => {
            let said = String::from_utf8_lossy(&output.stderr);
            format!("{} ({})", said.trim(), output.status)
        }
    }
}

fn install_line() -> &'static str {
    let has = |file: &str| Path::new(file).exists();
    match () {
        () if cfg!(target_os = "macos") => "brew install postgresql@17",
        () if has("/etc/redhat-release") => "sudo dnf install postgresql-server",
        () if has("/etc/alpine-release") => "sudo apk add postgresql",
        () if has("/etc/arch-release") => "sudo pacman -S postgresql",
        () => "sudo apt-get install postgresql",
    }
}
