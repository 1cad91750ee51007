//! The checked-in schema is the served one.

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/schema.graphql");

#[test]
fn the_checked_in_schema_has_not_drifted() {
    let served = scopemint_management::schema_sdl();
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        std::fs::write(FILE, &served).unwrap();
    }
    assert!(
        std::fs::read_to_string(FILE).unwrap() == served,
        "docs/schema.graphql is out of date; run the tests with UPDATE_SCHEMA=1"
    );
}
