//! PostgreSQL refuses to run as root, so root runs it as somebody else.

use std::fs;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::unistd::{User, geteuid};

use crate::Error;

/// Where root keeps what the unprivileged account must reach.
const SYSTEM_FOLDERS: [&str; 2] = ["/var/lib", "/var/tmp"];

/// The account that the server runs as, when that is not this process's own.
#[derive(Clone, Copy)]
pub(crate) struct Account(Option<(u32, u32)>);

impl Account {
    pub(crate) fn find() -> Result<Self, Error> {
        if !geteuid().is_root() {
            return Ok(Self(None));
        }
        let mut names = ["postgres", "nobody"].into_iter();
        let user = names.find_map(|name| User::from_name(name).ok().flatten());
        let missing = "PostgreSQL does not run as root, and there is no user postgres or nobody";
        let user = user.ok_or_else(|| Error(missing.into()))?;
        Ok(Self(Some((user.uid.as_raw(), user.gid.as_raw()))))
    }

    /// A command that this account runs, out of reach of the terminal's Ctrl-C, and of `PG*`
    /// variables and locales that are meant for another server.
    pub(crate) fn command(self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        let inherited = std::env::vars_os().map(|(name, _)| name);
        for name in inherited.filter(|name| name.as_encoded_bytes().starts_with(b"PG")) {
            command.env_remove(name);
        }
        command.env("LC_ALL", "C").current_dir("/").process_group(0);
        if let Some((uid, gid)) = self.0 {
            command.uid(uid).gid(gid);
        }
        command
    }

    pub(crate) fn give(self, path: &Path) -> Result<(), Error> {
        let Some((uid, gid)) = self.0 else {
            return Ok(());
        };
        std::os::unix::fs::lchown(path, Some(uid), Some(gid))
            .map_err(Error::during(format_args!("hand over {}", path.display())))
    }

    pub(crate) fn can_enter(self, folder: &Path) -> bool {
        let probe = || {
            self.command("/bin/sh")
                .args(["-c", "cd \"$0\""])
                .arg(folder)
                .output()
        };
        self.0.is_none() || probe().is_ok_and(|output| output.status.success())
    }
}

/// Makes `wanted` a folder that the server's account can enter, and returns its real path. Under
/// a home folder that only root may enter, it becomes a link to a new system folder.
pub fn reachable_folder(wanted: &Path) -> Result<PathBuf, Error> {
    let failed = || Error::during(format!("create {}", wanted.display()));
    if !wanted.exists() {
        // A link whose folder is gone.
        fs::remove_file(wanted).ok();
        let parent = wanted.parent().unwrap_or(wanted);
        match Account::find()?.can_enter(parent) {
            true => fs::DirBuilder::new().mode(0o700).create(wanted),
            false => system_folder().and_then(|real| std::os::unix::fs::symlink(real, wanted)),
        }
        .map_err(failed())?;
    }
    let real = wanted.canonicalize().map_err(failed())?;
    fs::set_permissions(&real, fs::Permissions::from_mode(0o700)).map_err(failed())?;
    Account::find()?.give(&real)?;
    Ok(real)
}

fn system_folder() -> std::io::Result<PathBuf> {
    let create = |base| {
        tempfile::Builder::new()
            .prefix("scopemint-dev-")
            .tempdir_in(base)
    };
    let [first, second] = SYSTEM_FOLDERS;
    Ok(create(first).or_else(|_| create(second))?.keep())
}
