mod browser;
mod client_key;
mod manage;
mod mock;
mod node;
mod process;
mod proxy;
mod reply;
mod site;

pub(crate) use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use futures_util::future::join_all;
pub(crate) use scopemint_resolver::Clock;
pub(crate) use serde_json::{Value, json};

pub(crate) use self::browser::*;
pub(crate) use self::client_key::*;
pub(crate) use self::manage::*;
pub(crate) use self::mock::*;
pub(crate) use self::node::*;
pub(crate) use self::process::*;
pub(crate) use self::proxy::*;
pub(crate) use self::reply::*;
pub(crate) use self::site::*;

/// Waits for a condition. The limit only keeps a failure from hanging.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(
            started.elapsed() < Duration::from_secs(60),
            "never happened: {what}"
        );
        tokio::time::sleep(Duration::from_millis(15)).await;
    }
}

#[track_caller]
pub(crate) fn assert_contains(text: impl AsRef<str>, wanted: &str) {
    assert!(
        text.as_ref().contains(wanted),
        "{wanted:?} is not in:\n{}",
        text.as_ref()
    );
}

pub(crate) fn text(value: &Value) -> String {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is no string"))
        .to_owned()
}

/// `base` with the members of `changes`, where null removes one.
pub(crate) fn merged(mut base: Value, changes: Value) -> Value {
    let members = base.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    base
}
