//! Google's discovery documents.

use super::{Description, Document, get, members, text_of};

pub(super) fn is_one(document: &Document) -> bool {
    get(document, "kind") == "discovery#restDescription"
        || document.contains_key("discoveryVersion")
}

/// The list of all documents, which lies among them in Google's libraries.
pub(super) fn is_directory(document: &Document) -> bool {
    get(document, "kind") == "discovery#directoryList"
}

pub(super) fn describe(document: &Document) -> Description {
    let [base, root, path] =
        ["baseUrl", "rootUrl", "servicePath"].map(|key| text_of(get(document, key)));
    let scopes = members(&get(document, "auth")["oauth2"]["scopes"]);
    Description {
        server: root.map(|root| root + &path.unwrap_or_default()).or(base),
        title: text_of(get(document, "title")),
        scopes: scopes
            .map(|(name, scope)| {
                (
                    name.clone(),
                    text_of(&scope["description"]).unwrap_or_default(),
                )
            })
            .collect(),
        notes: Vec::new(),
    }
}
