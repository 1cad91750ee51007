//! An operator at the management API.

use super::*;

pub(crate) const CALLBACK: &str = "https://app.example.com/callback";

pub(crate) fn machine() -> Value {
    json!({"client_credentials": {"type": "CLIENT_CREDENTIALS"}})
}

/// The fields of a client that uses the code flow.
pub(crate) fn web_client(changes: Value) -> Value {
    merged(
        json!({"capabilities": {"code": {"type": "CODE"}}, "redirect_uris": [CALLBACK]}),
        changes,
    )
}

impl Node {
    pub(crate) async fn admin_token(&self) -> String {
        self.token(&login("admin", "admin-secret"), "scopemint:admin")
            .await
            .member("access_token")
    }

    pub(crate) async fn graphql_with(&self, token: &str, query: &str, variables: Value) -> Reply {
        let request = self
            .http
            .post(format!("{}/graphql", self.management))
            .bearer_auth(token);
        send(request.json(&json!({"query": query, "variables": variables}))).await
    }

    pub(crate) async fn graphql(&self, query: &str) -> Reply {
        self.graphql_with(&self.admin_token().await, query, json!({}))
            .await
    }

    /// Runs the field `name`, whose input type follows the API's naming.
    pub(crate) async fn run(
        &self,
        operation: &str,
        name: &str,
        input: Value,
        selection: &str,
    ) -> Reply {
        let kind = format!("{}{}Input", name[..1].to_uppercase(), &name[1..]);
        let query =
            format!("{operation}($input: {kind}!) {{ {name}(input: $input) {{ {selection} }} }}");
        self.graphql_with(&self.admin_token().await, &query, json!({"input": input}))
            .await
    }

    pub(crate) async fn mutate(&self, name: &str, input: Value, selection: &str) -> Reply {
        self.run("mutation", name, input, selection).await
    }

    pub(crate) async fn try_scope(&self, fields: Value) -> Reply {
        self.mutate(
            "createDatabaseScope",
            json!({"fields": fields}),
            "scope { id }",
        )
        .await
    }

    pub(crate) async fn try_api(&self, fields: Value) -> Reply {
        self.mutate(
            "createDatabaseApi",
            json!({"fields": fields}),
            "api { audience }",
        )
        .await
    }

    pub(crate) async fn api(&self, fields: Value) {
        self.try_api(fields).await.data();
    }

    pub(crate) async fn edit_api(&self, audience: &str, fields: Value) -> Reply {
        let input = json!({"audience": audience, "fields": fields});
        self.mutate("updateDatabaseApiByAudience", input, "api { audience }")
            .await
    }

    /// Creates a scope, and returns its id.
    pub(crate) async fn scope(&self, fields: Value) -> String {
        text(&self.try_scope(fields).await.data()["scope"]["id"])
    }

    pub(crate) async fn scopes(&self, names: &[&str]) {
        for name in names {
            self.scope(json!({"name": name, "is_prefix": name.ends_with(':')}))
                .await;
        }
    }

    pub(crate) async fn edit_scope(&self, id: &str, fields: Value) -> Reply {
        self.mutate(
            "updateDatabaseScopeById",
            json!({"id": id, "fields": fields}),
            "scope { id }",
        )
        .await
    }

    pub(crate) async fn delete_scope(&self, id: &str) -> Reply {
        self.mutate("deleteDatabaseScopeById", json!({"id": id}), "deleted")
            .await
    }

    pub(crate) async fn try_client(&self, fields: Value) -> Reply {
        let input = json!({"fields": merged(json!({"capabilities": machine()}), fields)});
        self.mutate(
            "createDatabaseClient",
            input,
            "client { client_id } generated_secret",
        )
        .await
    }

    /// Creates a client, by default one for `client_credentials` with a generated secret.
    pub(crate) async fn client(&self, fields: Value) -> Login {
        let created = self.try_client(fields).await.data();
        login(
            &text(&created["client"]["client_id"]),
            created["generated_secret"].as_str().unwrap_or(""),
        )
    }

    pub(crate) async fn edit_client(&self, client: &Login, fields: Value) -> Reply {
        let input = json!({"client_id": client.0, "fields": fields});
        self.mutate(
            "updateDatabaseClientById",
            input,
            "client { scopes default_scopes }",
        )
        .await
    }

    pub(crate) async fn set_status(&self, client: &Login, status: &str) -> Reply {
        let input = json!({"client_id": client.0, "status": status});
        self.mutate("setDatabaseClientStatusById", input, "client { status }")
            .await
    }

    pub(crate) async fn read_client(&self, client: &Login, selection: &str) -> Value {
        self.graphql(&format!(
            "{{ databaseClientById(id: {}) {{ {selection} }} }}",
            json!(client.0)
        ))
        .await
        .data()
    }

    /// One field of every node of one page of a list, such as `databaseScopes(first: 2)`.
    pub(crate) async fn list(&self, list: &str, field: &str) -> Value {
        let page = self
            .graphql(&format!(
                "{{ {list} {{ edges {{ node {{ {field} }} }} }} }}"
            ))
            .await
            .data();
        page["edges"]
            .as_array()
            .unwrap()
            .iter()
            .map(|edge| edge["node"][field].clone())
            .collect()
    }
}
