//! Tokens that are bound to a key.

use super::exchange::Chain;
use super::*;

const BAD_PROOF: &str = "400 invalid_dpop_proof dpop_proof_invalid";

fn for_itself(scope: &str) -> Value {
    json!({"grant_type": "client_credentials", "scope": scope})
}

#[tokio::test]
async fn a_proof_binds_the_token_with_no_query_and_works_once() {
    let (node, key) = (Node::start(DEVELOPMENT).await, Signer::new());
    let client = able_client(&node, json!({"scopes": ["scopemint:read"]})).await;
    node.settle().await;
    assert_eq!(node.token(&client, "").await.json["token_type"], "Bearer");
    let (proof, queries) = (key.proof(&node, json!({})), node.queries().await);
    let tokens = ask(&node, &client, for_itself(""), Some(proof.clone())).await;
    assert_eq!(node.queries().await, queries);
    let seen = introspect(&node, &client, &tokens).await;
    assert_eq!(
        [
            &tokens.json["token_type"],
            &seen["token_type"],
            &seen["cnf"]["jkt"]
        ],
        ["DPoP", "DPoP", &key.thumbprint()]
    );

    let now = node.site.clock.now();
    let claims = || jwt_part(&key.proof(&node, json!({})), 1);
    for bad in [
        proof,
        key.proof(&node, json!({"htm": "GET"})),
        key.proof(
            &node,
            json!({"htu": "https://elsewhere.example/oauth/token"}),
        ),
        key.proof(&node, json!({"iat": now - 61})),
        key.proof(&node, json!({"iat": now + 61})),
        key.proof(&node, json!({"jti": null})),
        key.sign(json!({"typ": "JWT", "jwk": key.jwk}), claims()),
        key.sign(json!({"typ": "dpop+jwt"}), claims()),
        key.sign(
            json!({"typ": "dpop+jwt", "jwk": Signer::new().jwk}),
            claims(),
        ),
        key.sign(
            json!({"typ": "dpop+jwt", "jwk": merged(key.jwk.clone(), json!({"d": "AA"}))}),
            claims(),
        ),
        key.sign(
            json!({"typ": "dpop+jwt", "jwk": key.jwk, "alg": "HS256"}),
            claims(),
        ),
    ] {
        node.refuses(BAD_PROOF, ask(&node, &client, for_itself(""), Some(bad)))
            .await;
    }
    let management = ask(
        &node,
        &client,
        for_itself("scopemint:read"),
        Some(key.proof(&node, json!({}))),
    )
    .await;
    assert_eq!(
        node.graphql_with(
            &management.member("access_token"),
            "{ __typename }",
            json!({})
        )
        .await
        .status,
        401
    );
}

#[tokio::test]
async fn a_client_or_an_api_can_require_it() {
    let (node, key) = (Node::start("").await, Signer::new());
    node.api(json!({"audience": "strict", "require_dpop": true}))
        .await;
    for fields in [
        json!({"require_dpop": true}),
        json!({"audiences": ["strict"]}),
    ] {
        let client = node.client(fields).await;
        node.refuses(
            "400 invalid_dpop_proof dpop_required",
            node.token(&client, ""),
        )
        .await;
        assert_eq!(
            ask(
                &node,
                &client,
                for_itself(""),
                Some(key.proof(&node, json!({})))
            )
            .await
            .status,
            200
        );
        assert_contains(
            node.site.cli(&["explain", &client.0]).await.success(),
            "DPoP",
        );
    }
}

