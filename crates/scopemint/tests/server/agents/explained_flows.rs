//! `explain` against the endpoints, on random whole flows.

use std::collections::BTreeSet;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::*;

const APIS: [&str; 3] = [
    "https://x.example",
    "https://y.example",
    "https://z.example",
];
/// Each implies only later ones, so there is no cycle.
const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "p:"];

const CONFIG: &str = r#"
authorizers = [
    { id = "not_y", kind = "expression", allow_if = "!('https://y.example' in request.audiences)", time_to_live = 200 },
    { id = "fresh", kind = "expression", allow_if = "request.grant_type != 'refresh_token'" },
    { id = "ask", kind = "client_type", allow = ["database"], require_consent = true },
]
"#;

struct Random(TestRng);

impl Random {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    /// Each of `all`, with a chance of so many in ten.
    fn some<T: Clone>(&mut self, all: &[T], tenths: usize) -> Vec<T> {
        all.iter()
            .filter(|_| self.below(10) < tenths)
            .cloned()
            .collect()
    }

    fn values(&mut self, tenths: usize) -> Vec<&'static str> {
        self.some(&["a", "b", "c", "d", "e", "p:1", "offline_access"], tenths)
    }

    fn resources(&mut self, tenths: usize) -> Vec<&'static str> {
        let is_named = self.below(10) < tenths;
        self.some(&APIS, if is_named { 5 } else { 0 })
    }
}

/// One user's way from the authorization request to a token, perhaps by a refresh or an exchange.
#[derive(Debug)]
struct Flow {
    scope: String,
    resources: Vec<&'static str>,
    unticked: Vec<&'static str>,
    then: Then,
    later_scope: String,
    later_resources: Vec<&'static str>,
}

#[derive(Debug)]
enum Then {
    Code,
    Refresh(u64),
    Exchange,
}

#[tokio::test]
async fn explain_agrees_with_the_endpoints_on_whole_flows() {
    let node = Node::start(&format!("{CONFIG}{DEVELOPMENT}")).await;
    let mut random = Random(TestRng::from_seed(RngAlgorithm::ChaCha, &[21; 32]));
    for (audience, life) in APIS.into_iter().zip([json!(null), json!(250), json!(null)]) {
        node.api(json!({"audience": audience, "access_token_ttl": life, "clients": ["server"]}))
            .await;
    }
    let mut ids = Vec::new();
    for name in NAMES {
        ids.push(
            node.scope(json!({"name": name, "is_prefix": name.ends_with(':')}))
                .await,
        );
    }
    let clients = [
        able_client(&node, json!({})).await,
        able_client(&node, json!({"client_id": "server"})).await,
    ];

    let mut seen = BTreeSet::new();
    for _ in 0..14 {
        for (place, id) in ids.iter().enumerate() {
            let fields = json!({
                "audiences": random.resources(4), "implies": random.some(&NAMES[place + 1..], 3),
                "expand": random.below(3) == 0, "required": random.below(14) == 0,
                "time_to_live": json!([null, null, 100, 400])[random.below(4)],
                "token_issuance_authorizer": json!([null, null, null, "not_y", "fresh", "ask"])[random.below(6)],
            });
            node.edit_scope(id, fields).await.data();
        }
        for client in &clients {
            let audiences = if random.below(3) == 0 {
                Vec::new()
            } else {
                random.some(&APIS, 9)
            };
            let fields = json!({"scopes": random.some(&NAMES, 9), "audiences": audiences});
            node.edit_client(client, fields).await.data();
        }
        for _ in 0..20 {
            let flow = Flow::new(&mut random);
            let (step, actual) = flow.run(&node, &clients).await;
            let selection = "granted expires_in error audiences step";
            let explained = node
                .run("query", "explainScopes", flow.input(&clients), selection)
                .await
                .data();
            assert_eq!(explained, summary(step, &actual), "{flow:?}");
            seen.insert(format!("{step} {}", actual.error()));
        }
    }
    let expected = [
        "authorization invalid_scope",
        "authorization invalid_target",
        "consent access_denied",
        "code ",
        "code invalid_target",
        "refresh ",
        "refresh invalid_grant",
        "refresh invalid_scope",
        "refresh invalid_target",
        "token ",
        "token invalid_scope",
        "subject_token invalid_scope",
    ];
    assert!(
        expected.iter().all(|outcome| seen.contains(*outcome)),
        "{seen:?}"
    );
}

