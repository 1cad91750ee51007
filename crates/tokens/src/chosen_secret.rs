//! What an operator gives as a secret, which is not always one.

use scopemint_resolver::SecretHash;
use scopemint_resolver::validation::quote;

use crate::secret::{check_secret, import_hash};

const SHORT_BYTES: usize = 16;
/// How shells, CI systems and template engines mark a variable.
const BRACKETS: [(&str, &str); 7] = [
    ("${", "}"),
    ("$(", ")"),
    ("{{", "}}"),
    ("#{", "}"),
    ("<", ">"),
    ("%", "%"),
    ("__", "__"),
];
const HASH_KINDS: [&str; 9] = [
    "sha256", "argon2id", "argon2i", "argon2d", "2a", "2b", "2y", "5", "6",
];

pub enum ChosenSecret {
    Clear(String),
    /// Another server's hash. Taken for the secret, it would let in whoever has seen the hash.
    Hash(SecretHash),
}

impl ChosenSecret {
    /// The error never holds a secret.
    pub fn parse(text: String) -> Result<Self, String> {
        check_secret(&text)?;
        refuse_placeholder(&text)?;
        let trimmed = text.trim();
        let fields: Vec<_> = trimmed.splitn(4, '$').collect();
        match (import_hash(trimmed), &fields[..]) {
            (Ok(hash), _) => Ok(Self::Hash(hash)),
            (Err(cause), ["", kind, _, _]) if HASH_KINDS.contains(kind) => {
                Err(format!("it looks like a hash, but {cause}"))
            }
            _ => Ok(Self::Clear(text)),
        }
    }

    /// Why it is probably not what was meant.
    pub fn warning(&self) -> Option<String> {
        match self {
            Self::Clear(clear) if clear.trim() != clear => Some(
                "the secret starts or ends with white space, which clients must send too".into(),
            ),
            Self::Clear(clear) if clear.len() < SHORT_BYTES => Some(format!(
                "the secret has fewer than {SHORT_BYTES} bytes, and can be guessed; use a long random one"
            )),
            _ => None,
        }
    }
}

/// Fails for a variable that nothing has filled in, which anybody could guess.
pub fn refuse_placeholder(text: &str) -> Result<(), String> {
    let text = text.trim();
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_uppercase())
            && name
                .chars()
                .all(|c| matches!(c, 'A'..='Z' | '0'..='9' | '_'))
    };
    let is_words = |inner: &str| {
        let is_wordy = |c: char| c.is_ascii_alphanumeric() || " _-.:/|?{}'\"".contains(c);
        !inner.is_empty() && inner.chars().all(is_wordy)
    };
    let bracketed = BRACKETS.iter().find(|(open, close)| {
        let inner = text.strip_prefix(open).and_then(|t| t.strip_suffix(close));
        inner.is_some_and(is_words)
    });
    let mut embedded = text.split("${").skip(1).filter_map(|t| t.split_once('}'));
    let form = match bracketed {
        Some((open, close)) => format!("{open}NAME{close}"),
        None if embedded.any(|(name, _)| name.len() > 2 && is_name(name)) => "${NAME}".into(),
        None if text.strip_prefix('$').is_some_and(is_name) => "$NAME".into(),
        None => return Ok(()),
    };
    Err(format!(
        "it is a placeholder of the form {}, and variables are not expanded here; give the secret itself, or a file that holds it",
        quote(&form)
    ))
}
