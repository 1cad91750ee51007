//! `application/x-www-form-urlencoded`, strictly. The usual parsers pass bad escapes through and
//! replace bad UTF-8, so that two different requests read the same.

use std::borrow::Cow;

use scopemint_resolver::validation::quote;

use crate::refusal::Refusal;

/// Room for a consent form with every value ticked.
const MAX_PARAMETERS: usize = 600;

/// `audience` is what clients written for Auth0 send in place of `resource`.
pub(crate) const RESOURCE_PARAMETERS: [&str; 2] = ["resource", "audience"];

/// Parameters in order. One with an empty value is absent (RFC 6749 §3.1).
pub(crate) struct Form<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'a> Form<'a> {
    /// Refuses any repeated parameter but those that name a resource.
    pub(crate) fn parse(encoded: &'a [u8]) -> Result<Self, Refusal> {
        let form = Self::lenient(encoded)?;
        form.refuse_repeats(|name| !RESOURCE_PARAMETERS.contains(&name))?;
        Ok(form)
    }

    /// Leaves repeats to the caller.
    pub(crate) fn lenient(encoded: &'a [u8]) -> Result<Self, Refusal> {
        let text = str::from_utf8(encoded).map_err(|_| Refusal::malformed(BAD_UTF8))?;
        let mut parameters = Vec::with_capacity(8);
        for pair in text.split('&') {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let name = decode(name).map_err(Refusal::malformed)?;
            if value.is_empty() {
                continue;
            }
            if parameters.len() == MAX_PARAMETERS {
                let cause = format!("there are more than {MAX_PARAMETERS} parameters");
                return Err(Refusal::malformed(cause));
            }
            parameters.push((name, decode(value).map_err(Refusal::malformed)?));
        }
        Ok(Self(parameters))
    }

    pub(crate) fn refuse_repeats(&self, is_single: impl Fn(&str) -> bool) -> Result<(), Refusal> {
        for (place, (name, _)) in self.0.iter().enumerate() {
            if is_single(name) && self.0[..place].iter().any(|(earlier, _)| earlier == name) {
                let cause = format!("the parameter {} is repeated", quote(name));
                return Err(Refusal::malformed(cause));
            }
        }
        Ok(())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(given, _)| given == name);
        found.map(|(_, value)| &**value)
    }

    pub(crate) fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |(given, _)| given == name);
        named.map(|(_, value)| &**value)
    }

    pub(crate) fn require(&self, name: &str) -> Result<&str, Refusal> {
        let missing = || Refusal::malformed(format!("the parameter {name} is missing"));
        self.get(name).ok_or_else(missing)
    }

    /// A parameter that is stored or passed on, and so has a limit of its own.
    pub(crate) fn bounded(&self, name: &str, limit: usize) -> Result<Option<&str>, Refusal> {
        match self.get(name) {
            Some(value) if value.len() > limit => Err(Refusal::malformed(format!(
                "{name} is longer than {limit} bytes"
            ))),
            value => Ok(value),
        }
    }
}

const BAD_UTF8: &str = "the request is not valid UTF-8";

pub(crate) fn decode(encoded: &str) -> Result<Cow<'_, str>, &'static str> {
    // One pass with no early exit, which is vectorised.
    let (has_escape, has_plus) = encoded
        .bytes()
        .fold((false, false), |(escape, plus), byte| {
            (escape | (byte == b'%') | (byte == 0), plus | (byte == b'+'))
        });
    match (has_escape, has_plus) {
        (false, false) => return Ok(encoded.into()),
        (false, true) => return Ok(encoded.replace('+', " ").into()),
        (true, _) => {}
    }
    let mut decoded = Vec::with_capacity(encoded.len());
    let mut bytes = encoded.bytes();
    while let Some(byte) = bytes.next() {
        let mut digit = || char::from(bytes.next()?).to_digit(16);
        decoded.push(match byte {
            b'+' => b' ',
            b'%' => match (digit(), digit()) {
                (Some(high), Some(low)) => (high * 16 + low) as u8,
                _ => return Err("the request has a bad percent escape; write % as %25"),
            },
            other => other,
        });
    }
    if decoded.contains(&0) {
        return Err("the request holds a NUL character");
    }
    String::from_utf8(decoded)
        .map(Cow::Owned)
        .map_err(|_| BAD_UTF8)
}
