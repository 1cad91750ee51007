use scopemint_tokens::SigningAlgorithm::{EdDsa, Es256, Rs256};
use scopemint_tokens::random::encode;
use scopemint_tokens::*;
use serde_json::{Value, json};

fn key(algorithm: SigningAlgorithm) -> SigningKey {
    SigningKey::from_pem(&SigningKey::generate_pem(algorithm).unwrap()).unwrap()
}

fn verify(jwk: &Value, jwt: &str) -> Result<Claims, InvalidJwt> {
    KeySet::parse(&json!({"keys": [jwk]}))
        .unwrap()
        .verify(&UnverifiedJwt::parse(jwt)?)
}

#[test]
fn the_kid_is_the_thumbprint_of_rfc_8037() {
    // The key of appendix A.1, wrapped in PKCS #8, and the thumbprint of A.3.
    let prefix = [
        0x30, 0x2e, 2, 1, 0, 0x30, 5, 6, 3, 0x2b, 0x65, 0x70, 4, 0x22, 4, 0x20,
    ];
    let seed = random::decode("nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A").unwrap();
    let pem = pem::encode(&pem::Pem::new("PRIVATE KEY", [&prefix[..], &seed].concat()));
    assert_eq!(
        SigningKey::from_pem(&pem).unwrap().kid(),
        "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"
    );
}

#[test]
fn each_algorithm_verifies_with_its_own_key_only() {
    for algorithm in [Es256, Rs256, EdDsa] {
        let (own, mut other) = (key(algorithm), key(algorithm).jwk().clone());
        let jwt = own.sign(&json!({"sub": "a"})).unwrap();
        assert_eq!(own.jwk()["alg"], algorithm.as_str());
        assert_eq!(verify(own.jwk(), &jwt).unwrap().text("sub"), Some("a"));
        assert_eq!(verify(&other, &jwt).unwrap_err(), InvalidJwt::UnknownKey);
        other["kid"] = own.kid().into();
        assert_eq!(verify(&other, &jwt).unwrap_err(), InvalidJwt::Signature);
    }
}

#[test]
fn only_asymmetric_algorithms_and_no_critical_extension_are_accepted() {
    let own = key(Es256);
    for (header, error) in [
        (json!({"alg": "none"}), InvalidJwt::Algorithm),
        (json!({"alg": "HS256"}), InvalidJwt::Algorithm),
        (json!({"alg": "RS256"}), InvalidJwt::UnknownKey),
        (
            json!({"alg": "ES256", "crit": ["b64"]}),
            InvalidJwt::Malformed,
        ),
    ] {
        let jwt = format!("{}.{}.", encode(header.to_string()), encode("{}"));
        assert_eq!(verify(own.jwk(), &jwt).unwrap_err(), error);
    }
}

#[test]
fn a_key_set_holds_public_signature_keys() {
    let with = |name: &str, value: &str| {
        let mut jwk = key(Es256).jwk().clone();
        jwk[name] = value.into();
        KeySet::parse(&json!({"keys": [jwk]})).err().unwrap()
    };
    assert!(with("d", "AQ").contains("private"));
    assert!(with("use", "enc").contains("no signature key"));
    let short = json!({"keys": [{"kty": "RSA", "n": encode([0xff; 128]), "e": "AQAB"}]});
    assert!(KeySet::parse(&short).is_err());
}

#[test]
fn a_file_that_is_no_usable_key_says_why() {
    let error = |pem: &str| SigningKey::from_pem(pem).err().unwrap().to_string();
    assert!(error("hello").contains("keys generate"));
    assert!(
        error(&pem::encode(&pem::Pem::new("ENCRYPTED PRIVATE KEY", [1]))).contains("encrypted")
    );
    assert!(error(&pem::encode(&pem::Pem::new("PRIVATE KEY", [1]))).contains("P-256"));
}
