//! Redeeming a code.

use super::*;

#[tokio::test]
async fn a_code_is_bound_to_its_request_and_lives_a_minute() {
    let (node, client) = start().await;
    let (other, code) = (
        node.client(web_client(json!({}))).await,
        node.code(&client, json!({"scope": "a", "resource": "api"}))
            .await,
    );
    node.refuses(
        "400 invalid_grant code_of_other_client",
        node.redeem(&other, &code),
    )
    .await;
    for (changes, refusal) in [
        (json!({"code": "guess"}), "invalid_grant code_unknown"),
        (
            json!({"code_verifier": null}),
            "invalid_grant wrong_code_verifier",
        ),
        (
            json!({"code_verifier": format!("{VERIFIER}x")}),
            "invalid_grant wrong_code_verifier",
        ),
        (
            json!({"redirect_uri": null}),
            "invalid_grant redirect_uri_differs",
        ),
        (
            json!({"redirect_uri": format!("{CALLBACK}x")}),
            "invalid_grant redirect_uri_differs",
        ),
        (
            json!({"resource": "other"}),
            "invalid_target resource_not_allowed",
        ),
    ] {
        node.refuses(
            &format!("400 {refusal}"),
            node.redeem_with(&client, &code, changes),
        )
        .await;
    }
    let late = node.code(&client, json!({})).await;
    node.site.clock.advance(59);
    assert_eq!(
        node.redeem_with(&client, &code, json!({"scope": "b"}))
            .await
            .outcome(),
        "a for 300"
    );
    node.site.clock.advance(1);
    node.refuses(
        "400 invalid_grant code_expired",
        node.redeem(&client, &late),
    )
    .await;
}

#[tokio::test]
async fn a_code_is_resolved_again_when_it_is_redeemed() {
    let (node, client) = start().await;
    let codes = [
        node.code(&client, json!({"scope": "a b"})).await,
        node.code(&client, json!({"scope": "a"})).await,
    ];
    node.edit_client(&client, json!({"remove_scopes": ["a"]}))
        .await
        .data();
    assert_eq!(node.redeem(&client, &codes[0]).await.outcome(), "b for 300");
    node.refuses(
        "400 invalid_grant all_scopes_lost",
        node.redeem(&client, &codes[1]),
    )
    .await;
}

#[tokio::test]
async fn a_code_used_twice_even_on_two_nodes_at_once_ends_its_grant() {
    let (node, client) = start().await;
    let nodes = [&node, &node.site.node().await];
    let code = node.code(&client, json!({})).await;
    let tokens = node.redeem(&client, &code).await;
    node.refuses("400 invalid_grant code_reused", node.redeem(&client, &code))
        .await;
    node.refuses(
        "400 invalid_grant refresh_token_unknown",
        node.refresh(&client, &tokens, ""),
    )
    .await;

    for _ in 0..5 {
        let code = node.code(&client, json!({})).await;
        let replies = join_all(nodes.map(|node| node.redeem(&client, &code))).await;
        let (won, lost): (Vec<_>, Vec<_>) =
            replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!((won.len(), lost[0].error().as_str()), (1, "invalid_grant"));
        assert_eq!(
            node.refresh(&client, &won[0], "").await.outcome(),
            "invalid_grant"
        );
    }
}

#[tokio::test]
async fn an_id_token_is_rs256_if_it_can_be_and_never_passes_as_an_access_token() {
    let site = Site::new(&format!("scopes = [{{name = 'profile', claims = ['name']}}]\nclaims = [{{name = 'name', expression = 'user.name'}}]\n{DEVELOPMENT}")).await;
    site.write(
        "rsa.pem",
        SigningKey::generate_pem(SigningAlgorithm::Rs256).unwrap(),
    );
    let node = site
        .try_node(&[("TOKENS__SIGNING_KEYS", "['signing.pem', 'rsa.pem']")])
        .await
        .unwrap();
    let client = node
        .client(web_client(json!({"scopes": ["openid", "profile"]})))
        .await;
    let tokens = node
        .redeem(
            &client,
            &node
                .code(&client, json!({"scope": "openid profile", "nonce": "n"}))
                .await,
        )
        .await;
    let (id_token, access_token, now) = (
        tokens.member("id_token"),
        tokens.member("access_token"),
        site.clock.now(),
    );
    assert_eq!(
        [
            &jwt_part(&id_token, 0)["alg"],
            &jwt_part(&access_token, 0)["alg"]
        ],
        ["RS256", "ES256"]
    );
    let expected = json!({"iss": node.url, "sub": "ada", "aud": client.0, "iat": now, "exp": now + 300, "auth_time": now, "nonce": "n", "name": "ada"});
    assert_eq!(jwt_part(&id_token, 1), expected);

    let userinfo = |token: &str| {
        send(
            node.http
                .get(format!("{}/oauth/userinfo", node.url))
                .bearer_auth(token),
        )
    };
    assert_eq!(
        userinfo(&access_token).await.json,
        json!({"sub": "ada", "name": "ada"})
    );
    assert_eq!(
        send(
            node.post("/oauth/userinfo")
                .form(&[("access_token", &access_token)])
        )
        .await
        .member("sub"),
        "ada"
    );
    node.refuses("401 invalid_token bad_bearer_token", userinfo(&id_token))
        .await;
    assert_eq!(
        node.graphql_with(&id_token, "{ __typename }", json!({}))
            .await
            .status,
        401
    );

    let narrowed = node.refresh(&client, &tokens, "openid").await;
    assert_eq!(jwt_part(&narrowed.member("id_token"), 1).get("nonce"), None);
    assert_eq!(
        userinfo(&narrowed.member("access_token")).await.json,
        json!({"sub": "ada"})
    );
    let plain = node.grant(&client, "profile").await;
    assert_eq!(plain.json.get("id_token"), None);
    let machine = node
        .token(&node.client(json!({"scopes": ["openid"]})).await, "openid")
        .await;
    for token in [plain, machine] {
        node.refuses(
            "403 insufficient_scope not_openid",
            userinfo(&token.member("access_token")),
        )
        .await;
    }
}
