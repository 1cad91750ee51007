//! Policy services, well and badly behaved.

use crate::support::*;

const FAILED: &str = "503 temporarily_unavailable authorizer_failed";

/// A node with a prefix scope `ID:` for each authorizer, and a client that has them and `free`.
async fn start(service: &Mock, authorizers: &[(&str, &str)]) -> (Node, Login) {
    let table = |(id, keys): &(&str, &str)| {
        format!(
            "[[authorizers]]\nid = '{id}'\nurl = '{}'\n{keys}\n",
            service.url(&format!("/{id}"))
        )
    };
    let site = Site::new(&authorizers.iter().map(table).collect::<String>()).await;
    site.write("bearer", "s3cret\n");
    let node = site.node().await;
    let mut names = vec!["free".to_owned()];
    node.scopes(&["free"]).await;
    for (id, _) in authorizers {
        names.push(format!("{id}:"));
        node.scope(
            json!({"name": names.last(), "is_prefix": true, "token_issuance_authorizer": id}),
        )
        .await;
    }
    let client = node
        .client(json!({"client_id": "shop", "scopes": names, "properties": {"tier": 1}}))
        .await;
    (node, client)
}

fn allow_all(seen: &Seen) -> Canned {
    let decisions = seen.json["scopes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|scope| json!({"value": scope["value"], "allow": true}));
    Canned::json(json!({"decisions": decisions.collect::<Vec<_>>()}))
}

const PATIENT: &str = "kind = 'webhook'\ntimeout_ms = 30000";

#[tokio::test]
async fn one_call_decides_all_values_over_tls_with_a_credential() {
    let service = Mock::https();
    let own = format!("{PATIENT}\nca_file = 'ca.pem'\nbearer_token_file = 'bearer'");
    let (node, client) = start(&service, &[("w", &own), ("untrusted", PATIENT)]).await;
    let decisions = json!([
        {"value": "w:yes", "allow": true, "time_to_live": 90}, {"value": "w:no", "allow": false},
        {"value": "w:twice", "allow": false}, {"value": "w:twice", "allow": true},
        {"value": "w:ask", "allow": true, "require_consent": true},
        {"value": "scopemint:admin", "allow": true}, {"value": "free", "allow": false, "time_to_live": 1},
    ]);
    service.serve("/w", Canned::json(json!({"decisions": decisions})));
    assert_eq!(
        node.token(&client, "free w:yes w:no w:omitted w:twice w:ask")
            .await
            .outcome(),
        "free w:yes for 90"
    );

    let [seen] = &service.seen("/w")[..] else {
        panic!("not one call")
    };
    assert_eq!(seen.authorization, "Bearer s3cret");
    assert_eq!(
        seen.json["scopes"][0],
        json!({"value": "w:yes", "name": "w:", "suffix": "yes"})
    );
    assert_eq!(seen.json["scopes"].as_array().unwrap().len(), 5);
    let client_view = json!({"id": "shop", "client_id": "shop", "name": "shop", "type": "database", "public": false, "tags": [], "properties": {"tier": 1}});
    assert_eq!(
        (&seen.json["client"], &seen.json["user"]),
        (&client_view, &Value::Null)
    );
    assert_eq!(
        seen.json["request"],
        json!({"grant_type": "client_credentials", "resources": [], "audiences": ["shop"], "time": node.site.clock.now(), "dry_run": false})
    );

    service.script("/untrusted", allow_all);
    node.refuses(FAILED, node.token(&client, "untrusted:1"))
        .await;
    node.run(
        "query",
        "explainScopes",
        json!({"client_id": "shop", "scope": "w:yes"}),
        "granted",
    )
    .await
    .data();
    assert_eq!(service.seen("/w")[1].json["request"]["dry_run"], true);
}

#[tokio::test]
async fn a_service_that_misbehaves_never_allows() {
    let service = Mock::http();
    let (node, client) = start(
        &service,
        &[
            ("fail", "kind = 'webhook'"),
            ("deny", "kind = 'webhook'\non_error = 'deny'"),
        ],
    )
    .await;
    let yes = json!({"decisions": [{"value": "fail:1", "allow": true}, {"value": "deny:1", "allow": true}]});
    service.serve("/elsewhere", Canned::json(yes.clone()));
    let expect_failure = async || {
        node.refuses(FAILED, node.token(&client, "free fail:1"))
            .await;
        assert_eq!(
            node.token(&client, "free deny:1").await.outcome(),
            "free for 300"
        );
    };
    for answer in [
        Canned::json(yes.clone()).behind(&closed_gate()),
        Canned::new(500, "application/json", &yes),
        Canned::new(307, "text/plain", "").header("location", "/elsewhere"),
        Canned::new(200, "text/html", "<h1>rubbish"),
        Canned::json(json!({"allow": true})),
        Canned::new(
            200,
            "application/json",
            yes.to_string().replace("true", "\"true\""),
        ),
        Canned::new(
            200,
            "application/json",
            yes.to_string().replace("true", "true,\"time_to_live\":-1"),
        ),
        Canned::json(merged(yes.clone(), json!({"padding": "x".repeat(300_000)}))),
    ] {
        service.serve("/fail", answer.clone());
        service.serve("/deny", answer);
        expect_failure().await;
    }
    service.stop().await;
    expect_failure().await;
}

#[tokio::test]
async fn a_stalled_webhook_holds_up_only_its_own_requests_and_only_so_many_calls() {
    let (service, gate) = (Mock::http(), closed_gate());
    let (node, client) = start(
        &service,
        &[
            ("slow", &format!("{PATIENT}\nmax_in_flight = 3")),
            ("quick", PATIENT),
        ],
    )
    .await;
    let held = gate.clone();
    service.script("/slow", move |seen| allow_all(seen).behind(&held));
    service.script("/quick", allow_all);
    let meanwhile = async {
        eventually("stalled calls", async || service.seen("/slow").len() == 3).await;
        for _ in 0..10 {
            assert_eq!(
                node.token(&client, "free quick:1").await.outcome(),
                "free quick:1 for 300"
            );
        }
        assert_eq!(service.seen("/slow").len(), 3);
        gate.add_permits(1);
    };
    let (stalled, ()) = tokio::join!(
        join_all((0..20).map(|_| node.token(&client, "slow:1"))),
        meanwhile
    );
    assert!(stalled.iter().all(|reply| reply.status == 200));
}

#[tokio::test]
async fn the_authorizers_of_one_request_run_side_by_side() {
    let (service, gate) = (Mock::http(), closed_gate());
    let (node, client) = start(&service, &[("a", PATIENT), ("b", PATIENT)]).await;
    for path in ["/a", "/b"] {
        let gate = gate.clone();
        service.script(path, move |seen| allow_all(seen).behind(&gate));
    }
    let release = async {
        eventually("both calls at once", async || {
            service.seen("/a").len() + service.seen("/b").len() == 2
        })
        .await;
        gate.add_permits(1);
    };
    assert_eq!(
        tokio::join!(node.token(&client, "a:1 b:1"), release)
            .0
            .outcome(),
        "a:1 b:1 for 300"
    );
}

#[tokio::test]
async fn a_global_service_can_refuse_a_token_with_no_scopes() {
    let service = Mock::http();
    let (node, client) = start(
        &service,
        &[
            ("w", PATIENT),
            ("z", "kind = 'authzen'\ntimeout_ms = 30000"),
        ],
    )
    .await;
    for (id, yes, no) in [
        (
            "w",
            json!({"decisions": []}),
            json!({"decisions": [], "allow": false}),
        ),
        (
            "w",
            json!({"decisions": [{"value": "x", "allow": false}]}),
            json!({"decisions": [{"value": "", "allow": false}]}),
        ),
        (
            "z",
            json!({"evaluations": [{"decision": true}]}),
            json!({"evaluations": [{"decision": false}]}),
        ),
    ] {
        let node = node
            .site
            .try_node(&[("RESOLUTION__GLOBAL_AUTHORIZER", id)])
            .await
            .unwrap();
        for (answer, outcome) in [(yes, "nothing for 300"), (no, "access_denied")] {
            service.serve(&format!("/{id}"), Canned::json(answer));
            assert_eq!(node.token(&client, "").await.outcome(), outcome);
        }
    }
    assert_eq!(service.seen("/w")[0].json["scopes"], json!([]));
    assert_eq!(
        service.seen("/z")[0].json["evaluations"],
        json!([{"resource": {"type": "token", "id": "shop"}}])
    );
}

#[tokio::test]
async fn authzen_is_asked_in_one_batch_and_answers_in_order() {
    let service = Mock::http();
    let (node, client) = start(
        &service,
        &[(
            "z",
            "kind = 'authzen'\ntimeout_ms = 30000\naction = 'can_get'",
        )],
    )
    .await;
    let evaluations = json!([{"decision": false, "context": {"error": {"status": 404}}}, {"decision": true, "context": {"time_to_live": 80}}]);
    service.serve("/z", Canned::json(json!({"evaluations": evaluations})));
    assert_eq!(node.token(&client, "z:1 z:2").await.outcome(), "z:2 for 80");
    let asked = service.seen("/z").remove(0).json;
    assert_eq!(
        [
            &asked["subject"]["type"],
            &asked["subject"]["id"],
            &asked["action"]["name"]
        ],
        ["client", "shop", "can_get"]
    );
    assert_eq!(
        asked["evaluations"][1],
        json!({"resource": {"type": "scope", "id": "z:2", "properties": {"name": "z:", "suffix": "2"}}})
    );

    node.refuses(FAILED, node.token(&client, "z:0 z:1 z:2"))
        .await;
    service.serve("/z", Canned::json(json!({"decision": true})));
    node.refuses(FAILED, node.token(&client, "z:1")).await;
}
