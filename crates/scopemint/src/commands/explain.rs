//! `scopemint explain`

use std::io::{self, Write};

use clap::Args;
use scopemint_catalog::explain::{ExplainRequest, Explanation, Step, ValueExplanation};
use scopemint_resolver::{Reason, Ruling};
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
    /// client_credentials, authorization_code, refresh_token, jwt_bearer or token_exchange; by default what fits the other options
    #[arg(long)]
    grant_type: Option<String>,
    /// Try a grant of the user with these claims, such as '{"sub":"u1","acr":"mfa"}'
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    user: Option<Map<String, Value>>,
    /// Try a refresh this long after the grant's first token: seconds, or such as 15m or 30d
    #[arg(long, value_name = "DURATION", value_parser = scopemint_catalog::file::parse_seconds)]
    grant_age: Option<u32>,
    /// A resource parameter; may be repeated
    #[arg(long)]
    resource: Vec<String>,
    /// The scope of the assertion, or of the token that is exchanged
    #[arg(long, value_name = "SCOPE")]
    subject_scope: Option<String>,
    /// The client that first gets the token that is exchanged, by asking for --subject-scope
    #[arg(long, value_name = "CLIENT")]
    subject_client: Option<String>,
    /// A resource parameter of that client's request; may be repeated
    #[arg(long, value_name = "RESOURCE")]
    subject_resource: Vec<String>,
    /// A value that the user takes out on the consent page; may be repeated
    #[arg(long, value_name = "VALUE")]
    untick: Vec<String>,
    /// A resource parameter of the code's or the refresh's request; may be repeated
    #[arg(long, value_name = "RESOURCE")]
    token_resource: Vec<String>,
    /// Try a refresh with this scope parameter
    #[arg(long, value_name = "SCOPE")]
    refresh_scope: Option<String>,
}

impl Explain {
    /// A refusal that is explained is a success.
    pub(super) async fn run(self) -> Result<(), Error> {
        let catalog = self.file.open().await?;
        let request = ExplainRequest {
            client_id: self.client,
            scope: Some(self.scope.join(" ")),
            grant_type: self.grant_type,
            user: self.user,
            grant_age: self.grant_age,
            resources: self.resource,
            subject_scope: self.subject_scope,
            subject_client: self.subject_client,
            subject_resources: self.subject_resource,
            unticked: self.untick,
            token_resources: self.token_resource,
            refresh_scope: self.refresh_scope,
        };
        let explanation = catalog.explain(request).await.map_err(Error::of)?;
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
    let grant_type = explanation.grant_type.as_str();
    let granted = match &explanation.outcome {
        Ok(granted) => granted,
        Err(refusal) => {
            let (error, cause) = (
                refusal.code.as_str(),
                refusal.cause.replace(char::is_control, " "),
            );
            writeln!(out, "{grant_type}: refused with {error}: {cause}")?;
            return match explanation.step {
                Step::Token => Ok(()),
                step => writeln!(out, "  at the step {}", step.as_str()),
            };
        }
    };
    let (seconds, scope) = (granted.expires_in(), granted.scope().unwrap_or(""));
    writeln!(
        out,
        "{grant_type}: a token for {seconds} s with the scope \"{scope}\""
    )?;
    if let Some(choice) = explanation.audience_choice {
        writeln!(
            out,
            "  audience {}: {choice}",
            granted.audiences().join(", ")
        )?;
    }
    for (name, value) in granted.claims() {
        writeln!(out, "  claim {name} = {value}")?;
    }
    if granted.requires_dpop() {
        writeln!(out, "  the request needs a DPoP proof")?;
    }
    if granted.needs_consent() {
        writeln!(out, "  an authorizer demands the user's consent")?;
    }
    Ok(())
}

fn print_value(value: &ValueExplanation, out: &mut dyn Write) -> io::Result<()> {
    match value.verdict.as_ref().map(|verdict| verdict.reason) {
        Some(Reason::Granted) => writeln!(out, "{}: granted", value.value)?,
        Some(Reason::NotAsked) => writeln!(out, "{}: {}", value.value, value.reason)?,
        _ => writeln!(out, "{}: not granted: {}", value.value, value.reason)?,
    }
    let Some((verdict, scope)) = value
        .verdict
        .as_ref()
        .and_then(|v| Some((v, v.definition.as_ref()?)))
    else {
        return Ok(());
    };
    let mut facts = vec![scope.source().as_str()];
    facts.extend(scope.required.then_some("required"));
    facts.extend(
        value
            .overrides_database_scope
            .then_some("overrides a database scope"),
    );
    writeln!(out, "  definition  {} ({})", scope.name, facts.join(", "))?;
    match verdict.is_permitted() {
        true => writeln!(out, "  permission  allowed")?,
        false => writeln!(out, "  permission  not allowed")?,
    }
    for (label, text) in [
        ("implied", value.remarks.chain.join(" -> ")),
        ("came with", value.expanded_from.join(", ")),
        (
            "hides",
            value
                .remarks
                .hidden_prefix
                .iter()
                .map(|name| format!("the prefix scope {name}"))
                .collect(),
        ),
        ("bound to", scope.audiences.join(", ")),
        ("pattern", scope.suffix_pattern.clone().unwrap_or_default()),
    ] {
        if !text.is_empty() {
            writeln!(out, "  {label:<12}{}", text.replace(char::is_control, " "))?;
        }
    }
    for ruling in &verdict.rulings {
        writeln!(
            out,
            "  authorizer  {}: {}",
            ruling.authorizer.escape_debug(),
            decision(ruling)
        )?;
    }
    if let Some(seconds) = verdict.time_to_live {
        writeln!(out, "  lifetime    {seconds} s")?;
    }
    if !scope.claims.is_empty() {
        writeln!(
            out,
            "  claims      {}",
            scope.claims.join(", ").escape_debug()
        )?;
    }
    Ok(())
}

fn decision(ruling: &Ruling) -> String {
    match ruling.decision {
        None => "none".into(),
        Some(decision) if !decision.allow => "deny".into(),
        Some(decision) => {
            let life = decision
                .time_to_live
                .map(|seconds| format!(" for {seconds} s"));
            let consent = if decision.require_consent {
                ", with consent"
            } else {
                ""
            };
            format!("allow{}{consent}", life.unwrap_or_default())
        }
    }
}
