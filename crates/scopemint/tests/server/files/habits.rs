//! Files and shells as people use them.

use std::process::Stdio;

use super::*;

#[tokio::test]
async fn durations_quoted_numbers_and_a_string_of_scopes_mean_what_they_say() {
    let node = Node::start("tokens.access_token_ttl = '1h 30m'\ndatabase.pool_size = '4'").await;
    let written = r#"
        scopes = [{ name = "a", time_to_live = "30d" }, { name = "b:", is_prefix = "true", time_to_live = "5m", max_values = "2" }]
        clients = [{ client_id = "c", secret = "s", scopes = "a b:", grant_ttl = "600", properties = { time_to_live = "5m", scopes = "x y" } }]"#;
    let plain = r#"
        scopes = [{ name = "a", time_to_live = 2592000 }, { name = "b:", is_prefix = true, time_to_live = 300, max_values = 2 }]
        clients = [{ client_id = "c", secret = "s", scopes = ["a", "b:"], grant_ttl = 600, properties = '{"time_to_live": "5m", "scopes": "x y"}' }]"#;
    apply(&node.site, written, &[]).await.success();
    apply(&node.site, plain, &["--check"]).await.success();
    node.settle().await;
    assert_eq!(
        node.token(&login("c", "s"), "a").await.outcome(),
        "a for 5400"
    );

    for unclear in [
        "time_to_live = '1h 30'",
        "time_to_live = '1M'",
        "time_to_live = '1.5h'",
        "time_to_live = ''",
        "time_to_live = '-5m'",
        "time_to_live = '50000d'",
        "max_values = '5m'",
        "required = 'no'",
    ] {
        let error = apply(
            &node.site,
            &format!("[[scopes]]\nname = 'a'\n{unclear}"),
            &[],
        )
        .await
        .failure();
        assert_contains(
            error,
            &format!("'a': {}: ", unclear.split(' ').next().unwrap()),
        );
    }
}

#[tokio::test]
async fn a_key_in_another_form_is_refused_by_the_name_of_that_form() {
    let site = migrated("").await;
    let der = rcgen::KeyPair::generate().unwrap().serialize_der();
    // RFC 7292: a SEQUENCE that starts with the version 3.
    let pkcs12 = [&[0x30, 0x82, 0x04, 0x00, 2, 1, 3, 0x30][..], &[0xff; 1020]].concat();
    let jwk = ClientKey::new().jwks()["keys"][0].to_string().into_bytes();
    for (bytes, cause) in [
        (der, "it is DER"),
        (pkcs12, "it is PKCS #12"),
        (jwk, "it is a JWK"),
    ] {
        site.write("signing.pem", bytes);
        assert_contains(site.cli(&["check"]).await.failure(), cause);
    }
}

#[tokio::test]
async fn a_closed_pipe_is_no_failure() {
    let (site, desk) = (
        migrated("").await,
        Desk::with(&[("a.toml", "scopes = [{ name = 'a' }]")]),
    );
    let file = desk.path("a.toml");
    let with_database = [
        &["apply", &file][..],
        &["export"],
        &["check"],
        &["migrate"],
        &["unused"],
        &["explain", "admin", "scopemint:admin"],
    ];
    let without = [
        &["validate", "a.toml"][..],
        &["keys", "generate"],
        &["completions", "bash"],
        &["--help"],
    ];
    let commands = with_database.map(|arguments| site.command(arguments, &[]));
    for mut command in commands
        .into_iter()
        .chain(without.map(|arguments| desk.command(arguments)))
    {
        let (_, writer) = std::io::pipe().unwrap();
        let status = command
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .stdin(Stdio::null())
            .status();
        assert_eq!(status.unwrap().code(), Some(0), "{command:?}");
    }
}

#[tokio::test]
async fn bash_completes_commands_and_flags() {
    let script = Desk::with(&[])
        .run(&["completions", "bash"])
        .await
        .success();
    let mut bash = Command::new("bash");
    bash.arg("-c").arg(format!("{script}\nCOMP_WORDS=(scopemint apply --che) COMP_CWORD=2\n_scopemint scopemint --che apply\necho $COMPREPLY"));
    assert_eq!(finish(bash).await.success(), "--check\n");
}
