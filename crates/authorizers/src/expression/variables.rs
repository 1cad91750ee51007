//! A request's data as CEL values. Only what is read is converted, and a list or a map only once
//! for all the values of a question.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use cel::ExecutionError;
use cel::common::traits::Container;
use cel::common::types::{
    CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelNull, CelString, CelUInt, Type,
};
use cel::common::value::{CowVal, Val};
use cel::context::VariableResolver;
use scopemint_resolver::{AskedScope, Request, User};
use serde_json::{Map, Value};

use super::absent_user::AbsentUser;
use crate::view;

/// Starts a name that is only searched with `in`. No source can spell it.
pub(super) const AS_SET: char = '#';

type Converted<'a> = Box<dyn Val + 'a>;

/// The JSON that converted values borrow their strings from.
#[derive(Default)]
pub(super) struct Views {
    client: OnceLock<Value>,
    request: OnceLock<Value>,
}

pub(super) struct Variables<'a> {
    request: Option<&'a Request<'a>>,
    user: Option<&'a User>,
    views: &'a Views,
    paths: &'a [String],
    /// One place for each of `paths`, made when the first is needed.
    converted: OnceLock<Vec<OnceLock<Converted<'a>>>>,
}

impl<'a> Variables<'a> {
    pub(super) fn new(request: &'a Request<'a>, views: &'a Views, paths: &'a [String]) -> Self {
        Self {
            request: Some(request),
            ..Self::of_user(request.user, views, paths)
        }
    }

    pub(super) fn of_user(user: Option<&'a User>, views: &'a Views, paths: &'a [String]) -> Self {
        Self {
            request: None,
            user,
            views,
            paths,
            converted: OnceLock::new(),
        }
    }

    pub(super) fn with<'s>(&'s self, scope: &'s AskedScope<'s>) -> WithScope<'s, 'a> {
        WithScope {
            variables: self,
            scope,
        }
    }

    fn member(
        &self,
        name: &str,
        members: &'a Map<String, Value>,
        path: &str,
    ) -> Option<CowVal<'_, '_>> {
        if path.is_empty() {
            return self.once(name, || object(members));
        }
        let mut keys = path.split('.');
        let first = members.get(keys.next()?)?;
        match keys.try_fold(first, |value, key| value.get(key))? {
            Value::Array(items) if name.starts_with(AS_SET) => self.once(name, || set(items)),
            value @ (Value::Array(_) | Value::Object(_)) => self.once(name, || convert(value)),
            value => Some(CowVal::Owned(convert(value))),
        }
    }

    fn once(&self, name: &str, make: impl FnOnce() -> Converted<'a>) -> Option<CowVal<'_, '_>> {
        let place = self.paths.binary_search_by(|path| path.as_str().cmp(name));
        let empty = || self.paths.iter().map(|_| OnceLock::new()).collect();
        let value = self.converted.get_or_init(empty).get(place.ok()?)?;
        Some(CowVal::Borrowed(value.get_or_init(make).as_ref()))
    }
}

pub(super) struct WithScope<'s, 'a> {
    variables: &'s Variables<'a>,
    scope: &'s AskedScope<'s>,
}

impl VariableResolver for WithScope<'_, '_> {
    /// CEL asks for the longest dotted name first, such as `client.properties.tier`. Answering it
    /// here converts one leaf instead of the whole client. For a name that leads nowhere CEL asks
    /// again with a shorter one, and reports the missing key itself.
    fn resolve<'b>(&'b self, name: &str) -> Option<CowVal<'b, 'b>> {
        let Variables {
            request,
            user,
            views,
            ..
        } = *self.variables;
        let scope = [
            ("value", self.scope.value),
            ("name", self.scope.name),
            ("suffix", self.scope.suffix),
        ];
        let (root, path) = name.split_once('.').unwrap_or((name, ""));
        let (members, path) = match (root.trim_start_matches(AS_SET), path) {
            ("scope", "") => {
                let members = scope.map(|(key, value)| (key, text(value)));
                return Some(CowVal::Owned(map(members.into_iter())));
            }
            ("scope", _) => {
                let (_, value) = scope.into_iter().find(|(key, _)| *key == path)?;
                return Some(CowVal::Owned(text(value)));
            }
            ("client", "id" | "client_id") => {
                return Some(CowVal::Owned(text(&request?.client.id)));
            }
            ("client", "properties") => (&request?.client.properties, ""),
            ("client", _) => match path.strip_prefix("properties.") {
                Some(path) => (&request?.client.properties, path),
                None => {
                    let request = request?;
                    let view = views.client.get_or_init(|| view::client(request.client));
                    (view.as_object()?, path)
                }
            },
            ("request", _) => {
                let request = request?;
                let view = views.request.get_or_init(|| view::request(request));
                (view.as_object()?, path)
            }
            ("user", _) => match user {
                Some(user) => (&user.0, path),
                None => return path.is_empty().then_some(CowVal::Borrowed(&AbsentUser)),
            },
            _ => return None,
        };
        self.variables.member(name, members, path)
    }
}

/// Whole numbers become `int`. serde's own conversion makes them `uint`, to which CEL refuses to
/// add a plain `1`.
fn convert(value: &Value) -> Converted<'_> {
    match value {
        Value::Null => Box::new(CelNull),
        Value::Bool(flag) => Box::new(CelBool::from(*flag)),
        Value::Number(number) => match (number.as_i64(), number.as_u64()) {
            (Some(whole), _) => Box::new(CelInt::from(whole)),
            (_, Some(large)) => Box::new(CelUInt::from(large)),
            _ => Box::new(CelDouble::from(number.as_f64().unwrap_or(f64::NAN))),
        },
        Value::String(value) => text(value),
        Value::Array(items) => list(items),
        Value::Object(members) => object(members),
    }
}

fn text(value: &str) -> Converted<'_> {
    Box::new(CelString::from(value))
}

fn list(items: &[Value]) -> Converted<'_> {
    Box::new(CelList::from(items.iter().map(convert).collect::<Vec<_>>()))
}

fn object(members: &Map<String, Value>) -> Converted<'_> {
    map((members.iter()).map(|(key, value)| (key.as_str(), convert(value))))
}

fn map<'a>(members: impl Iterator<Item = (&'a str, Converted<'a>)>) -> Converted<'a> {
    let members = members.map(|(key, value)| (CelMapKey::from(key), value));
    Box::new(CelMap::from(members.collect::<HashMap<_, _>>()))
}

/// Only strings go into a set, because CEL's numbers are equal across their types.
fn set(items: &[Value]) -> Converted<'_> {
    match items.iter().map(Value::as_str).collect() {
        Some(strings) => Box::new(StringSet(strings)),
        None => list(items),
    }
}

/// A list on the right of `in`, which finds an item in one step.
#[derive(Clone, Debug)]
struct StringSet<'a>(HashSet<&'a str>);

impl Val for StringSet<'_> {
    fn get_type(&self) -> &Type {
        Self::cel_type()
    }

    fn cel_type() -> &'static Type {
        CelList::cel_type()
    }

    fn as_container(&self) -> Option<&dyn Container> {
        Some(self)
    }

    fn clone_as_boxed<'v>(&self) -> Box<dyn Val + 'v>
    where
        Self: 'v,
    {
        Box::new(self.clone())
    }
}

impl Container for StringSet<'_> {
    fn contains(&self, item: &dyn Val) -> Result<bool, ExecutionError> {
        let text = item.downcast_ref::<CelString>();
        Ok(text.is_some_and(|text| self.0.contains(text.inner())))
    }
}
