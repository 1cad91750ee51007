//! Rule 1: the `scope` parameter.

use foldhash::{HashSet, HashSetExt};

/// The most distinct values in one request.
pub const MAX_VALUES: usize = 512;
/// The longest value.
pub const MAX_VALUE_BYTES: usize = 1024;

/// Up to this many values, a scan finds repeats faster than a hash set.
const SCAN_LIMIT: usize = 8;

/// Why a `scope` parameter cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MalformedScope {
    /// It holds this character.
    #[error("scope holds the character U+{:04X}, which RFC 6749 section 3.3 does not allow", u32::from(*.0))]
    Character(char),
    /// It has more than [`MAX_VALUES`] values.
    #[error("scope has more than {MAX_VALUES} values")]
    TooManyValues,
    /// A value has more than [`MAX_VALUE_BYTES`] bytes.
    #[error("a scope value is longer than {MAX_VALUE_BYTES} bytes")]
    ValueTooLong,
}

/// Splits on spaces, skips empty items, drops repeats and keeps the first order.
pub fn parse_scope(scope: &str) -> Result<Vec<&str>, MalformedScope> {
    parse_values(scope, MAX_VALUES)
}

pub(super) fn parse_values(scope: &str, limit: usize) -> Result<Vec<&str>, MalformedScope> {
    // With no early exit this is vectorised, and only a bad request looks for the culprit.
    let is_legal = scope
        .bytes()
        .fold(true, |all, byte| all & (byte == b' ' || is_legal(byte)));
    if !is_legal && let Some(character) = scope.split(' ').find_map(illegal_character) {
        return Err(MalformedScope::Character(character));
    }
    let spaces = scope.bytes().filter(|byte| *byte == b' ').count();
    let most = limit.min(spaces + 1);
    let mut values = Vec::with_capacity(most);
    let mut seen = (most > SCAN_LIMIT).then(|| HashSet::with_capacity(most));
    for value in scope.split_ascii_whitespace() {
        if value.len() > MAX_VALUE_BYTES {
            return Err(MalformedScope::ValueTooLong);
        }
        let is_repeat = match &mut seen {
            Some(seen) => !seen.insert(value),
            None => values.contains(&value),
        };
        if is_repeat {
            continue;
        }
        if values.len() == limit {
            return Err(MalformedScope::TooManyValues);
        }
        values.push(value);
    }
    Ok(values)
}

/// The first character outside RFC 6749 §3.3.
pub(crate) fn illegal_character(value: &str) -> Option<char> {
    value
        .chars()
        .find(|character| !u8::try_from(*character).is_ok_and(is_legal))
}

fn is_legal(byte: u8) -> bool {
    byte.is_ascii_graphic() & (byte != b'"') & (byte != b'\\')
}
