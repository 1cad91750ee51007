//! The two tables of docs/scope-rules.md.

use crate::*;

fn catalog() -> Vec<Definition> {
    vec![
        scope("read"),
        scope("tenant").required(),
        scope("pay:").prefix().lasting(120),
        scope("pay:bulk:").prefix(),
        scope("pay:admin"),
    ]
}

#[test]
fn the_examples_hold_wherever_the_scopes_are_declared() {
    for world in [
        World::new(catalog(), |_| ()),
        World::new([], |s| s.scopes = catalog()),
    ] {
        let a = world.add(client("a", ClientKind::Database, &["read", "pay:"]));
        let b = world.add(client("b", ClientKind::Database, &["read", "tenant"]));
        assert_eq!(world.ask(&a, "read"), token("read", 300));
        assert_eq!(
            world.ask(&a, " read  pay:7 pay:8 read"),
            token("read pay:7 pay:8", 120)
        );
        assert_eq!(world.ask(&a, "pay:"), not_allowed("pay:"));
        assert_eq!(world.ask(&a, "pay:admin"), not_allowed("pay:admin"));
        assert_eq!(world.ask(&a, "pay:bulk:9"), not_allowed("pay:bulk:9"));
        assert_eq!(
            world.ask(&a, "pay:administer"),
            token("pay:administer", 120)
        );
        assert_eq!(world.ask(&a, "READ"), not_allowed("READ"));
        assert_eq!(world.ask(&a, ""), token("", 300));
        assert_eq!(world.ask(&b, "read"), missing("tenant"));
        assert_eq!(world.ask(&b, ""), missing("tenant"));
    }
}

#[test]
fn a_scope_leaves_refreshed_tokens_when_too_little_of_its_life_is_left() {
    let stored = [scope("balance"), scope("transfer").lasting(1800)];
    let world = World::new(stored, |settings| settings.access_token_ttl = 900);
    let client = world.add(stored_client(&["balance", "transfer"]));
    let grant = world.grant(&client, "balance transfer", true);
    assert_eq!(
        world.refresh(&client, &grant, 600, ""),
        token("balance transfer", 900)
    );
    assert_eq!(
        world.refresh(&client, &grant, 1200, ""),
        token("balance transfer", 600)
    );
    assert_eq!(
        world.refresh(&client, &grant, 1740, ""),
        token("balance transfer", 60)
    );
    assert_eq!(
        world.refresh(&client, &grant, 1741, ""),
        token("balance", 900)
    );
}
