//! The data that the resolver works on: what is declared, what is asked, and what is answered.

pub(crate) mod api;
pub(crate) mod audience;
pub(crate) mod authorizer;
pub(crate) mod built_in;
pub(crate) mod client;
pub(crate) mod clock;
pub(crate) mod credentials;
pub(crate) mod decision;
pub(crate) mod definition;
pub(crate) mod denial;
mod entry;
pub(crate) mod error_code;
mod fields;
pub(crate) mod grant_type;
pub(crate) mod held;
pub(crate) mod limits;
pub(crate) mod pattern;
pub(crate) mod request;
pub(crate) mod resolution;
pub(crate) mod scope_set;
pub(crate) mod settings;
pub(crate) mod stage;
pub(crate) mod target;
pub(crate) mod token_format;
pub(crate) mod user;
pub(crate) mod weight;
