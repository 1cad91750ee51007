//! Reads the configuration, and builds from it. Every fault names the file, the key and the hint.

mod database;
mod endpoints;
mod environment;
pub(crate) mod keys;
mod limits;
mod people;
mod policy;
mod sign_in;
mod trusted_issuers;
mod warnings;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use scopemint_catalog::file::{deserialize, parse_document, read_text};
use scopemint_resolver::validation::Invalid;

use self::keys::Keys;
use crate::Error;

pub struct Config {
    pub(crate) keys: Keys,
    file: PathBuf,
    /// Each key that the environment sets, and its variable.
    overridden: Vec<(String, String)>,
}

impl Config {
    /// Reads `file`, with the `SCOPEMINT_*` variables among `environment` on top of it.
    pub fn load(
        file: &Path,
        environment: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self, Error> {
        let in_file = |cause| Error(format!("{}: {cause}", file.display()));
        let mut document = parse_document(&read_text(file).map_err(Error)?)
            .map_err(in_file)?
            .into();
        let mut config = Self {
            keys: Keys::default(),
            file: file.to_owned(),
            overridden: environment::apply(&mut document, environment)
                .map_err(|cause| in_file(cause.to_string()))?,
        };
        config.keys =
            deserialize(document).map_err(|(key, cause)| Error(config.describe(&key, cause)))?;
        Ok(config)
    }

    pub(crate) fn file(&self) -> &Path {
        &self.file
    }

    /// Where relative paths start.
    pub(crate) fn base(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }

    pub(crate) fn faults(&self) -> Faults<'_> {
        Faults {
            config: self,
            found: Vec::new(),
        }
    }

    pub(crate) fn describe(&self, key: &str, cause: impl Display) -> String {
        let file = self.file.display();
        match self.overridden.iter().find(|(set, _)| set == key) {
            Some((_, variable)) => format!("{file}: {key} (set by {variable}): {cause}"),
            None => format!("{file}: {key}: {cause}"),
        }
    }
}

/// Collects faults, so that one run reports them all.
pub(crate) struct Faults<'a> {
    config: &'a Config,
    found: Vec<String>,
}

impl Faults<'_> {
    pub(crate) fn add(&mut self, key: &str, cause: impl Display) {
        self.found.push(self.config.describe(key, cause));
    }

    pub(crate) fn check<T>(&mut self, key: &str, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|cause| self.add(key, cause)).ok()
    }

    /// Faults of the keys of `table`.
    fn within(&mut self, table: &str, faults: impl IntoIterator<Item = Invalid>) {
        for fault in faults {
            self.add(&format!("{table}.{}", fault.field), fault.message);
        }
    }

    /// What was built, if nothing was at fault.
    pub(crate) fn finish<T>(self, built: Option<T>) -> Result<T, Error> {
        built
            .filter(|_| self.found.is_empty())
            .ok_or_else(|| Error(self.found.join("\n")))
    }
}
