//! Why a file as a whole cannot be used. No message quotes a line: it may hold a secret.

use std::path::PathBuf;

#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("cannot read {}: {}", .0.display(), .1)]
    Unreadable(PathBuf, std::io::Error),
    #[error("{} is larger than 512 MiB", .0.display())]
    TooLarge(PathBuf),
    #[error("with {}, the files are larger than 512 MiB together", .0.display())]
    TooLargeTogether(PathBuf),
    #[error("at {}, there are more than {files} files or {levels} levels of folders", at.display())]
    TooMany {
        at: PathBuf,
        files: usize,
        levels: usize,
    },
    #[error("{} holds no file that ends with .toml, .json, .yaml or .yml", .0.display())]
    NoFiles(PathBuf),
    /// `file` is empty where the caller names the file itself.
    #[error("{}", with_file_name(file, cause))]
    Content { file: String, cause: BadContent },
    /// A line for each.
    #[error("{}", .0.iter().map(Self::to_string).collect::<Vec<_>>().join("\n"))]
    Several(Vec<Self>),
}

#[doc(hidden)]
#[derive(Debug, thiserror::Error)]
pub enum BadContent {
    #[error("{0}")]
    Encoding(&'static str),
    #[error("line {0} is not UTF-8; save the file as UTF-8 or UTF-16")]
    NotUtf8(usize),
    /// It is another kind of file than is wanted.
    #[error("{0}")]
    Kind(&'static str),
    /// In a parser's words, with the line.
    #[error("{0}")]
    Syntax(String),
    #[error(transparent)]
    Import(#[from] crate::import::NotImportable),
}

impl BadContent {
    pub(crate) fn in_file(self, file: impl ToString) -> FileError {
        FileError::Content {
            file: file.to_string(),
            cause: self,
        }
    }
}

pub(super) fn with_file_name(file: &str, message: impl std::fmt::Display) -> String {
    match file {
        "" => message.to_string(),
        file => format!("{file}: {message}"),
    }
}
