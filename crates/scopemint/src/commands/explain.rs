//! `scopemint explain`

use std::io::{self, Write};

use clap::Args;
use scopemint_management::{ExplainScopesInput, Explanation, Long, Object, ValueExplanation};
use serde_json::{Map, Value};

use super::{ConfigFile, output};
use crate::Error;

#[derive(Args)]
pub(super) struct Explain {
    #[command(flatten)]
    file: ConfigFile,
    /// The id of a configured, database or ephemeral client
    client: String,
    /// The values to ask for; none stands for the client's defaults
    scope: Vec<String>,
    /// client_credentials, authorization_code or refresh_token; by default what fits the other options
    #[arg(long)]
    grant_type: Option<String>,
    /// Try a grant of the user with these claims, such as '{"sub":"u1","acr":"mfa"}'
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    user: Option<Map<String, Value>>,
    /// Try a refresh this long after the grant's first token
    #[arg(long, value_name = "SECONDS")]
    grant_age: Option<u32>,
    /// A resource parameter; may be repeated
    #[arg(long)]
    resource: Vec<String>,
}

impl Explain {
    /// A refusal that is explained is a success.
    pub(super) async fn run(self) -> Result<(), Error> {
        let core = self.file.open().await?;
        let mut input = ExplainScopesInput::default();
        input.client_id = self.client.into();
        input.scope = Some(self.scope.join(" "));
        input.grant_type = self.grant_type;
        input.user = self.user.map(Object);
        input.grant_age = self.grant_age.map(Long::from);
        input.resources = Some(self.resource);
        let explanation = core
            .admin
            .explain(input)
            .await
            .map_err(|error| Error(error.message))?;
        output(|out| print(&explanation, out))
    }
}

fn json_object(text: &str) -> serde_json::Result<Map<String, Value>> {
    serde_json::from_str(text)
}

fn print(explanation: &Explanation, out: &mut dyn Write) -> io::Result<()> {
    explanation
        .values
        .iter()
        .try_for_each(|value| print_value(value, out))?;
    let grant_type = &explanation.grant_type;
    if let (Some(error), Some(cause)) = (&explanation.error, &explanation.error_description) {
        return writeln!(
            out,
            "{grant_type}: refused with {error}: {}",
            cause.replace(char::is_control, " ")
        );
    }
    let (seconds, scope) = (
        explanation.expires_in.map_or(0, |s| s.0),
        explanation.granted.join(" "),
    );
    writeln!(
        out,
        "{grant_type}: a token for {seconds} s with the scope \"{scope}\""
    )?;
    for (name, value) in explanation.claims.iter().flat_map(|claims| &claims.0) {
        writeln!(out, "  claim {name} = {value}")?;
    }
    if explanation.needs_consent {
        writeln!(out, "  the user must consent")?;
    }
    Ok(())
}

fn print_value(value: &ValueExplanation, out: &mut dyn Write) -> io::Result<()> {
    match value.granted {
        true => writeln!(out, "{}: granted", value.value)?,
        false => writeln!(out, "{}: not granted: {}", value.value, value.reason)?,
    }
    if let (Some(name), Some(source)) = (&value.definition, &value.source) {
        let required = if value.required { ", required" } else { "" };
        let overrides = if value.overrides_database_scope {
            ", overrides a database scope"
        } else {
            ""
        };
        writeln!(out, "  definition  {name} ({source}{required}{overrides})")?;
        writeln!(
            out,
            "  permission  {}",
            if value.permitted {
                "allowed"
            } else {
                "not allowed"
            }
        )?;
    }
    for said in &value.authorizers {
        let life = said
            .time_to_live
            .map_or(String::new(), |life| format!(" for {} s", life.0));
        let consent = if said.require_consent {
            ", with consent"
        } else {
            ""
        };
        writeln!(
            out,
            "  authorizer  {}: {}{life}{consent}",
            said.id.escape_debug(),
            said.decision
        )?;
    }
    if let Some(Long(seconds)) = value.time_to_live {
        writeln!(out, "  lifetime    {seconds} s")?;
    }
    if !value.claims.is_empty() {
        writeln!(
            out,
            "  claims      {}",
            value.claims.join(", ").escape_debug()
        )?;
    }
    Ok(())
}
