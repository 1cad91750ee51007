//! Who has signed in.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The claims of a signed-in user, as the identity provider gave them.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct User(pub Map<String, Value>);

impl User {
    /// The claim `sub`, or the empty string.
    pub fn subject(&self) -> &str {
        self.0.get("sub").and_then(Value::as_str).unwrap_or("")
    }

    /// What people know the user by, if the provider said.
    #[doc(hidden)]
    pub fn label(&self) -> Option<&str> {
        let mut names = ["email", "preferred_username", "name"].into_iter();
        names.find_map(|claim| self.0.get(claim)?.as_str())
    }

    /// How the user authenticated, if the provider said.
    pub fn acr(&self) -> Option<&str> {
        self.0.get("acr")?.as_str()
    }

    /// The claims about the sign-in itself, which every token of the user carries.
    pub fn authentication(&self) -> impl Iterator<Item = (&str, &Value)> {
        let names = ["auth_time", "acr", "amr"].into_iter();
        names.filter_map(|name| Some((name, self.0.get(name)?)))
    }

    /// When the user last authenticated, in epoch seconds.
    pub fn auth_time(&self) -> Option<u64> {
        self.0.get("auth_time")?.as_u64()
    }
}
