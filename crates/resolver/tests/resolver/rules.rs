use crate::*;

#[test]
fn parsing_has_limits_and_keeps_the_first_order() {
    let many = |count: usize| {
        (0..count)
            .map(|n| format!("v{n} v{n} "))
            .collect::<String>()
    };
    assert_eq!(parse_scope(" b a  b ").unwrap(), ["b", "a"]);
    assert_eq!(parse_scope(&many(512)).unwrap().len(), 512);
    assert_eq!(parse_scope(&many(513)), Err(MalformedScope::TooManyValues));
    assert_eq!(parse_scope(&"x".repeat(1024)).unwrap().len(), 1);
    assert_eq!(
        parse_scope(&"x".repeat(1025)),
        Err(MalformedScope::ValueTooLong)
    );
    for character in ['"', '\\', '\t', '\n', '\0', '\u{7f}', 'é'] {
        assert_eq!(
            parse_scope(&format!("a{character}b")),
            Err(MalformedScope::Character(character))
        );
    }
}

#[test]
fn a_comma_is_part_of_a_value_and_its_refusal_says_so() {
    let world = World::new([scope("a"), scope("b"), scope("x,y")], |_| ());
    let client = world.add(stored_client(&["a", "b", "x,y"]));
    assert_eq!(world.ask(&client, "x,y"), token("x,y", 300));
    assert!(
        world
            .ask(&client, "a,b")
            .unwrap_err()
            .to_string()
            .contains("separated by spaces")
    );
}

#[test]
fn unknown_and_forbidden_values_are_refused_in_the_same_words() {
    let world = World::new([scope("hidden")], |_| ());
    let client = world.add(stored_client(&[]));
    let words = |value| {
        world
            .ask(&client, value)
            .unwrap_err()
            .to_string()
            .replace(value, "")
    };
    assert_eq!(words("hidden"), words("absent"));
}

#[test]
fn a_dry_run_gives_each_value_its_own_reason() {
    let world = World::new(
        [scope("mine"), scope("hidden"), scope("p:").prefix()],
        |_| (),
    );
    let client = world.add(stored_client(&["mine", "p:"]));
    let request = Request::new(&client, Stage::ClientCredentials, 0).dry_run();
    let request = request.scope(Some("mine hidden absent p: offline_access"));
    let verdicts = world
        .resolver
        .resolve(&request)
        .now_or_never()
        .unwrap()
        .verdicts;
    let reasons: Vec<_> = verdicts.iter().map(|v| (v.name(), v.reason)).collect();
    use Reason::*;
    let expected = [
        ("mine", RequestRefused),
        ("hidden", NotAllowed),
        ("", Unknown),
        ("p:", BarePrefix),
        ("offline_access", NoRefreshToken),
    ];
    assert_eq!(reasons, expected);
}

#[test]
fn a_configured_scope_hides_every_field_of_its_database_namesake() {
    let stored = [for_ephemeral(scope("p:").prefix().required().lasting(5))];
    let world = World::new(stored, |settings| {
        settings.scopes = vec![scope("p:")];
        settings.ephemeral.database_scopes = true;
    });
    let registered = world.add(stored_client(&["p:"]));
    assert_eq!(world.ask(&registered, "p:"), token("p:", 300));
    assert_eq!(world.ask(&registered, "p:1"), not_allowed("p:1"));
    assert_eq!(world.ask(&registered, ""), token("", 300));
    let ephemeral = KnownClient::new(client("https://a.example/c", ClientKind::Ephemeral, &[]));
    assert_eq!(world.ask(&ephemeral, "p:"), not_allowed("p:"));
    assert_eq!(world.ask(&ephemeral, ""), token("", 300));
}

#[test]
fn no_prefix_reaches_a_built_in_or_management_scope() {
    let world = World::new([scope("o").prefix(), scope("s").prefix()], |_| ());
    let client = world.add(stored_client(&["o", "s"]));
    assert_eq!(
        world.ask(&client, "openid2 scopemint"),
        token("openid2 scopemint", 300)
    );
    for value in [
        "openid",
        "scopemint:admin",
        "scopemint:read",
        "scopemint:other",
    ] {
        assert_eq!(world.ask(&client, value), not_allowed(value));
    }
}

#[test]
fn management_scopes_go_only_by_client_credentials_to_registered_clients() {
    let world = World::new([], |settings| {
        settings.ephemeral.scopes = vec![ADMIN_SCOPE.into()]
    });
    let registered = world.add(stored_client(&[ADMIN_SCOPE]));
    assert_eq!(world.ask(&registered, ADMIN_SCOPE), token(ADMIN_SCOPE, 300));
    assert_eq!(
        outcome(world.resolve(&registered, Stage::BeforeConsent, ADMIN_SCOPE)),
        not_allowed(ADMIN_SCOPE)
    );
    let ephemeral = KnownClient::new(client(
        "https://a.example/c",
        ClientKind::Ephemeral,
        &[ADMIN_SCOPE],
    ));
    assert_eq!(world.ask(&ephemeral, ADMIN_SCOPE), not_allowed(ADMIN_SCOPE));
}

