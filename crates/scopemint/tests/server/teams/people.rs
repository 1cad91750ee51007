use reqwest::RequestBuilder;

use super::*;

const PEOPLE: &str = r#"
sign_in = { kind = "development" }

[[management.people]]
allow_if = "user.sub == 'ada'"
scopes = ["scopemint:admin"]

[[management.people]]
allow_if = "user.sub.startsWith('o')"
scopes = ["scopemint:own:orders:"]

[[management.people]]
allow_if = "'auditors' in user.groups"
scopes = ["scopemint:read"]
"#;

/// A sign-in that has come back to the console, and is not redeemed yet.
struct Ticket {
    ticket: String,
    verifier: String,
}

struct Session {
    cookie: String,
    key: String,
}

async fn open(node: &Node, origin: &str) -> Reply {
    send(
        node.http
            .post(format!("{}/console/sign-in", node.management))
            .header("origin", origin),
    )
    .await
}

async fn ticket(node: &Node, name: &str) -> Ticket {
    let (opened, mut browser) = (open(node, &node.management).await, Browser::default());
    let form = browser.send(node.http.get(opened.member("url"))).await;
    let back = browser.submit(node, &form, &[("username", name)]).await;
    let expected = format!("{}/console#/signed-in?ticket=", node.management);
    Ticket {
        ticket: back
            .header("location")
            .strip_prefix(&expected)
            .unwrap()
            .to_owned(),
        verifier: opened.member("verifier"),
    }
}

async fn redeem(node: &Node, Ticket { ticket, verifier }: &Ticket) -> Reply {
    let request = node
        .http
        .post(format!("{}/console/session", node.management));
    send(request.json(&json!({"ticket": ticket, "verifier": verifier}))).await
}

impl Session {
    async fn start(node: &Node, name: &str) -> Self {
        let reply = redeem(node, &ticket(node, name).await).await;
        let (cookie, attributes) = reply.header("set-cookie").split_once("; ").unwrap();
        assert_eq!(
            attributes,
            "HttpOnly; SameSite=Strict; Path=/; Max-Age=3600"
        );
        Self {
            cookie: cookie.to_owned(),
            key: reply.member("key"),
        }
    }

    fn on(&self, request: RequestBuilder) -> RequestBuilder {
        request
            .header("cookie", format!("other=\"; {}", self.cookie))
            .header("x-scopemint-session", &self.key)
    }

    async fn graphql(&self, node: &Node, query: &str) -> Reply {
        send(
            self.on(node.http.post(format!("{}/graphql", node.management)))
                .json(&json!({"query": query})),
        )
        .await
    }

    async fn holds(&self, node: &Node) -> bool {
        self.graphql(node, "{ viewer { actor } }").await.status != 401
    }
}

fn create(name: &str) -> String {
    format!(
        "mutation {{ createDatabaseScope(input: {{fields: {{name: \"{name}\"}}}}) {{ scope {{ id }} }} }}"
    )
}

