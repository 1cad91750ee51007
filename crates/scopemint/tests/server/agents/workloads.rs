//! Clients that authenticate with a token of their platform.

use super::*;

const REFUSED: &str = "401 invalid_client workload_refused";
const POD: &str = "system:serviceaccount:shop:orders";

/// A node that trusts `host` as the issuer `cluster`, with `more` keys in its table.
async fn trusting(host: &Mock, more: &str) -> Arc<Site> {
    Site::new(&format!("[[trusted_issuers]]\nid = 'cluster'\nissuer = '{}'\ntrusted_for = ['workloads']\nca_file = 'ca.pem'\n{more}", host.url(""))).await
}

fn publish(host: &Mock, signer: &Signer) {
    let metadata = json!({"issuer": host.url(""), "jwks_uri": host.url("/keys")});
    host.serve("/.well-known/openid-configuration", Canned::json(metadata));
    host.serve("/keys", Canned::json(signer.jwks()));
}

fn of_workload(workload: Value) -> Value {
    json!({"client_authentication": {"primary": {"workload": merged(json!({"issuer": "cluster"}), workload)}}})
}

fn pod_token(node: &Node, host: &Mock, signer: &Signer, changes: Value) -> String {
    let claims = json!({"iss": host.url(""), "sub": POD, "aud": [node.site.issuer()], "exp": node.site.clock.now() + 3600, "kubernetes.io": {"namespace": "shop", "pod": {"name": "a"}}});
    signer.sign(json!({}), merged(claims, changes))
}

async fn present(node: &Node, client: &Login, token: &str) -> Reply {
    node.token_by_assertion(token, &[("client_id", &client.0)])
        .await
}

#[tokio::test]
async fn a_token_works_many_times_with_no_query_until_it_or_its_key_ends() {
    let (host, signer) = (Mock::https(), Signer::new());
    publish(&host, &signer);
    let node = trusting(&host, "").await.node().await;
    let client = node.client(of_workload(json!({"subject": POD}))).await;
    let token = pod_token(&node, &host, &signer, json!({})) + "\n";
    node.settle().await;
    assert_eq!(
        present(&node, &client, &token).await.claims()["sub"],
        client.0
    );
    let queries = node.queries().await;
    for _ in 0..3 {
        assert_eq!(present(&node, &client, &token).await.status, 200);
    }
    assert_eq!(
        (node.queries().await, host.seen("/keys").len()),
        (queries, 1)
    );

    let next = Signer::new();
    publish(&host, &next);
    let newer = pod_token(&node, &host, &next, json!({}));
    assert_eq!(present(&node, &client, &newer).await.status, 200);
    node.refuses(REFUSED, present(&node, &client, &token)).await;
    node.site.clock.advance(3700);
    node.refuses(REFUSED, present(&node, &client, &newer)).await;
}

#[tokio::test]
async fn only_the_named_subject_claims_issuer_and_audience_pass() {
    let (host, signer) = (Mock::https(), Signer::new());
    publish(&host, &signer);
    let site = trusting(&host, "").await;
    // The first node settles the issuer, which the tokens name.
    let _first = site.node().await;
    let (process, node) = site.serve(&[]).await;
    let workload = json!({"subject": "system:serviceaccount:shop:*", "claims": {"kubernetes.io": {"namespace": "shop"}}});
    let client = node.client(of_workload(workload)).await;
    assert_eq!(
        present(&node, &client, &pod_token(&node, &host, &signer, json!({})))
            .await
            .status,
        200
    );
    for changes in [
        json!({"sub": "system:serviceaccount:shopping:orders"}),
        json!({"kubernetes.io": {"namespace": "other"}}),
        json!({"kubernetes.io": null}),
        json!({"aud": ["https://kubernetes.default.svc"]}),
        json!({"iss": "https://elsewhere.example"}),
        json!({"iss": null}),
        json!({"exp": null}),
        json!({"exp": node.site.clock.now() + 86_400}),
    ] {
        let reply = node
            .refuses(
                REFUSED,
                present(&node, &client, &pod_token(&node, &host, &signer, changes)),
            )
            .await;
        assert_eq!(
            reply.json["error_description"],
            "client authentication failed"
        );
    }
    process
        .wait_for("system:serviceaccount:shopping:orders")
        .await;
    node.refuses(
        REFUSED,
        present(
            &node,
            &client,
            &pod_token(&node, &host, &Signer::new(), json!({})),
        ),
    )
    .await;
    assert_eq!(
        node.token(&login(&client.0, "a secret"), "").await.status,
        401
    );

    for workload in [
        json!({"subject": "*"}),
        json!({"subject": "*", "claims": {"a": {}}}),
        json!({"subject": "a*b"}),
        json!({"subject": "a", "issuer": "absent"}),
    ] {
        assert_eq!(
            node.try_client(of_workload(workload)).await.fault(),
            "BAD_USER_INPUT client_authentication"
        );
    }
    let exported = node.site.cli(&["export"]).await.success();
    node.site.write("catalog", &exported);
    assert_contains(exported, "system:serviceaccount:shop:*");
    assert_contains(
        node.site.cli(&["apply", "catalog"]).await.success(),
        "1 unchanged",
    );
}

#[tokio::test]
async fn an_issuers_outage_is_503_and_its_bearer_token_goes_only_to_it() {
    let (host, other, signer) = (Mock::https(), Mock::https(), Signer::new());
    let site = trusting(&host, "bearer_token_file = 'token'").await;
    site.write("token", "first");
    host.serve(
        "/.well-known/openid-configuration",
        Canned::new(500, "text/plain", ""),
    );
    assert_contains(site.cli(&["check"]).await.failure(), "trusted_issuers[0]");
    let node = site.node().await;
    let client = node.client(of_workload(json!({"subject": POD}))).await;
    let token = pod_token(&node, &host, &signer, json!({}));
    node.refuses(
        "503 temporarily_unavailable fetch_unavailable",
        present(&node, &client, &token),
    )
    .await;

    site.write("token", "second\n");
    host.serve(
        "/.well-known/openid-configuration",
        Canned::json(json!({"issuer": host.url(""), "jwks_uri": other.url("/keys")})),
    );
    other.serve("/keys", Canned::json(signer.jwks()));
    assert_eq!(present(&node, &client, &token).await.status, 200);
    assert_eq!(
        host.seen("/.well-known/openid-configuration")
            .pop()
            .unwrap()
            .authorization,
        "Bearer second"
    );
    assert_eq!(other.seen("/keys")[0].authorization, "");
}
