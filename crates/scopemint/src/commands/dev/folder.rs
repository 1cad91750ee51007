//! The folder in which `dev` keeps its state.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use scopemint_tokens::{SigningAlgorithm, SigningKey, random};

use crate::Error;
use crate::commands::keys::create_private;

const TEMPLATE: &str = include_str!("../../../config/development.toml");

pub(super) struct Folder {
    root: PathBuf,
    /// The system lets go of it when the process ends, however that happens.
    _lock: File,
}

impl Folder {
    pub(super) const CONFIG: &str = "scopemint.toml";

    /// Locks the folder, and makes whatever it lacks.
    pub(super) fn open(chosen: Option<PathBuf>) -> Result<Self, Error> {
        let root = chosen
            .or_else(default)
            .ok_or(Error::of("HOME is not set; choose a folder with --dir"))?;
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&root);
        let root = created
            .and_then(|()| root.canonicalize())
            .map_err(Error::at("create", &root))?;
        let lock = File::create(root.join("lock")).map_err(Error::at("write in", &root))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error(format!(
                "`scopemint dev` is already running, so its ports and {} are in use; stop it, or give this one --dir, --port and --management-port",
                root.display()
            )),
            TryLockError::Error(error) => Error::at("lock", &root)(error),
        })?;

        let folder = Self { root, _lock: lock };
        let key = |algorithm| move || SigningKey::generate_pem(algorithm).map_err(Error::of);
        folder.ensure("signing.pem", key(SigningAlgorithm::Es256))?;
        folder.ensure("id-token.pem", key(SigningAlgorithm::Rs256))?;
        folder.ensure("admin.secret", || Ok(random::token() + "\n"))?;
        folder.ensure("demo.secret", || Ok(random::token() + "\n"))?;
        folder.ensure(Self::CONFIG, || Ok(TEMPLATE.to_owned()))?;
        Ok(folder)
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// By renaming, so that a kill never leaves half a file.
    pub(super) fn replace(&self, name: &str, contents: &str) -> Result<(), Error> {
        let (unfinished, path) = (self.path("unfinished"), self.path(name));
        fs::remove_file(&unfinished).ok();
        create_private(&unfinished, contents)?;
        fs::rename(unfinished, &path).map_err(Error::at("write", &path))
    }

    fn ensure(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<String, Error>,
    ) -> Result<(), Error> {
        match self.path(name).exists() {
            true => Ok(()),
            false => self.replace(name, &make()?),
        }
    }
}

fn default() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .filter(|path| path.is_absolute());
    let state = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
    Some(state.join("scopemint/dev"))
}