#[tokio::test]
async fn people_get_the_scopes_of_their_rules_and_the_audit_trail_names_them() {
    let node = Node::start(PEOPLE).await;
    let (ada, olga) = (
        Session::start(&node, "ada").await,
        Session::start(&node, "olga").await,
    );
    ada.graphql(&node, &create("bank:read")).await.data();
    olga.graphql(&node, &create("orders:read")).await.data();
    assert_eq!(
        olga.graphql(&node, &create("bank:write")).await.fault(),
        "FORBIDDEN name"
    );
    assert_eq!(
        node.list("auditEvents", "actor").await,
        json!(["user:olga", "user:ada"])
    );
    assert_eq!(
        node.list("auditEvents(actor: \"user:ada\")", "target")
            .await,
        json!(["bank:read"])
    );
    assert_eq!(
        node.list("auditEvents(actor: \"user:a\")", "target").await,
        json!([])
    );

    let stranger = redeem(&node, &ticket(&node, "eve").await).await;
    assert_eq!((stranger.status, stranger.header("set-cookie")), (403, ""));
    assert_contains(
        stranger.body,
        "you signed in as 'eve', who has no role here",
    );

    let impostor = node
        .client(json!({"client_id": "user:ada", "scopes": ["scopemint:admin"]}))
        .await;
    let token = node
        .token(&impostor, "scopemint:admin")
        .await
        .member("access_token");
    assert_eq!(
        node.graphql_with(&token, "{ viewer { actor } }", json!({}))
            .await
            .data()["actor"],
        "client:user:ada"
    );
    let holders = "{ managementScopes { name configured_clients database_clients people_rules people { name } } }";
    assert_eq!(
        olga.graphql(&node, holders).await.data(),
        json!([
            {"name": "scopemint:admin", "configured_clients": ["admin"], "database_clients": ["user:ada"], "people_rules": ["user.sub == 'ada'"], "people": [{"name": "ada"}]},
            {"name": "scopemint:own:orders:", "configured_clients": [], "database_clients": [], "people_rules": ["user.sub.startsWith('o')"], "people": [{"name": "olga"}]},
            {"name": "scopemint:read", "configured_clients": ["admin"], "database_clients": [], "people_rules": ["'auditors' in user.groups"], "people": []},
        ])
    );
}

#[tokio::test]
async fn a_session_ends_on_every_node_by_signing_out_revocation_time_and_configuration() {
    let site = Site::new(PEOPLE).await;
    let (first, second) = (site.node().await, site.node().await);
    let session = Session::start(&first, "ada").await;
    assert!(session.holds(&second).await);
    let out = send(
        session.on(second
            .http
            .delete(format!("{}/console/session", second.management))),
    )
    .await;
    assert_contains(out.header("set-cookie"), "Max-Age=0");
    assert!(!session.holds(&first).await && !session.holds(&second).await);

    let (session, other) = (
        Session::start(&first, "ada").await,
        Session::start(&first, "olga").await,
    );
    let under_way = ticket(&first, "ada").await;
    second
        .mutate("revokeGrants", json!({"subject": "ada"}), "revoked")
        .await
        .data();
    assert!(!session.holds(&first).await && other.holds(&first).await);
    assert_eq!(redeem(&first, &under_way).await.status, 403);

    site.configure(&PEOPLE.replace("startsWith('o')", "startsWith('p')"));
    assert!(!other.holds(&site.node().await).await);
    site.clock.advance(3599);
    assert!(other.holds(&second).await);
    site.clock.advance(1);
    assert!(!other.holds(&second).await);
}

#[tokio::test]
async fn neither_the_cookie_nor_the_key_is_enough_alone() {
    let node = Node::start(PEOPLE).await;
    let (ada, olga) = (
        Session::start(&node, "ada").await,
        Session::start(&node, "olga").await,
    );
    let graphql = || {
        node.http
            .post(format!("{}/graphql", node.management))
            .json(&json!({"query": create("x")}))
    };
    for request in [
        graphql().header("cookie", &ada.cookie),
        graphql().header("x-scopemint-session", &ada.key),
        graphql()
            .header("cookie", &ada.cookie)
            .header("x-scopemint-session", &olga.key),
        graphql().bearer_auth(&ada.key),
        node.http
            .delete(format!("{}/console/session", node.management))
            .header("cookie", &ada.cookie),
    ] {
        assert_eq!(send(request).await.status, 401);
    }
    assert!(ada.holds(&node).await);
    let preflight = node.http.request(
        reqwest::Method::OPTIONS,
        format!("{}/graphql", node.management),
    );
    assert_eq!(
        send(preflight.header("origin", "https://other.example"))
            .await
            .header("access-control-allow-origin"),
        ""
    );
    let stored = node
        .site
        .sql("SELECT s::text FROM console_sessions s")
        .await
        .concat();
    assert!(!stored.contains(&ada.key) && !stored.contains(ada.cookie.split_once('=').unwrap().1));
}

