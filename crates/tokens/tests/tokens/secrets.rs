use futures_util::future::join_all;
use scopemint_resolver::SecretHash;
use scopemint_tokens::{SecretChecker, secret};

/// "correct horse", hashed by libxcrypt and by argon2-cffi.
const FOREIGN: [&str; 6] = [
    "$5$saltsalt$myjXcpMpE2Ofk7fj9hqyNYSn6lmWG4Mqnjx.KIRRr4/",
    "$6$rounds=1000$saltsalt$4GMtaIz3E1AdDi2SmCokEW0ehi.HdxNDcL3fGE1XXuzvo6kbx7UOloZKONqEk5H3JrQA4NOfU8BmqFPrpGqwA1",
    "$2b$04$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e",
    "$2y$04$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e",
    "$argon2id$v=19$m=64,t=1,p=1$cqiDjxRvO4J/z7YczTd58g$BcUeYryXR12IGdqNfiXrOOz9M5R/271CsLmGLKqNxgw",
    "$argon2i$v=19$m=64,t=1,p=1$eUfpcUJo97DtVkW4CPzqYg$O+v58v8PsG8gJlolOj5qwQPy3gOcPSlllmudwD7w7ZE",
];

async fn matches(checker: &SecretChecker, hash: &SecretHash, secret: &str) -> bool {
    checker
        .matches([hash].into_iter(), &[secret])
        .await
        .unwrap()
}

#[tokio::test]
async fn hashes_from_other_servers_verify() {
    let checker = SecretChecker::default();
    for foreign in FOREIGN {
        let hash = secret::import_hash(foreign).unwrap();
        assert!(!matches(&checker, &hash, "wrong horse").await, "{foreign}");
        assert!(matches(&checker, &hash, "correct horse").await, "{foreign}");
        assert!(
            !matches(&checker, &hash, "correct horse ").await,
            "{foreign}"
        );
    }
}

#[tokio::test]
async fn costly_or_malformed_hashes_are_refused_and_never_run() {
    for (hash, cause) in [
        (FOREIGN[1].replace("=1000$", "=999999999$"), "rounds"),
        (FOREIGN[2].replace("$04$", "$31$"), "cost"),
        (FOREIGN[4].replace("m=64", "m=4194304"), "costs too much"),
        (FOREIGN[4].replace("t=1", "t=4000000000"), "costs too much"),
        (FOREIGN[0].replace("saltsalt", "salt_salt"), "its salt"),
        (FOREIGN[0][..40].to_owned(), "malformed"),
        ("$argon2id$v=19$m=64,t=1,p=1".to_owned(), "malformed"),
        ("$1$md5$crypt".to_owned(), "must be argon2"),
    ] {
        let error = secret::import_hash(&hash).unwrap_err();
        assert!(error.contains(cause) && !error.contains(&hash), "{error}");
        assert!(
            !matches(
                &SecretChecker::default(),
                &SecretHash(hash),
                "correct horse"
            )
            .await
        );
    }
}

#[tokio::test]
async fn only_the_first_request_pays_for_a_slow_hash() {
    let checker = SecretChecker::default();
    let hash = checker.hash("chosen").await.unwrap();
    assert!(hash.0.starts_with("$argon2id$"));
    let all = join_all((0..100).map(|_| matches(&checker, &hash, "chosen"))).await;
    assert!(all.into_iter().all(|matched| matched));
    assert!(!matches(&checker, &hash, "guess").await);
    assert_eq!(checker.slow_runs(), 2, "one to hash, one to verify");
}

#[tokio::test]
async fn a_flood_at_one_client_does_not_queue_in_front_of_another() {
    let checker = SecretChecker::default();
    let attacked = checker.hash("chosen").await.unwrap();
    let flood = join_all((0..25).map(|_| matches(&checker, &attacked, "guess")));
    let other = secret::import_hash(FOREIGN[4]).unwrap();
    tokio::select! {
        biased;
        _ = flood => unreachable!("the flood ended first"),
        matched = matches(&checker, &other, "correct horse") => assert!(matched),
    }
    assert!(checker.slow_runs() < 20, "{}", checker.slow_runs());
}

#[tokio::test]
async fn a_generated_secret_has_256_bits_and_a_fast_hash() {
    let (checker, (clear, hash)) = (SecretChecker::default(), secret::generate());
    assert_eq!(scopemint_tokens::random::decode(&clear).unwrap().len(), 32);
    assert!(matches(&checker, &hash, &clear).await && !matches(&checker, &hash, &hash.0).await);
    assert_eq!(
        (checker.slow_runs(), format!("{hash:?}").as_str()),
        (0, "SecretHash(..)")
    );
}

#[tokio::test]
async fn what_bcrypt_ignores_does_not_depend_on_which_spelling_came_first() {
    let (checker, start) = (SecretChecker::default(), "x".repeat(72));
    let hash = secret::import_hash(&bcrypt::hash(format!("{start}a+b"), 4).unwrap()).unwrap();
    for (tail, other) in [("a b", "y"), ("a+b", "z")] {
        let matches = async |secret: String| {
            checker
                .matches([&hash].into_iter(), &[&secret])
                .await
                .unwrap()
        };
        assert!(matches(format!("{start}{tail}")).await);
        assert!(!matches(format!("{}{other}{tail}", &start[1..])).await);
    }
}