#[tokio::test]
async fn a_public_clients_code_and_refresh_tokens_need_its_key() {
    let (node, key, thief) = (Node::start(DEVELOPMENT).await, Signer::new(), Signer::new());
    let public = json!({"scopes": ["openid"], "client_authentication": {"primary": {"no_authentication": "no_auth"}}});
    let client = node.client(web_client(public)).await;
    let by = |signer: &Signer| Some(signer.proof(&node, json!({})));
    let code = node
        .code(
            &client,
            json!({"scope": "openid", "dpop_jkt": key.thumbprint()}),
        )
        .await;
    let mut form = json!({"grant_type": "authorization_code", "code": code, "redirect_uri": CALLBACK, "code_verifier": VERIFIER});
    let mut token = String::new();
    for _ in 0..3 {
        node.refuses(
            "400 invalid_grant dpop_proof_missing",
            ask(&node, &client, form.clone(), None),
        )
        .await;
        node.refuses(
            "400 invalid_grant dpop_key_differs",
            ask(&node, &client, form.clone(), by(&thief)),
        )
        .await;
        let tokens = ask(&node, &client, form, by(&key)).await;
        form =
            json!({"grant_type": "refresh_token", "refresh_token": tokens.member("refresh_token")});
        token = tokens.member("access_token");
    }

    let htu = format!("{}/oauth/userinfo", node.site.issuer());
    let right = json!({"htm": "GET", "htu": htu, "ath": random::encode(random::sha256(&token))});
    let userinfo = async |scheme: &str, proof: String| {
        let request = node.http.get(format!("{}/oauth/userinfo", node.url));
        send(
            request
                .header("authorization", format!("{scheme} {token}"))
                .header("dpop", proof),
        )
        .await
    };
    let proof = key.proof(&node, right.clone());
    assert_eq!(userinfo("DPoP", proof.clone()).await.json["sub"], "ada");
    for (scheme, proof, challenge) in [
        ("DPoP", proof, "DPoP error=\"invalid_dpop_proof\""),
        (
            "DPoP",
            key.proof(&node, merged(right.clone(), json!({"ath": null}))),
            "DPoP error=\"invalid_dpop_proof\"",
        ),
        (
            "DPoP",
            thief.proof(&node, right.clone()),
            "DPoP error=\"invalid_token\"",
        ),
        (
            "Bearer",
            key.proof(&node, right),
            "Bearer error=\"invalid_token\"",
        ),
    ] {
        let reply = userinfo(scheme, proof).await;
        assert_eq!(
            (reply.status, reply.header("www-authenticate")),
            (401, challenge)
        );
    }
}

#[tokio::test]
async fn a_thief_who_binds_a_stolen_grant_loses_it_when_its_owner_refreshes() {
    let (node, thief) = (Node::start(DEVELOPMENT).await, Signer::new());
    let public = json!({"client_authentication": {"primary": {"no_authentication": "no_auth"}}});
    let client = node.client(web_client(public)).await;
    let refresh = async |tokens: &Reply| {
        let form =
            json!({"grant_type": "refresh_token", "refresh_token": tokens.member("refresh_token")});
        ask(&node, &client, form, Some(thief.proof(&node, json!({})))).await
    };
    let first = node.grant(&client, "").await;
    let stolen = refresh(&first).await;
    node.refuses(
        "400 invalid_grant refresh_token_reused",
        node.refresh(&client, &first, ""),
    )
    .await;
    assert_eq!(refresh(&stolen).await.error(), "invalid_grant");
}

#[tokio::test]
async fn an_exchange_never_unbinds_a_token_for_its_holder() {
    let (
        Chain {
            node,
            application,
            server,
        },
        key,
    ) = (Chain::new().await, Signer::new());
    let by = |signer: &Signer| Some(signer.proof(&node, json!({})));
    let bound = ask(&node, &application, for_itself("tools notes"), by(&key)).await;
    let narrow = exchange_of(&bound, json!({"scope": "notes"}));
    for proof in [None, by(&Signer::new())] {
        assert_eq!(
            ask(&node, &application, narrow.clone(), proof)
                .await
                .error(),
            "invalid_request"
        );
    }
    assert_eq!(
        ask(&node, &application, narrow, by(&key)).await.claims()["cnf"]["jkt"],
        key.thumbprint()
    );
    let onward = ask(
        &node,
        &server,
        exchange_of(&bound, json!({"scope": "balance"})),
        None,
    )
    .await;
    assert_eq!(onward.json["token_type"], "Bearer");
}
