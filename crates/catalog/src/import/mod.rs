//! `scopemint import`: from descriptions of APIs to a catalog.

mod google;
mod openapi;

use std::collections::BTreeMap;

use scopemint_resolver::validation::{
    Invalid, MAX_DESCRIPTION_BYTES, MAX_NAME_BYTES, check_api, check_definition, quote,
};
use scopemint_resolver::{Api, Definition, Settings, audience_key, is_reserved};
use scopemint_store::Snapshot;
use serde_json::{Map, Value};

use crate::file::{BadContent, FileError, Source};

type Document = Map<String, Value>;

/// What one document says.
#[derive(Default)]
struct Description {
    /// Its first server's URL, which may be relative.
    server: Option<String>,
    title: Option<String>,
    /// Each name with its description.
    scopes: Vec<(String, String)>,
    notes: Vec<String>,
}

pub struct Imported {
    pub catalog: Snapshot,
    /// What was left out or changed, each naming its file.
    pub notes: Vec<String>,
}

#[derive(Default)]
struct Gathered {
    /// By the form in which audiences are compared.
    apis: BTreeMap<String, Api>,
    scopes: BTreeMap<String, Definition>,
    notes: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum NotImportable {
    #[error("it is neither OpenAPI 3, Swagger 2 nor a Google discovery document")]
    Kind,
    #[error("its version is neither OpenAPI 3 nor Swagger 2")]
    Version,
    #[error("it names no server; give the API's URL with --audience")]
    NoServer,
    #[error("its server's URL is {}, which is not a whole URL; give the API's with --audience", quote(.0))]
    PartialServer(String),
    #[error(transparent)]
    Api(Invalid),
    #[error("a scope cannot be imported: {0}")]
    ScopeName(Invalid),
    #[error("the scope {}: {}", quote(.0), .1)]
    Scope(String, Invalid),
}

pub(crate) fn is_api_description(document: &Document) -> bool {
    openapi::is_one(document) || google::is_one(document)
}

/// `audience` takes the place of every document's own. The error has a line for each fault.
pub fn import(sources: &[Source], audience: Option<&str>) -> Result<Imported, FileError> {
    let (mut gathered, mut faults) = (Gathered::default(), Vec::new());
    for source in sources {
        let added = source.parse().and_then(|document| {
            if google::is_directory(&document) {
                return Ok(vec!["it only lists other documents, and is skipped".into()]);
            }
            let description =
                describe(&document).and_then(|description| gathered.add(description, audience));
            description.map_err(|cause| BadContent::from(cause).in_file(&source.name))
        });
        match added {
            Ok(notes) => gathered
                .notes
                .extend(notes.iter().map(|note| source.named(note))),
            Err(fault) => faults.push(fault),
        }
    }
    let (mut catalog, settings) = (Snapshot::default(), Settings::default());
    catalog.apis = gathered.apis.into_values().collect();
    catalog.apis.sort_by(|a, b| a.audience.cmp(&b.audience));
    catalog.scopes = gathered.scopes.into_values().collect();
    for scope in &catalog.scopes {
        let fault =
            |fault| BadContent::from(NotImportable::Scope(scope.name.clone(), fault)).in_file("");
        faults.extend(check_definition(scope, &settings).into_iter().map(fault));
    }
    match faults.is_empty() {
        true => Ok(Imported {
            catalog,
            notes: gathered.notes,
        }),
        false => Err(FileError::Several(faults)),
    }
}

fn describe(document: &Document) -> Result<Description, NotImportable> {
    if openapi::is_one(document) {
        openapi::describe(document)
    } else if google::is_one(document) {
        Ok(google::describe(document))
    } else {
        Err(NotImportable::Kind)
    }
}

impl Gathered {
    /// Returns its notes. A scope or an API keeps the first description that it is given.
    fn add(
        &mut self,
        description: Description,
        audience: Option<&str>,
    ) -> Result<Vec<String>, NotImportable> {
        let (mut notes, settings) = (description.notes, Settings::default());
        let audience = match (audience, description.server) {
            (Some(given), _) => given.to_owned(),
            (None, Some(url)) if url.contains("://") && !url.contains('{') => url,
            (None, Some(url)) => return Err(NotImportable::PartialServer(url)),
            (None, None) => return Err(NotImportable::NoServer),
        };
        let mut api = Api::new(audience);
        api.name = description
            .title
            .and_then(|title| shortened(&title, MAX_NAME_BYTES));
        if let Some(fault) = check_api(&api, &settings).first() {
            return Err(NotImportable::Api(fault.clone()));
        }
        let api = self
            .apis
            .entry(audience_key(&api.audience).into_owned())
            .or_insert(api);
        if description.scopes.is_empty() {
            notes.push("it has no OAuth scope".into());
        }
        for (name, text) in description.scopes {
            if is_reserved(&name) {
                let note = format!("{} is built in, and is skipped", quote(&name));
                notes.extend((!notes.contains(&note)).then_some(note));
                continue;
            }
            if let Some(fault) = check_definition(&Definition::new(&name), &settings).first() {
                return Err(NotImportable::ScopeName(fault.clone()));
            }
            let scope = self
                .scopes
                .entry(name)
                .or_insert_with_key(|name| Definition::new(name));
            if scope.description.is_none() {
                scope.description = shortened(&text, MAX_DESCRIPTION_BYTES);
                notes.extend(
                    (text.trim().len() > MAX_DESCRIPTION_BYTES).then(|| {
                        format!("the description of {} is cut to 4 KiB", quote(&scope.name))
                    }),
                );
            }
            if !scope.audiences.contains(&api.audience) {
                scope.audiences.push(api.audience.clone());
            }
        }
        Ok(notes)
    }
}

/// `None` if nothing is left.
fn shortened(text: &str, limit: usize) -> Option<String> {
    let text = text.trim();
    Some(text[..text.floor_char_boundary(limit)].replace('\0', "")).filter(|text| !text.is_empty())
}

fn text_of(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// Null if it is absent.
fn get<'a>(document: &'a Document, key: &str) -> &'a Value {
    document.get(key).unwrap_or(&Value::Null)
}
