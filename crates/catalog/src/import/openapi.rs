//! OpenAPI 3, and Swagger 2 before it.

use std::collections::HashSet;

use scopemint_resolver::validation::quote;
use serde_json::Value;

use super::{Description, Document, NotImportable, get, members, text_of};

const MAX_REFERENCE_STEPS: usize = 16;

pub(super) fn is_one(document: &Document) -> bool {
    document.contains_key("openapi") || document.contains_key("swagger")
}

pub(super) fn describe(document: &Document) -> Result<Description, NotImportable> {
    // In YAML, a version with no quotes is a number.
    let has_version = |key, major| {
        get(document, key)
            .to_string()
            .trim_start_matches('"')
            .starts_with(major)
    };
    let (server, schemes) = if has_version("openapi", '3') {
        (
            first_server(document),
            &get(document, "components")["securitySchemes"],
        )
    } else if has_version("swagger", '2') {
        (
            swagger_server(document),
            get(document, "securityDefinitions"),
        )
    } else {
        return Err(NotImportable::Version);
    };
    let mut found = Description {
        server,
        title: text_of(&get(document, "info")["title"]),
        ..Description::default()
    };

    let mut oauth_schemes = HashSet::new();
    for (name, scheme) in follow(document, schemes, &mut found.notes)
        .into_iter()
        .flat_map(members)
    {
        let scheme = follow(document, scheme, &mut found.notes).unwrap_or(&Value::Null);
        if scheme["type"] == "oauth2" || scheme["type"] == "openIdConnect" {
            oauth_schemes.insert(name);
            let flows = members(&scheme["flows"])
                .filter(|(kind, _)| !kind.starts_with("x-"))
                .map(|(_, flow)| flow);
            let scopes = flows
                .chain([scheme])
                .flat_map(|flow| members(&flow["scopes"]));
            found.scopes.extend(
                scopes.map(|(name, text)| (name.clone(), text_of(text).unwrap_or_default())),
            );
        }
    }

    // An OpenID scheme declares no scopes, so they are known only from where they are required.
    let mut lists = vec![get(document, "security")];
    for (_, path) in members(get(document, "paths")) {
        let operations = follow(document, path, &mut found.notes)
            .into_iter()
            .flat_map(members);
        lists.extend(operations.map(|(_, operation)| &operation["security"]));
    }
    let requirements = lists.into_iter().flat_map(items).flat_map(members);
    let required = requirements
        .filter(|(scheme, _)| oauth_schemes.contains(scheme))
        .flat_map(|(_, names)| items(names));
    found.scopes.extend(
        required
            .filter_map(text_of)
            .map(|name| (name, String::new())),
    );
    Ok(found)
}

/// With each variable at its default.
fn first_server(document: &Document) -> Option<String> {
    let server = get(document, "servers").get(0)?;
    let fill = |url: String, (name, variable): (&String, &Value)| match &variable["default"] {
        Value::String(value) => url.replace(&format!("{{{name}}}"), value),
        Value::Number(value) => url.replace(&format!("{{{name}}}"), &value.to_string()),
        _ => url,
    };
    let short = |url: &String| url.len() <= 1 << 16;
    members(&server["variables"]).try_fold(text_of(&server["url"])?, |url, variable| {
        Some(url).filter(short).map(|url| fill(url, variable))
    })
}

fn swagger_server(document: &Document) -> Option<String> {
    let schemes: Vec<_> = items(get(document, "schemes"))
        .filter_map(Value::as_str)
        .collect();
    let scheme = schemes
        .first()
        .filter(|_| !schemes.contains(&"https"))
        .unwrap_or(&"https");
    let (host, path) = (
        get(document, "host").as_str()?,
        get(document, "basePath").as_str().unwrap_or(""),
    );
    Some(format!("{scheme}://{host}{path}"))
}

/// What `value` refers to within the document, or itself. No other file or URL is ever read.
fn follow<'a>(
    document: &'a Document,
    mut value: &'a Value,
    notes: &mut Vec<String>,
) -> Option<&'a Value> {
    for _ in 0..MAX_REFERENCE_STEPS {
        let Some(reference) = value["$ref"].as_str() else {
            return Some(value);
        };
        let target = reference.strip_prefix("#/").and_then(|path| {
            let (first, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
            document.get(first)?.pointer(rest)
        });
        let Some(target) = target else {
            notes.push(format!(
                "the $ref {} leads out of the file and is not followed, so its scopes are missing",
                quote(reference)
            ));
            return None;
        };
        value = target;
    }
    notes.push("a $ref leads in a circle, so its scopes are missing".into());
    None
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
