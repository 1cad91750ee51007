//! Marks a field that people may write in more than one way, for `#[serde(deserialize_with)]`.
//!
//! The reader of configuration and catalog files looks for these marks. Other formats ignore them.

use serde::{Deserialize, Deserializer};

/// The newtype's name that [`seconds`] shows to a deserializer.
pub const SECONDS: &str = "Seconds";
/// The newtype's name that [`words`] shows to a deserializer.
pub const WORDS: &str = "Words";

/// A number of seconds, or a duration such as `15m`.
pub fn seconds<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<T, D::Error> {
    #[derive(Deserialize)]
    struct Seconds<T>(T);
    Seconds::deserialize(from).map(|Seconds(value)| value)
}

/// A list whose items hold no spaces, or one text with spaces between them.
pub fn words<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<T, D::Error> {
    #[derive(Deserialize)]
    struct Words<T>(T);
    Words::deserialize(from).map(|Words(value)| value)
}
