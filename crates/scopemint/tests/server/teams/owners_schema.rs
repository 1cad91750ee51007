//! Walks the whole schema as an owner. What is not on the list below must be refused, so a mutation
//! or a field that is added later stays closed until somebody opens it here.

use std::collections::BTreeSet;

use super::*;

const SCOPE_FIELDS: [&str; 11] = [
    "description",
    "token_issuance_authorizer",
    "is_prefix",
    "time_to_live",
    "expose_in_metadata",
    "allowed_in_ephemeral_client",
    "audiences",
    "implies",
    "expand",
    "suffix_pattern",
    "max_values",
];

fn open_to_owners() -> BTreeSet<String> {
    let of_scopes = ["createDatabaseScope", "updateDatabaseScopeById"].into_iter();
    let of_scopes = of_scopes
        .flat_map(|mutation| SCOPE_FIELDS.map(|field| format!("{mutation}.fields.{field}")));
    let others = [
        "createDatabaseScope",
        "createDatabaseScope.fields.name",
        "updateDatabaseScopeById",
        "updateDatabaseScopeById.id",
        "updateDatabaseScopeById.expected_version",
        "deleteDatabaseScopeById",
        "deleteDatabaseScopeById.id",
        "updateDatabaseClientById",
        "updateDatabaseClientById.client_id",
        "updateDatabaseClientById.expected_version",
        "updateDatabaseClientById.fields.add_scopes",
        "updateDatabaseClientById.fields.remove_scopes",
    ];
    of_scopes.chain(others.map(str::to_owned)).collect()
}

const SCHEMA: &str = "{ __schema { types { name kind enumValues { name }
    fields { name args { name type { ...T } } } inputFields { name type { ...T } } } } }
    fragment T on __Type { kind name ofType { kind name ofType { kind name ofType { kind name } } } }";

struct Walk {
    types: Vec<Value>,
    scope_id: String,
}

impl Walk {
    fn find(&self, of: &Value) -> &Value {
        match of["name"].as_str() {
            Some(name) => self.types.iter().find(|each| each["name"] == name).unwrap(),
            None => self.find(&of["ofType"]),
        }
    }

    fn members(&self, of: &Value) -> &[Value] {
        self.find(of)["inputFields"]
            .as_array()
            .map_or(&[], Vec::as_slice)
    }

    /// A value that is not the default, and that names something of the owner's where it can.
    fn value(&self, field: &Value) -> Value {
        let (name, found) = (text(&field["name"]), self.find(&field["type"]));
        let one = match (found["name"].as_str().unwrap(), name.as_str()) {
            (_, "id") => json!(self.scope_id),
            (_, "client_id") => json!("shop"),
            (_, "name") => json!("orders:new"),
            (_, "audience" | "audiences") => json!("orders-api"),
            ("String" | "ID", _) => json!("orders:read"),
            ("Boolean", _) => json!(name != "expose_in_metadata"),
            ("Long" | "Int", _) => json!(1),
            ("Object", _) => json!({"key": "value"}),
            _ if found["kind"] == "ENUM" => found["enumValues"][0]["name"].clone(),
            _ => self.least(&field["type"]),
        };
        match field["type"].to_string().contains("LIST") {
            true => json!([one]),
            false => one,
        }
    }

    fn least(&self, of: &Value) -> Value {
        let required = self
            .members(of)
            .iter()
            .filter(|field| field["type"]["kind"] == "NON_NULL");
        required
            .map(|field| (text(&field["name"]), self.value(field)))
            .collect()
    }

    /// The least input, and then that with each member and each member of `fields` set.
    fn inputs(&self, of: &Value) -> Vec<(String, Value)> {
        let mut all = vec![(String::new(), self.least(of))];
        for member in self.members(of) {
            let name = text(&member["name"]);
            let variants = match name.as_str() {
                "fields" => self.inputs(&member["type"]).split_off(1),
                _ => vec![(String::new(), self.value(member))],
            };
            for (path, value) in variants {
                all.push((
                    format!(".{name}{path}"),
                    merged(self.least(of), json!({&name: value})),
                ));
            }
        }
        all
    }
}

#[tokio::test]
async fn an_owner_is_refused_every_mutation_and_field_that_is_not_listed() {
    let node = Node::start(OWNER).await;
    let token = node.owner_token().await;
    node.api(json!({"audience": "orders-api", "scope_prefixes": ["orders:"]}))
        .await;
    node.scopes(&["orders:read"]).await;
    node.client(json!({"client_id": "shop"})).await;
    let types = node.graphql(SCHEMA).await.data()["types"]
        .as_array()
        .unwrap()
        .clone();
    let scope_id = node.scope(json!({"name": "orders:target"})).await;
    let walk = Walk { types, scope_id };

    let (mut open, mut refused) = (BTreeSet::new(), 0);
    for mutation in walk.find(&json!({"name": "Mutation"}))["fields"]
        .as_array()
        .unwrap()
    {
        let (name, arguments) = (
            text(&mutation["name"]),
            mutation["args"].as_array().unwrap(),
        );
        assert!(
            arguments.len() == 1 && arguments[0]["name"] == "input",
            "teach this test the arguments of {name}"
        );
        for (path, input) in walk.inputs(&arguments[0]["type"]) {
            let outcome = node.mutate_with(&token, &name, input).await;
            match outcome.strip_prefix("FORBIDDEN ") {
                Some(field) => {
                    assert!(
                        field == name || path.ends_with(field),
                        "{name}{path} is refused at {field}"
                    );
                    refused += 1;
                }
                None => drop(open.insert(format!("{name}{path}"))),
            }
        }
    }
    assert_eq!(open, open_to_owners());
    assert!(refused > 60, "{refused}");
}