impl Flow {
    fn new(random: &mut Random) -> Self {
        let then = match random.below(6) {
            0 => Then::Code,
            1 | 2 => Then::Exchange,
            _ => Then::Refresh([1, 50, 350][random.below(3)]),
        };
        let (unticks, later) = (
            if matches!(then, Then::Exchange) { 0 } else { 2 },
            2 * random.below(2),
        );
        let values = random.values(4);
        Self {
            scope: values.join(" "),
            resources: random.resources(3),
            unticked: random.some(&values, unticks),
            later_scope: random.values(later).join(" "),
            later_resources: random.resources(3),
            then,
        }
    }

    fn input(&self, [client, server]: &[Login; 2]) -> Value {
        let user = json!({"sub": "ada"});
        let first = json!({"client_id": client.0, "user": user, "scope": self.scope, "resources": self.resources,
            "unticked": self.unticked, "token_resources": self.later_resources});
        match self.then {
            Then::Code => first,
            Then::Refresh(age) => merged(
                first,
                json!({"grant_age": age, "refresh_scope": self.later_scope}),
            ),
            Then::Exchange => {
                json!({"client_id": server.0, "user": user, "scope": self.later_scope, "resources": self.later_resources,
                "subject_client": client.0, "subject_scope": self.scope, "subject_resources": self.resources})
            }
        }
    }

    /// The last answer, and the step that gave it.
    async fn run(&self, node: &Node, [client, server]: &[Login; 2]) -> (&'static str, Reply) {
        let (step, tokens) = self.first_tokens(node, client).await;
        let later = ("scope", self.later_scope.as_str());
        match self.then {
            Then::Exchange if tokens.status != 200 => ("subject_token", tokens),
            Then::Exchange => {
                let token = tokens.member("access_token");
                let form = [
                    ("grant_type", EXCHANGE),
                    ("subject_token_type", ACCESS_TOKEN),
                    ("subject_token", &token),
                    later,
                ];
                (
                    "token",
                    post(node, server, &form, &self.later_resources).await,
                )
            }
            Then::Refresh(age) if tokens.status == 200 => {
                node.site.clock.advance(age);
                let token = tokens.json["refresh_token"]
                    .as_str()
                    .unwrap_or("none was issued");
                let form = [
                    ("grant_type", "refresh_token"),
                    ("refresh_token", token),
                    later,
                ];
                (
                    "refresh",
                    post(node, client, &form, &self.later_resources).await,
                )
            }
            _ => (step, tokens),
        }
    }

    async fn first_tokens(&self, node: &Node, client: &Login) -> (&'static str, Reply) {
        let mut browser = Browser::default();
        let request = json!({"scope": self.scope, "resource": self.resources});
        let form = browser.authorize(node, &client.0, request).await;
        if form.status != 200 {
            return ("authorization", form);
        }
        let mut reply = browser.submit(node, &form, &[("username", "ada")]).await;
        if reply.status == 200 {
            reply = browser.allow(node, &reply, &self.unticked).await;
        }
        if !reply.error().is_empty() {
            return ("consent", reply);
        }
        let code = reply.redirected("code");
        let form = [
            ("grant_type", "authorization_code"),
            ("code", &code),
            ("redirect_uri", CALLBACK),
            ("code_verifier", VERIFIER),
        ];
        let resources = if matches!(self.then, Then::Code) {
            &self.later_resources[..]
        } else {
            &[]
        };
        let mut tokens = post(node, client, &form, resources).await;
        if tokens.status != 200 && matches!(self.then, Then::Refresh(_)) {
            tokens = post(node, client, &form, &self.later_resources).await;
        }
        ("code", tokens)
    }
}

async fn post(node: &Node, client: &Login, form: &[(&str, &str)], resources: &[&str]) -> Reply {
    let resources = resources.iter().map(|name| ("resource", *name));
    let form: Vec<_> = form.iter().copied().chain(resources).collect();
    node.call("/oauth/token", client, &form).await
}

fn summary(step: &str, reply: &Reply) -> Value {
    if !reply.error().is_empty() {
        return json!({"step": step, "granted": [], "expires_in": null, "error": reply.error(), "audiences": []});
    }
    let (scope, audience) = (
        reply.json["scope"].as_str().unwrap_or(""),
        &reply.claims()["aud"],
    );
    let audiences = audience
        .as_array()
        .cloned()
        .unwrap_or(vec![audience.clone()]);
    let granted: Vec<_> = scope.split_whitespace().collect();
    json!({"step": step, "granted": granted, "expires_in": reply.json["expires_in"], "error": null, "audiences": audiences})
}