#[test]
fn offline_access_needs_no_listing_and_goes_with_a_refresh_token() {
    let world = World::new([scope("a")], |_| ());
    let mut data = stored_client(&["a"]);
    let client = world.add(data.clone());
    let by_user = |client| outcome(world.resolve(client, Stage::BeforeConsent, "a offline_access"));
    assert_eq!(by_user(&client), token("a offline_access", 300));
    assert_eq!(world.ask(&client, "a offline_access"), token("a", 300));
    assert_eq!(world.ask(&client, "offline_access"), token("", 300));
    data.grant_types
        .retain(|grant_type| *grant_type != GrantType::RefreshToken);
    let without_refresh = world.add(data);
    assert_eq!(by_user(&without_refresh), token("a", 300));
}

#[test]
fn dropping_unknown_values_fails_only_when_none_remains() {
    let world = World::new([scope("a"), scope("b")], |s| {
        s.unknown_scopes = UnknownScopes::Drop
    });
    let client = world.add(stored_client(&["a"]));
    assert_eq!(world.ask(&client, "b a zzz"), token("a", 300));
    assert_eq!(world.ask(&client, "b zzz"), not_allowed("b"));
}

#[test]
fn a_narrower_value_does_not_satisfy_a_required_prefix() {
    let world = World::new([scope("t:").prefix().required(), scope("t:all")], |_| ());
    let client = world.add(stored_client(&["t:", "t:all"]));
    assert_eq!(world.ask(&client, "t:1"), token("t:1", 300));
    assert_eq!(world.ask(&client, "t:all"), missing("t:"));
}

#[test]
fn defaults_stand_in_only_when_no_scope_is_asked() {
    let world = World::new([scope("a"), scope("b")], |_| ());
    let mut data = stored_client(&["a", "b"]);
    data.default_scopes = vec!["b".into()];
    let client = world.add(data);
    assert_eq!(world.ask(&client, "  "), token("b", 300));
    assert_eq!(world.ask(&client, "a"), token("a", 300));
}

#[test]
fn shortening_a_lifetime_reaches_a_grant_and_lengthening_does_not() {
    let world = World::new([scope("a"), scope("t").lasting(400)], |_| ());
    let client = world.add(stored_client(&["a", "t"]));
    let mut grant = world.grant(&client, "a t", true);
    world.put(scope("t").lasting(4000));
    assert_eq!(world.refresh(&client, &grant, 300, ""), token("a t", 100));
    world.put(scope("t").lasting(380));
    let refreshed = world.resolve(
        &client,
        Stage::Refresh {
            grant: &grant,
            age: 300,
        },
        "",
    );
    grant.update(&refreshed);
    assert_eq!(outcome(refreshed), token("a t", 80));
    world.put(scope("t"));
    assert_eq!(world.refresh(&client, &grant, 300, ""), token("a t", 80));
}

#[test]
fn a_refresh_can_narrow_but_never_widen() {
    let world = World::new(
        [scope("a"), scope("r").required(), scope("p:").prefix()],
        |_| (),
    );
    let client = world.add(stored_client(&["a", "r", "p:"]));
    let grant = world.grant(&client, "r p:1", true);
    assert_eq!(world.refresh(&client, &grant, 1, "r"), token("r", 300));
    assert_eq!(
        world.refresh(&client, &grant, 1, "r p:2"),
        Err(Denial::OutsideGrant("p:2".into()))
    );
    assert_eq!(
        world.refresh(&client, &grant, 1, "r a"),
        Err(Denial::OutsideGrant("a".into()))
    );
    assert_eq!(world.refresh(&client, &grant, 1, "p:1"), missing("r"));
    world.put(scope("r").required().lasting(30));
    assert_eq!(
        world.refresh(&client, &grant, 1, ""),
        Err(Denial::RequiredLost("r".into()))
    );
}

#[test]
fn a_refresh_that_loses_everything_is_refused() {
    let world = World::new([scope("a")], |_| ());
    let grant = world.grant(&world.add(stored_client(&["a"])), "a", true);
    world.apply(world.catalog.delete_definition("a"));
    world.put(scope("a"));
    assert_eq!(
        world.refresh(&world.client("c"), &grant, 1, ""),
        Err(Denial::AllLost)
    );
}

#[test]
fn the_listing_is_sorted_and_follows_overrides() {
    let hidden = |mut scope: Definition| {
        scope.expose_in_metadata = false;
        scope
    };
    let stored = [
        scope("b"),
        scope("p:").prefix(),
        hidden(scope("h")),
        scope("o1"),
        hidden(scope("o2")),
    ];
    let world = World::new(stored, |s| {
        s.scopes = vec![scope("z"), scope("a"), hidden(scope("o1")), scope("o2")]
    });
    let listing = world.resolver.listing().now_or_never().unwrap().unwrap();
    let expected = [
        ("a", false),
        ("b", false),
        ("o2", false),
        ("p:", true),
        ("z", false),
    ];
    assert_eq!(listing.iter().collect::<Vec<_>>(), expected);
}

#[test]
fn a_documents_scope_narrows_the_defaults_by_value_or_by_prefix() {
    let stored = [scope("a"), scope("b"), scope("t:").prefix()].map(for_ephemeral);
    let world = World::new(stored, |settings| settings.ephemeral.database_scopes = true);
    let mut data = client("https://a.example/c", ClientKind::Ephemeral, &[]);
    data.default_scopes = ["a", "b", "deleted", "t:1"].map(Into::into).into();
    data.declared_scopes = Some(vec!["b".into(), "t:".into()]);
    let client = KnownClient::new(data);
    assert_eq!(world.ask(&client, ""), token("b t:1", 300));
    assert_eq!(world.ask(&client, "a b"), not_allowed("a"));
}
