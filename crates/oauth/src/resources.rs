//! The `resource` parameter (RFC 8707). The resolver decides which of them a client may name.

use crate::form::{Form, RESOURCE_PARAMETERS};

pub(crate) fn requested(form: &Form<'_>) -> Vec<String> {
    let named = RESOURCE_PARAMETERS
        .into_iter()
        .flat_map(|name| form.all(name));
    named.map(str::to_owned).collect()
}
