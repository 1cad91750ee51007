//! What an operator gives as a secret, which is not always one.

use scopemint_resolver::SecretHash;

use crate::secret::{BadSecret, check_length, parse_hash};

const SHORT_BYTES: usize = 16;
/// How shells, CI systems and template engines mark a variable or an expression.
const EXPRESSION_BRACKETS: [(&str, &str); 5] = [
    ("${", "}"),
    ("$(", ")"),
    ("{{", "}}"),
    ("#{", "}"),
    ("<%", "%>"),
];
/// A random secret may well start and end so, so these count only around plain words.
const WORD_BRACKETS: [(&str, &str); 3] = [("<", ">"), ("%", "%"), ("__", "__")];
/// What follows the first `$` of a password hash, whether or not it can be imported.
const HASH_KINDS: [&str; 12] = [
    "sha", "argon2", "pbkdf2", "scrypt", "bcrypt", "apr1", "1", "2", "5", "6", "7", "y",
];

pub enum ChosenSecret {
    Clear(String),
    /// Another server's hash. Taken for the secret, it would let in whoever has seen the hash.
    Hash(SecretHash),
}

impl ChosenSecret {
    pub fn parse(text: String) -> Result<Self, BadSecret> {
        check_length(&text)?;
        refuse_placeholder(&text)?;
        let trimmed = text.trim();
        let fields: Vec<_> = trimmed.splitn(4, '$').collect();
        match (parse_hash(trimmed), &fields[..]) {
            (Ok(hash), _) => Ok(Self::Hash(hash)),
            (Err(cause), ["", kind, _, _]) if is_hash_kind(kind) => Err(BadSecret::Hash(cause)),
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
pub fn refuse_placeholder(text: &str) -> Result<(), BadSecret> {
    let text = text.trim();
    let is_name = |name: &str| {
        let is_upper_case = name
            .chars()
            .all(|c| matches!(c, 'A'..='Z' | '0'..='9' | '_'));
        let has_no_digit = name.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
        name.starts_with(|c: char| c.is_ascii_alphabetic()) && (is_upper_case || has_no_digit)
    };
    let is_words = |inner: &str| {
        inner
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || " _-.".contains(c))
    };
    let inside = |(open, close): &(&str, &str)| text.strip_prefix(open)?.strip_suffix(close);
    let bracketed = (EXPRESSION_BRACKETS
        .iter()
        .find(|pair| inside(pair).is_some()))
    .or_else(|| {
        WORD_BRACKETS
            .iter()
            .find(|pair| inside(pair).is_some_and(is_words))
    });
    let variable = text.strip_prefix("$env:").or(text.strip_prefix('$'));
    let mut embedded = text.split("${").skip(1).filter_map(|t| t.split_once('}'));
    let form = match bracketed {
        Some((open, close)) => format!("{open}NAME{close}"),
        None if embedded.any(|(name, _)| name.len() > 2 && is_name(name)) => "${NAME}".into(),
        None if variable.is_some_and(is_name) => "$NAME".into(),
        None => return Ok(()),
    };
    Err(BadSecret::Placeholder(form))
}

/// With its variants, such as `2b` and `pbkdf2-sha256`.
fn is_hash_kind(kind: &str) -> bool {
    let is_variant = |known: &&str| kind.starts_with(known) && (known.len() > 1 || kind.len() <= 2);
    HASH_KINDS.iter().any(is_variant)
}
