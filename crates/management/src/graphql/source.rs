//! Bounds on a GraphQL document's text, checked before it is parsed: the parser recurses on
//! brackets, and the engine quotes a name once for each error that concerns it.

use super::invalid_document::InvalidDocument;

/// Of brackets, and of selections with their fragments.
pub(super) const MAX_NESTING: usize = 64;
const MAX_NAME_BYTES: usize = 255;
/// The engine searches all of an operation's variables at each use of one.
const MAX_VARIABLE_MENTIONS: usize = 10_000;

pub(super) fn check(mut rest: &[u8]) -> Result<(), InvalidDocument> {
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let (mut depth, mut variables) = (0usize, 0);
    while let [first, tail @ ..] = rest {
        rest = match first {
            b'#' => {
                &tail[tail
                    .iter()
                    .position(|b| b"\r\n".contains(b))
                    .unwrap_or(tail.len())..]
            }
            b'"' if tail.starts_with(b"\"\"") => after_block_string(&tail[2..])?,
            b'"' => after_string(tail),
            b'{' | b'[' | b'(' if depth == MAX_NESTING => {
                return Err(InvalidDocument::TooDeep(MAX_NESTING, "nested brackets"));
            }
            b'{' | b'[' | b'(' => {
                depth += 1;
                tail
            }
            b'}' | b']' | b')' => {
                depth = depth.saturating_sub(1);
                tail
            }
            b'$' if variables == MAX_VARIABLE_MENTIONS => {
                return Err(InvalidDocument::TooComplex(
                    MAX_VARIABLE_MENTIONS,
                    "mentions of variables",
                ));
            }
            b'$' => {
                variables += 1;
                tail
            }
            _ if is_name(first) => match rest.iter().take_while(|byte| is_name(byte)).count() {
                length @ ..=MAX_NAME_BYTES => &rest[length..],
                _ => return Err(InvalidDocument::LongName(MAX_NAME_BYTES)),
            },
            _ => tail,
        };
    }
    Ok(())
}

/// One that never ends is refused: the parser would read its quotes in another way, and find
/// brackets where this finds a string.
fn after_block_string(mut rest: &[u8]) -> Result<&[u8], InvalidDocument> {
    loop {
        rest = match rest {
            [b'\\', b'"', b'"', b'"', tail @ ..] => tail,
            [b'"', b'"', b'"', tail @ ..] => return Ok(tail),
            [_, tail @ ..] => tail,
            [] => return Err(InvalidDocument::EndlessString),
        };
    }
}

fn after_string(mut rest: &[u8]) -> &[u8] {
    loop {
        rest = match rest {
            [b'\\', _, tail @ ..] => tail,
            [b'"', tail @ ..] => return tail,
            [_, tail @ ..] => tail,
            [] => return rest,
        };
    }
}
