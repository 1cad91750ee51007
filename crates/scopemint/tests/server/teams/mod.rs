//! Many teams in one catalog: people, owners, usage, impact and search.

mod impact;
mod impact_property;
mod owners;
mod owners_schema;
mod people;
mod search;
mod usage;

use crate::support::*;

/// The client `orders` owns `orders:`.
const OWNER: &str = r#"
[[clients]]
client_id = "orders"
secret = "orders-secret"
scopes = ["scopemint:own:orders:"]
"#;

impl Node {
    async fn owner_token(&self) -> String {
        let owner = login("orders", "orders-secret");
        self.token(&owner, "scopemint:own:orders:")
            .await
            .member("access_token")
    }

    /// "done", or the code and the field of the refusal.
    async fn mutate_with(&self, token: &str, name: &str, input: Value) -> String {
        let kind = format!("{}{}Input", name[..1].to_uppercase(), &name[1..]);
        let query =
            format!("mutation($input: {kind}!) {{ {name}(input: $input) {{ __typename }} }}");
        let reply = self
            .graphql_with(token, &query, json!({"input": input}))
            .await;
        match reply.json.get("errors") {
            None => "done".into(),
            Some(_) => reply.fault(),
        }
    }
}
