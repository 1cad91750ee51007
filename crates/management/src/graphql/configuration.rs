//! What this node is configured with, and how it would decide.

use async_graphql::{Context, ID, Object, SimpleObject};

use super::apis::ApiFields;
use super::context::admin;
use super::scopes::ScopeFields;

use crate::{ApiError, ExplainScopesInput, Explanation};

/// What this node's configuration file declares. It cannot be changed here.
#[derive(SimpleObject)]
#[graphql(rename_fields = "snake_case")]
struct Configuration {
    /// The URL of the token endpoint.
    token_endpoint: String,
    /// Configured scopes, by name.
    scopes: Vec<ScopeFields>,
    /// Configured APIs, in the file's order.
    apis: Vec<ApiFields>,
    /// The ids of the configured clients, sorted.
    client_ids: Vec<ID>,
    /// The names of the claims, sorted.
    claims: Vec<String>,
    /// The ids of the authorizers, sorted.
    authorizers: Vec<String>,
}

#[derive(Default)]
pub(super) struct ServerQueries;

#[Object]
impl ServerQueries {
    /// Tries a token request through the real resolver, and issues nothing. Webhooks are called,
    /// and told that it is a dry run.
    #[graphql(complexity = "5000 + child_complexity")]
    async fn explain_scopes(
        &self,
        context: &Context<'_>,
        #[graphql(desc = "The request to try.")] input: ExplainScopesInput,
    ) -> Result<Explanation, ApiError> {
        let admin = admin(context);
        admin.read(admin.explain(input)).await
    }

    /// The configured scopes, APIs, clients, claims and authorizers.
    #[graphql(complexity = "5000 + child_complexity")]
    async fn configuration(&self, context: &Context<'_>) -> Configuration {
        let settings = admin(context).resolver.settings();
        let mut scopes = settings.scopes.clone();
        scopes.sort_by(|a, b| a.name.cmp(&b.name));
        let client_ids = sorted(settings.clients.iter().map(|client| &client.id));
        Configuration {
            token_endpoint: format!("{}/oauth/token", settings.issuer.trim_end_matches('/')),
            scopes: scopes.into_iter().map(Into::into).collect(),
            apis: settings.apis.iter().map(Into::into).collect(),
            client_ids: client_ids.into_iter().map(ID).collect(),
            claims: sorted(settings.claims.keys()),
            authorizers: sorted(settings.authorizers.keys()),
        }
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut names: Vec<_> = names.cloned().collect();
    names.sort();
    names
}
