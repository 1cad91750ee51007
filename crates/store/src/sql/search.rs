//! Literal text in any letter case, whatever the database's locale and with no extension.

/// The two parameters of [`holds`].
#[derive(Default)]
pub(crate) struct Search {
    /// ASCII text in lower case. For other text, its longest run of ASCII.
    pub(crate) ascii: Option<String>,
    /// Only for text that is not ASCII: a regular expression with each letter in both cases.
    pub(crate) pattern: Option<String>,
}

impl Search {
    pub(crate) fn new(text: Option<&str>) -> Self {
        let Some(text) = text.map(str::to_ascii_lowercase) else {
            return Self::default();
        };
        let longest = text
            .split(|c: char| !c.is_ascii())
            .max_by_key(|run| run.len());
        Self {
            ascii: longest.map(str::to_owned),
            pattern: (!text.is_ascii()).then(|| text.chars().map(in_any_case).collect()),
        }
    }
}

/// SQL for whether `column` holds the text, where `ascii` and `pattern` number the parameters. In
/// the collation "C", `lower` changes only ASCII, and is several times as fast.
pub(crate) fn holds(column: &str, ascii: usize, pattern: usize) -> String {
    let lower = format!(r#"lower(({column}) COLLATE "C")"#);
    format!("(strpos({lower}, ${ascii}) > 0 AND (${pattern} IS NULL OR {lower} ~ ${pattern}))")
}

fn in_any_case(character: char) -> String {
    match character {
        _ if character.is_ascii_alphanumeric() => character.into(),
        _ if character.is_ascii() => format!("\\x{:02x}(?:)", u32::from(character)),
        'Σ' | 'σ' | 'ς' => "(?:Σ|σ|ς)".into(),
        _ => {
            let [lower, upper] = [
                character.to_lowercase().to_string(),
                character.to_uppercase().to_string(),
            ];
            format!("(?:{character}|{}|{})", lower, upper.to_ascii_lowercase())
        }
    }
}
