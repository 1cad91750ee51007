//! The removal of expired rows.

use scopemint_store::{Retention, Store, StoreSettings};

use crate::support::*;

const ROWS: &str = "SELECT count(*) FROM grants UNION ALL SELECT count(*) FROM refresh_families
    UNION ALL SELECT count(*) FROM spent_tokens UNION ALL SELECT count(*) FROM audit_events";

async fn sweep(site: &Site, now: u64) -> usize {
    let store = Store::new(StoreSettings::new(&site.url)).unwrap();
    store
        .sweep(Retention::new(Some(86_400), 30), now)
        .await
        .unwrap()
}

#[tokio::test]
async fn one_clock_that_is_ahead_sweeps_nothing_live() {
    let node = Node::start(DEVELOPMENT).await;
    let (site, client) = (&node.site, node.client(web_client(json!({}))).await);
    node.grant(&client, "").await;
    site.sql("INSERT INTO spent_tokens VALUES ('revoked', scopemint_now() + 300)")
        .await;
    assert_eq!(site.sql(ROWS).await, ["1", "1", "1", "1"]);

    let (now, later) = (site.clock.now(), site.clock.now() + 400 * 86_400);
    assert_eq!(sweep(site, later).await, 0);
    let store = Store::new(StoreSettings::new(&site.url)).unwrap();
    assert_contains(
        store.warnings(later).await.unwrap().concat(),
        "ahead of the database's",
    );
    assert_eq!(store.warnings(now + 15).await.unwrap(), [""; 0]);

    site.set_database_clock(later).await;
    assert_eq!(sweep(site, now).await, 0);
    sweep(site, later).await;
    assert_eq!(site.sql(ROWS).await, ["0", "0", "0", "0"]);
}

#[tokio::test]
async fn a_grant_with_very_many_tokens_is_swept_in_bounded_statements() {
    let node = Node::start(DEVELOPMENT).await;
    node.grant(&node.client(web_client(json!({}))).await, "")
        .await;
    // The trigger stands in for the time limit.
    node.site
        .sql(
            "CREATE FUNCTION too_many() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF (SELECT count(*) FROM gone) > 2000 THEN RAISE 'too many'; END IF; RETURN NULL;
         END $$;
         CREATE TRIGGER too_many AFTER DELETE ON refresh_tokens REFERENCING OLD TABLE AS gone
            FOR EACH STATEMENT EXECUTE FUNCTION too_many();
         INSERT INTO refresh_tokens (hash, grant_id, issued_at, expires_at)
            SELECT int4send(n), id, 0, n % 2 * expires_at FROM grants, generate_series(1, 9000) n;
         UPDATE grants SET expires_at = 1; UPDATE refresh_families SET grant_expires_at = 1",
        )
        .await;
    sweep(&node.site, node.site.clock.now()).await;
    assert_eq!(node.site.sql(ROWS).await[..2], ["0", "0"]);
}
