//! Signing keys and TLS certificates change with no restart.

use nix::sys::signal::Signal;
use scopemint_tokens::{SigningAlgorithm, SigningKey};

use crate::support::*;

/// Sends SIGHUP, and waits for one more log line with `outcome`.
async fn hang_up(process: &Process, outcome: &str) {
    let count = || process.output().matches(outcome).count();
    let before = count();
    process.signal(Signal::SIGHUP);
    eventually(outcome, async || count() > before).await;
}

#[tokio::test]
async fn sighup_takes_the_rotation_steps_and_a_broken_key_changes_nothing() {
    let site = Site::new("").await;
    let list = |keys: &str| site.configure(&format!("tokens.signing_keys = {keys}"));
    list("['signing.pem']");
    site.write(
        "new.pem",
        SigningKey::generate_pem(SigningAlgorithm::EdDsa).unwrap(),
    );
    site.write("broken.pem", "-----BEGIN PRIVATE KEY-----");
    let mut command = site.command(&["serve"], &[]);
    let (process, node) = site
        .serve_by(command.env_remove("SCOPEMINT_TOKENS__SIGNING_KEYS"))
        .await;
    let first = node.admin_token().await;
    let is_taken = async |token: &str| {
        node.graphql_with(token, "{ __typename }", json!({}))
            .await
            .status
            == 200
    };
    assert_eq!(
        node.try_api(json!({"audience": "a", "signing_algorithm": "EdDSA"}))
            .await
            .fault(),
        "BAD_USER_INPUT signing_algorithm"
    );

    for (keys, outcome, algorithm, published, takes_first) in [
        (
            "['signing.pem', 'new.pem']",
            "reloaded the",
            "ES256",
            2,
            true,
        ),
        (
            "['new.pem', 'broken.pem']",
            "nothing was reloaded",
            "ES256",
            2,
            true,
        ),
        ("[", "nothing was reloaded", "ES256", 2, true),
        (
            "['new.pem', 'signing.pem']",
            "reloaded the",
            "EdDSA",
            2,
            true,
        ),
        ("['new.pem']", "reloaded the", "EdDSA", 1, false),
    ] {
        list(keys);
        hang_up(&process, outcome).await;
        let token = node.admin_token().await;
        assert_eq!(jwt_part(&token, 0)["alg"], algorithm, "{keys}");
        assert_eq!(
            node.get("/oauth/jwks").await.json["keys"]
                .as_array()
                .unwrap()
                .len(),
            published
        );
        assert_eq!(
            (is_taken(&token).await, is_taken(&first).await),
            (true, takes_first)
        );
    }
    assert_contains(process.output(), "broken.pem");
    let metadata = node.get("/.well-known/openid-configuration").await.json;
    assert_eq!(
        metadata["id_token_signing_alg_values_supported"],
        json!(["EdDSA"])
    );
    node.api(json!({"audience": "a", "signing_algorithm": "EdDSA"}))
        .await;
    list("['signing.pem']");
    hang_up(&process, "the API a needs a key for EdDSA").await;
}

#[tokio::test]
async fn a_renewed_certificate_is_picked_up_once_its_key_has_come_too() {
    let site =
        Site::new("server.tls = { certificate_file = 'tls.crt', key_file = 'tls.key' }").await;
    let (old, new) = (&*CERTIFICATES, Certificates::for_host("127.0.0.1"));
    site.write("tls.crt", &old.certificate);
    site.write("tls.key", &old.key);
    let (process, node) = site.serve(&[]).await;
    let is_served = async |certificates: &Certificates| {
        let root = reqwest::Certificate::from_pem(certificates.authority.as_bytes()).unwrap();
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([root])
            .build()
            .unwrap();
        client
            .get(format!("{}/oauth/jwks", node.url.replace("http", "https")))
            .send()
            .await
            .is_ok()
    };

    site.write("tls.crt", &new.certificate);
    process.wait_for("the old one stays").await;
    hang_up(&process, "nothing was reloaded").await;
    assert_eq!((is_served(old).await, is_served(&new).await), (true, false));
    site.write("tls.key", &new.key);
    eventually("the new certificate", async || is_served(&new).await).await;
    assert!(!is_served(old).await);
}
