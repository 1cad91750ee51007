//! What every query is made of.

pub(crate) mod search;
mod values;

pub(crate) use self::values::{Parameter, all, bigint, unsigned};

/// A statement, and what it does to the database.
#[derive(Clone, Copy)]
pub(crate) enum Sql<'a> {
    /// It changes nothing and locks nothing.
    Read(&'a str),
    /// It changes or locks something, be it only through a function that it calls. Outside a
    /// transaction it gets one of its own, so that it does not depend on the database's default
    /// isolation and durability.
    Write(&'a str),
}

impl<'a> Sql<'a> {
    pub(crate) fn text(self) -> &'a str {
        let (Self::Read(text) | Self::Write(text)) = self;
        text
    }

    pub(crate) fn writes(self) -> bool {
        matches!(self, Self::Write(_))
    }
}
