//! What is wrong, or doubtful, at one place of the files.

use std::fmt;

use scopemint_resolver::validation::{Invalid, quote};
use serde::{Deserialize, Serialize};

const MAX_FAULTS: usize = 1000;

/// Adds `more` up to the limit. Says whether there is room left, and so any point in looking on.
pub(super) fn gather(faults: &mut Vec<Fault>, more: impl IntoIterator<Item = Fault>) -> bool {
    let mut more = more.into_iter();
    faults.extend(more.by_ref().take(MAX_FAULTS.saturating_sub(faults.len())));
    if faults.len() == MAX_FAULTS && more.next().is_some() {
        faults.push(Fault::general(format!(
            "there are more faults than these {MAX_FAULTS}"
        )));
    }
    faults.len() <= MAX_FAULTS
}

/// Which entry of a table, counted from 0 in its own file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) source: usize,
    pub(super) index: usize,
}

/// Its serde form is how the management API sends it.
#[doc(hidden)]
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Fault {
    /// Which of the files, if it is about one.
    #[serde(skip)]
    pub(super) source: Option<usize>,
    /// The key at the top of the file.
    pub(super) table: Option<String>,
    pub(super) index: Option<usize>,
    /// The entry's name, audience or id.
    pub(super) name: String,
    pub field: Option<String>,
    pub(super) cause: String,
    /// The caller may not make this change.
    #[serde(skip)]
    pub is_forbidden: bool,
}

impl Fault {
    pub(super) fn general(cause: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            ..Self::default()
        }
    }

    pub(super) fn of_table(source: usize, table: &str, cause: impl Into<String>) -> Self {
        Self {
            source: Some(source),
            table: Some(table.to_owned()),
            ..Self::general(cause)
        }
    }

    pub(super) fn of_entry(
        table: &str,
        place: Place,
        name: &str,
        cause: impl Into<String>,
    ) -> Self {
        Self {
            index: Some(place.index),
            name: name.to_owned(),
            ..Self::of_table(place.source, table, cause)
        }
    }

    pub(super) fn invalid(table: &str, place: Place, name: &str, fault: Invalid) -> Self {
        Self::of_entry(table, place, name, fault.message).at(fault.field)
    }

    pub(super) fn at(self, field: &str) -> Self {
        Self {
            field: Some(field.to_owned()).filter(|field| !field.is_empty()),
            ..self
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.table.as_ref().zip(self.index), self.name.as_str()) {
            (Some((table, index)), "") => write!(f, "{table}[{index}]: ")?,
            (Some((table, index)), name) => write!(f, "{table}[{index}] {}: ", quote(name))?,
            (None, _) => {}
        }
        if self.is_forbidden {
            f.write_str("FORBIDDEN: ")?;
        }
        if let Some(field) = &self.field {
            write!(f, "{field}: ")?;
        }
        f.write_str(&self.cause)
    }
}
