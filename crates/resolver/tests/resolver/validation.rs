use scopemint_resolver::validation::*;

use crate::*;

#[test]
fn a_name_is_short_printable_and_not_reserved() {
    let fault = |name: &str| {
        check_definition(&scope(name), &Settings::default())
            .pop()
            .map(|fault| fault.field)
    };
    for good in [
        "a",
        "https://api.example/x?y=*&z=%_",
        "a,b",
        "scopemint",
        &"x".repeat(255),
    ] {
        assert_eq!(fault(good), None, "{good}");
    }
    for bad in [
        "",
        "a b",
        "a\"",
        "a\\",
        "é",
        "a\0",
        "openid",
        "offline_access",
        "scopemint:x",
        &"x".repeat(256),
    ] {
        assert_eq!(fault(bad), Some("name"), "{bad}");
    }
}

#[test]
fn redirect_uris_are_https_loopback_or_an_applications_own() {
    for good in [
        "https://a.example/cb?x=1",
        "http://localhost/cb",
        "http://[::1]:9/cb",
        "com.example.app:/cb",
    ] {
        assert_eq!(check_redirect_uri(good), Ok(()), "{good}");
    }
    let bad = [
        "http://a.example/cb",
        "/cb",
        "https://a.example/#f",
        "https://u:p@a.example/",
        "JavaScript:alert(1)",
        "data:text/html,x",
        "https:a.example",
        "https://a.example/\r\nx",
        "http://localhost.example/",
        "https://a.example\\@b/",
    ];
    for bad in bad {
        assert!(check_redirect_uri(bad).is_err(), "{bad}");
    }
}

#[test]
fn only_the_port_of_a_loopback_redirect_may_differ() {
    for (registered, requested, matches) in [
        ("http://localhost/cb", "http://localhost:5173/cb", true),
        ("http://127.0.0.1:1/cb", "http://127.0.0.1:2/cb", true),
        ("http://[::1]/cb", "http://[::1]:2/cb", true),
        ("http://localhost/cb", "http://127.0.0.1/cb", false),
        ("http://localhost/cb", "http://localhost:1/cb/", false),
        ("http://localhost/cb", "http://localhost:1/cb?x", false),
        ("http://localhost/cb", "http://localhost.example/cb", false),
        (
            "http://localhost/cb",
            "http://localhost:1@a.example/cb",
            false,
        ),
        ("http://localhost/cb", "http://localhost:99999/cb", false),
        ("https://a.example/cb", "https://a.example:443/cb", false),
        ("https://a.example/cb", "https://A.example/cb", false),
    ] {
        assert_eq!(
            redirect_uri_matches(registered, requested),
            matches,
            "{requested}"
        );
    }
}
