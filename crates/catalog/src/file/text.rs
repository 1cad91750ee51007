//! The one place that reads files which people write.

use std::io::Read;
use std::path::Path;

use super::{BadContent, FileError};

pub(super) const MAX_FILE_BYTES: u64 = 512 << 20;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
pub fn read_text(path: &Path) -> Result<String, String> {
    read(path).map_err(|error| error.to_string())
}

/// [`read_text`] for a key or a certificate. Their other forms are refused by name.
#[doc(hidden)]
pub fn read_pem(path: &Path) -> Result<String, FileError> {
    let bytes = read_bytes(path)?;
    let is_jwk = |text: &str| text.trim_start().starts_with('{') && text.contains("\"kty\"");
    let text = match (other_key_form(&bytes), decode(bytes)) {
        (Some(cause), _) => Err(BadContent::Kind(cause)),
        (_, Ok(text)) if is_jwk(&text) => Err(BadContent::Kind(
            "it is a JWK, and PEM is needed; export the private key as PKCS #8 PEM",
        )),
        (_, text) => text,
    };
    text.map_err(|cause| cause.in_file(path.display()))
}

/// A file's text less its line end.
pub fn read_secret(path: &Path) -> Result<String, String> {
    match read_text(path)?.trim_end_matches('\n') {
        "" => Err(format!("{} is empty", path.display())),
        secret => Ok(secret.to_owned()),
    }
}

pub(super) fn read(path: &Path) -> Result<String, FileError> {
    decode(read_bytes(path)?).map_err(|cause| cause.in_file(path.display()))
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, FileError> {
    let unreadable = |error| FileError::Unreadable(path.to_owned(), error);
    let (file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
    // A pipe has no size, and is read up to the limit.
    let size = file.metadata().map_err(unreadable)?.len();
    if size <= MAX_FILE_BYTES {
        file.take(MAX_FILE_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
    }
    match size.max(bytes.len() as u64) > MAX_FILE_BYTES {
        true => Err(FileError::TooLarge(path.to_owned())),
        false => Ok(bytes),
    }
}

/// DER is a SEQUENCE that starts with a version or with another SEQUENCE. PKCS #12 has version 3.
fn other_key_form(bytes: &[u8]) -> Option<&'static str> {
    let contents = match bytes {
        [0x30, ..=0x80, rest @ ..]
        | [0x30, 0x81, _, rest @ ..]
        | [0x30, 0x82, _, _, rest @ ..]
        | [0x30, 0x83, _, _, _, rest @ ..] => rest,
        _ => return None,
    };
    match contents {
        [2, 1, 3, ..] => Some(
            "it is PKCS #12, and PEM is needed; convert it with `openssl pkcs12 -nodes -in FILE`",
        ),
        [2, 1, ..] | [0x30, ..] if str::from_utf8(bytes).is_err() => Some(
            "it is DER, and PEM is needed; convert a key with `openssl pkey -inform DER -in FILE`, and a certificate with `openssl x509 -inform DER -in FILE`",
        ),
        _ => None,
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, BadContent> {
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => {
            return Err(BadContent::Encoding(
                "it is UTF-32 or binary; save it as UTF-8",
            ));
        }
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(&bytes, u16::from_be_bytes)?,
        // Which code page it is cannot be known, and a guess would store wrong text.
        _ => String::from_utf8(bytes).map_err(|error| {
            let good = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            BadContent::NotUtf8(good.iter().filter(|byte| **byte == b'\n').count() + 1)
        })?,
    };
    Ok(match text.starts_with('\u{feff}') || text.contains('\r') {
        true => text
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n"),
        false => text,
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, BadContent> {
    let (pairs, odd) = bytes.as_chunks();
    let units: Vec<_> = pairs.iter().copied().map(unit).collect();
    let text = String::from_utf16(&units).ok().filter(|_| odd.is_empty());
    text.ok_or(BadContent::Encoding(
        "it is broken UTF-16; save it as UTF-8",
    ))
}
