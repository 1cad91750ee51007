//! The files that one command is given.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde_json::{Map, Value};

use super::error::{FileError, with_file_name};
use super::json::Budget;
use super::lines::Lines;
use super::syntax::Syntax;
use super::text::{self, MAX_FILE_BYTES};

const MAX_FILES: usize = 100_000;
const MAX_FOLDER_DEPTH: usize = 32;
const ENDINGS: [&str; 4] = ["toml", "json", "yaml", "yml"];

/// One file's text.
#[doc(hidden)]
pub struct Source {
    /// For messages. Empty where the caller names the file itself.
    pub name: String,
    /// Where a `secret_file` is looked for. `None` for text from another machine.
    pub(super) base: Option<PathBuf>,
    text: String,
    syntax: Syntax,
    /// Worked out for the first fault.
    lines: OnceLock<Lines>,
}

impl Source {
    pub(crate) fn new(name: String, text: String, base: Option<&Path>) -> Self {
        Self {
            syntax: Syntax::of(Path::new(&name), &text),
            base: base.map(Path::to_owned),
            lines: OnceLock::new(),
            name,
            text,
        }
    }

    /// JSON that came through the management API.
    pub fn received(text: String) -> Self {
        Self {
            syntax: Syntax::Json,
            ..Self::new(String::new(), text, None)
        }
    }

    pub(crate) fn parse(&self) -> Result<Map<String, Value>, FileError> {
        let budget = if self.base.is_some() {
            Budget::NONE
        } else {
            Budget::RECEIVED
        };
        self.syntax
            .parse(&self.text, budget)
            .map_err(|cause| cause.in_file(&self.name))
    }

    pub(super) fn is_yaml(&self) -> bool {
        self.syntax == Syntax::Yaml
    }

    pub(crate) fn named(&self, message: impl std::fmt::Display) -> String {
        with_file_name(&self.name, message)
    }

    pub(super) fn lines(&self) -> &Lines {
        self.lines
            .get_or_init(|| Lines::of(self.syntax, &self.text))
    }
}

/// `-` is standard input. A folder stands for the TOML, JSON and YAML files at any depth in it, by
/// name, less those that are hidden. A file that is named twice is read once.
#[doc(hidden)]
pub fn read_sources(paths: &[PathBuf]) -> Result<Vec<Source>, FileError> {
    let (mut files, mut seen) = (Vec::new(), HashSet::new());
    for path in paths {
        let found = find(path, 0, &mut files, &mut seen)?;
        if !found {
            return Err(FileError::NoFiles(path.clone()));
        }
    }
    let sizes = files
        .iter()
        .filter_map(|file| Some((file, file.metadata().ok()?.len())));
    sizes
        .into_iter()
        .try_fold(0, |sum, (file, size)| match sum + size {
            sum @ ..=MAX_FILE_BYTES => Ok(sum),
            _ if sum == 0 => Err(FileError::TooLarge(file.clone())),
            _ => Err(FileError::TooLargeTogether(file.clone())),
        })?;
    let read = |file: &PathBuf| {
        let text = text::read(if file == Path::new("-") {
            Path::new("/dev/stdin")
        } else {
            file
        })?;
        Ok(Source::new(
            file.display().to_string(),
            text,
            Some(file.parent().unwrap_or(Path::new(""))),
        ))
    };
    files.iter().map(read).collect()
}

/// Says whether there is a file at or under `path`.
fn find(
    path: &Path,
    depth: usize,
    files: &mut Vec<PathBuf>,
    seen: &mut HashSet<PathBuf>,
) -> Result<bool, FileError> {
    if !seen.insert(path.canonicalize().unwrap_or(path.to_owned())) {
        return Ok(depth == 0);
    }
    if files.len() == MAX_FILES || depth > MAX_FOLDER_DEPTH {
        return Err(FileError::TooMany {
            at: path.to_owned(),
            files: MAX_FILES,
            levels: MAX_FOLDER_DEPTH,
        });
    }
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(true);
    }
    let entries = path
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> =
        entries.map_err(|error| FileError::Unreadable(path.to_owned(), error))?;
    entries.sort();
    let is_wanted = |entry: &&PathBuf| {
        let is_hidden = entry
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        let has_ending = |ending: &&str| {
            entry
                .extension()
                .is_some_and(|own| own.eq_ignore_ascii_case(ending))
        };
        !is_hidden && (entry.is_dir() || ENDINGS.iter().any(has_ending))
    };
    entries
        .iter()
        .filter(is_wanted)
        .try_fold(false, |found, entry| {
            Ok(find(entry, depth + 1, files, seen)? || found)
        })
}
