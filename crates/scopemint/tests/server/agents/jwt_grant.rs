//! The JWT grant and its ID-JAG profile.

use super::*;

const INVALID: &str = "400 invalid_grant grant_assertion_invalid";
const API: &str = "https://mcp.example/mcp";
const CONFIG: &str = r#"
authorizers = [
    { id = "staff", kind = "expression", allow_if = "user.group == 'staff'" },
    { id = "asks", kind = "expression", allow_if = "true", require_consent = true },
]
trusted_issuers = [
    { id = "corp", issuer = "https://corp.example", trusted_for = ["users"], jwks_file = "keys.json" },
    { id = "joined", issuer = "https://joined.example", trusted_for = ["users"], jwks_file = "keys.json", subject_prefix = "" },
    { id = "ci", issuer = "https://ci.example", trusted_for = ["workloads"], jwks_file = "keys.json" },
]
[sign_in]
kind = "development"
"#;

struct Enterprise {
    node: Node,
    signer: Signer,
    client: Login,
}

impl Enterprise {
    async fn new() -> Self {
        let (site, signer) = (Site::new(CONFIG).await, Signer::new());
        site.write("keys.json", signer.jwks().to_string());
        let node = site.node().await;
        node.scopes(&["read", "other", "closed"]).await;
        node.scope(json!({"name": "write", "implies": ["read"]}))
            .await;
        node.scope(json!({"name": "payroll", "token_issuance_authorizer": "staff"}))
            .await;
        node.scope(json!({"name": "terms", "token_issuance_authorizer": "asks"}))
            .await;
        let scopes = [
            "openid",
            "write",
            "other",
            "payroll",
            "terms",
            "scopemint:admin",
        ];
        let client = able_client(
            &node,
            json!({"scopes": scopes, "audiences": ["https://first.example", API]}),
        )
        .await;
        Self {
            node,
            signer,
            client,
        }
    }

    /// With a valid ID-JAG, but for the changes to its `header` and its `claims`.
    async fn ask(&self, header: Value, claims: Value, form: Value) -> Reply {
        let now = self.node.site.clock.now();
        let valid = json!({
            "iss": "https://corp.example", "sub": "ada", "aud": self.node.site.issuer(), "client_id": self.client.0,
            "jti": "1", "iat": now, "exp": now + 300, "resource": API, "scope": "write",
        });
        let assertion = self.signer.sign(
            merged(json!({"typ": "oauth-id-jag+jwt"}), header),
            merged(valid, claims),
        );
        let base = json!({"grant_type": "urn:ietf:params:oauth:grant-type:jwt-bearer", "assertion": assertion});
        ask(&self.node, &self.client, merged(base, form), None).await
    }
}

#[tokio::test]
async fn an_assertions_scope_and_resource_only_narrow() {
    let site = Enterprise::new().await;
    let tokens = site
        .ask(
            json!({}),
            json!({"scope": "write openid offline_access"}),
            json!({}),
        )
        .await;
    let claims = tokens.claims();
    assert_eq!(tokens.json["resource"], API);
    assert_eq!(
        [&claims["sub"], &claims["aud"], &claims["scopemint_issuer"]],
        ["corp:ada", API, "corp"]
    );
    assert!(
        tokens
            .json
            .get("refresh_token")
            .or(tokens.json.get("id_token"))
            .is_none()
    );
    assert_eq!(
        introspect(&site.node, &site.client, &tokens).await["active"],
        true
    );

    for (claims, form, outcome) in [
        (json!({}), json!({"scope": "read"}), "read for 300"),
        (json!({}), json!({"scope": "write other"}), "write for 300"),
        (json!({}), json!({"scope": "other"}), "invalid_scope"),
        (
            json!({"scope": ""}),
            json!({"scope": "other"}),
            "invalid_scope",
        ),
        (
            json!({"scope": null}),
            json!({"scope": "other"}),
            "other for 300",
        ),
        (json!({"scope": "write closed"}), json!({}), "write for 300"),
        (json!({"scope": "closed"}), json!({}), "invalid_scope"),
        (
            json!({"scope": "scopemint:admin"}),
            json!({}),
            "invalid_scope",
        ),
        (json!({"scope": "terms"}), json!({}), "access_denied"),
        (
            json!({"scope": "payroll", "group": "staff"}),
            json!({}),
            "payroll for 300",
        ),
        (
            json!({"scope": "payroll", "group": "guests"}),
            json!({}),
            "access_denied",
        ),
        (
            json!({}),
            json!({"resource": "https://first.example"}),
            "invalid_target",
        ),
        (
            json!({"resource": "https://closed.example"}),
            json!({}),
            "invalid_grant",
        ),
    ] {
        assert_eq!(
            site.ask(json!({}), claims.clone(), form.clone())
                .await
                .outcome(),
            outcome,
            "{claims} {form}"
        );
    }
    let explained = site
        .node
        .site
        .cli(&[
            "explain",
            &site.client.0,
            "read",
            "other",
            "--grant-type",
            "jwt_bearer",
            "--subject-scope",
            "write",
        ])
        .await;
    assert_contains(explained.success(), "with the scope \"read\"");
}

#[tokio::test]
async fn an_assertion_is_checked_in_full() {
    let site = Enterprise::new().await;
    let (node, now) = (&site.node, site.node.site.clock.now());
    for claims in [
        json!({"iss": "https://ci.example"}),
        json!({"aud": [node.site.issuer(), "https://another.example"]}),
        json!({"client_id": "another"}),
        json!({"client_id": null}),
        json!({"jti": null}),
        json!({"iat": null}),
        json!({"exp": now - 60}),
        json!({"exp": now + 7200}),
        json!({"sub": ""}),
        json!({"scope": ["write"]}),
        json!({"resource": []}),
        json!({"tenant": "another"}),
        json!({"scope": null, "authorization_details": [{"type": "read_only"}]}),
        json!({"iss": "https://joined.example", "sub": "corp:ada"}),
    ] {
        node.refuses(INVALID, site.ask(json!({}), claims, json!({})))
            .await;
    }
    for header in [json!({"typ": "at+jwt"}), json!({"alg": "none"})] {
        node.refuses(INVALID, site.ask(header, json!({}), json!({})))
            .await;
    }
    let bound = json!({"cnf": {"jkt": site.signer.thumbprint()}});
    node.refuses(
        "400 invalid_grant dpop_proof_missing",
        site.ask(json!({}), bound, json!({})),
    )
    .await;
    assert_eq!(
        site.ask(json!({}), json!({}), json!({"client_secret": ""}))
            .await
            .status,
        401
    );

    let plain = json!({"iss": "https://joined.example", "client_id": null, "jti": null});
    assert_eq!(
        site.ask(json!({"typ": "JWT"}), plain, json!({}))
            .await
            .claims()["sub"],
        "ada"
    );
    let signed_in = Browser::default()
        .sign_in(node, &site.client.0, json!({"login_hint": "corp:ada"}))
        .await;
    assert_eq!(signed_in.error(), "access_denied");
    let metadata = node
        .get("/.well-known/oauth-authorization-server")
        .await
        .json;
    assert_eq!(
        metadata["authorization_grant_profiles_supported"],
        json!(["urn:ietf:params:oauth:grant-profile:id-jag"])
    );

    node.site
        .configure(&CONFIG.replace("subject_prefix = \"\"", "subject_prefix = \"corp:a\""));
    assert_contains(
        node.site.cli(&["check"]).await.failure(),
        "trusted_issuers[1].subject_prefix",
    );
}