#[tokio::test]
async fn a_ticket_works_once_briefly_in_its_own_tab_and_goes_only_to_the_console() {
    let node = Node::start(PEOPLE).await;
    let (mine, theirs) = (ticket(&node, "ada").await, ticket(&node, "ada").await);
    let mixed = Ticket {
        ticket: mine.ticket.clone(),
        verifier: theirs.verifier.clone(),
    };
    assert_eq!(redeem(&node, &mixed).await.status, 403);
    let (one, two) = tokio::join!(redeem(&node, &mine), redeem(&node, &mine));
    assert_eq!(one.status + two.status, 200 + 403);
    node.site.clock.advance(60);
    assert_eq!(redeem(&node, &theirs).await.status, 403);

    let url = open(&node, &node.management).await.member("url");
    assert_eq!(
        [
            send(node.http.get(&url)).await.status,
            send(node.http.get(&url)).await.status
        ],
        [200, 400]
    );
    let rebound = node.management.replace("127.0.0.1", "other.example");
    let neighbours =
        ["127.0.0.2", "localhost"].map(|host| node.management.replace("127.0.0.1", host));
    for origin in [
        "https://other.example",
        &rebound,
        &node.url,
        "null",
        &neighbours[0],
        &neighbours[1],
    ] {
        let refused = node
            .refuses("400 invalid_request malformed_request", open(&node, origin))
            .await;
        assert_eq!(refused.header("access-control-allow-origin"), "");
    }
    let behind_proxy = node
        .site
        .try_node(&[("MANAGEMENT__URL", "https://scopes.example/")])
        .await
        .unwrap();
    assert_eq!(
        open(&behind_proxy, "https://scopes.example").await.status,
        200
    );
    assert_eq!(
        open(&behind_proxy, &behind_proxy.management).await.status,
        400
    );
}

#[tokio::test]
async fn people_are_off_by_default_and_a_wrong_table_names_its_key() {
    let node = Node::start(DEVELOPMENT).await;
    assert_eq!(
        node.probe("/console/sign-in").await.json,
        json!({"people": false, "origin": node.management})
    );
    assert_eq!(open(&node, &node.management).await.status, 400);
    assert_eq!(node.get("/oauth/console?start=x").await.status, 404);

    let provider = "sign_in = { kind = 'oidc', issuer = 'https://id.example', client_id = 'c' }";
    for (config, listen, fault) in [
        (
            PEOPLE.replace("sign_in = ", "# "),
            "127.0.0.1:0",
            "management.people: people sign in through [sign_in]",
        ),
        (
            PEOPLE.replace("scopemint:read", "orders:read"),
            "127.0.0.1:0",
            "management.people[2].scopes: 'orders:read' is not",
        ),
        (
            PEOPLE.replace("user.sub ==", "client.id =="),
            "127.0.0.1:0",
            "management.people[0].allow_if",
        ),
        (
            PEOPLE.into(),
            "0.0.0.0:0",
            "management.listen must be on loopback",
        ),
        (
            PEOPLE.replace("sign_in = ", &format!("{provider}\n# ")),
            "0.0.0.0:0",
            "management.url: set it",
        ),
    ] {
        node.site.configure(&config);
        assert_contains(
            node.site
                .try_node(&[("MANAGEMENT__LISTEN", listen)])
                .await
                .err()
                .unwrap(),
            fault,
        );
    }
}

#[tokio::test]
async fn a_browser_is_led_to_the_console() {
    let node = Node::start("").await;
    assert_eq!(node.probe("/").await.header("location"), "/console");
    let page = node
        .http
        .get(format!("{}/graphql", node.management))
        .header("accept", "text/html,*/*;q=0.8");
    assert_eq!(send(page).await.header("location"), "/console#/query");
    assert_eq!(node.probe("/graphql").await.status, 401);
}
