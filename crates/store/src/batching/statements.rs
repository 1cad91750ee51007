//! The statements that token requests make, in the form that [`Batcher`] needs.

use std::sync::Arc;

use super::queue::{Batcher, Statement};
use crate::sql::Sql;

/// Finds at most one row for each key. `LIMIT 1` keeps the plan on the index, however small the
/// table was when it was made.
macro_rules! lookup {
    ($columns:literal, $rest:literal) => {
        Batcher::new(Statement {
            together: Sql::Read(concat!(
                "SELECT place, found.* FROM unnest((SELECT $1)) WITH ORDINALITY asked (key, place),
                 LATERAL (SELECT ",
                $columns,
                " FROM ",
                $rest,
                " LIMIT 1) found"
            )),
            alone: None,
        })
    };
}

/// Replaces a family's newest token if that is still `presented`. Of two items for one family, it
/// answers one.
macro_rules! advance_family {
    ($waiting:literal) => {
        concat!(
            "UPDATE refresh_families f SET token_hash = asked.token_hash, issued_at = asked.issued_at,
                expires_at = asked.expires_at, sealed_key = asked.sealed_key, replaced = asked.replaced,
                grant_expires_at = greatest(f.grant_expires_at, asked.grant_expires_at)
            FROM unnest((SELECT $1), (SELECT $2), (SELECT $3), (SELECT $4), (SELECT $5), (SELECT $6),
                    (SELECT $7), (SELECT $8))
                WITH ORDINALITY asked (hash, presented, token_hash, issued_at, expires_at, sealed_key,
                    replaced, grant_expires_at, place),
                LATERAL (SELECT hash FROM refresh_families WHERE hash = asked.hash
                    FOR NO KEY UPDATE ", $waiting, ") locked
            WHERE f.hash = locked.hash AND f.token_hash = asked.presented RETURNING place"
        )
    };
}

/// Answers the first item of each key that was not spent before. Keys go in order, so that two
/// nodes' batches cannot deadlock.
const SPEND: &str = "WITH asked AS (
        SELECT DISTINCT ON (1) sha256(key) AS hash, expires_at, place
        FROM unnest((SELECT $1), (SELECT $2)) WITH ORDINALITY asked (key, expires_at, place)
        ORDER BY 1, place
    ), spent AS (
        INSERT INTO spent_tokens SELECT hash, expires_at FROM asked ORDER BY hash
        ON CONFLICT DO NOTHING RETURNING hash
    ) SELECT place FROM asked JOIN spent USING (hash)";

pub(crate) struct Batchers {
    pub(crate) client: Arc<Batcher>,
    pub(crate) definitions: Arc<Batcher>,
    pub(crate) registration: Arc<Batcher>,
    pub(crate) grant_exists: Arc<Batcher>,
    pub(crate) grant: Arc<Batcher>,
    pub(crate) grant_by_code: Arc<Batcher>,
    pub(crate) refresh_token: Arc<Batcher>,
    pub(crate) family: Arc<Batcher>,
    pub(crate) advance_family: Arc<Batcher>,
    pub(crate) is_spent: Arc<Batcher>,
    pub(crate) spend: Arc<Batcher>,
}

impl Batchers {
    pub(crate) fn new() -> Self {
        Self {
            client: lookup!("*", "clients WHERE client_id = key"),
            definitions: lookup!("*", "scopes WHERE name = key"),
            registration: lookup!("*", "registrations WHERE client_id = key"),
            grant_exists: lookup!("", "grants WHERE id = key"),
            grant: lookup!("*", "grants WHERE id = key"),
            grant_by_code: lookup!("*", "grants WHERE code_hash = key"),
            refresh_token: lookup!(
                "g.*, t.issued_at, t.expires_at AS token_expires_at, t.used_at, t.successor_salt, t.sealed_key",
                "refresh_tokens t, LATERAL (SELECT * FROM grants WHERE id = t.grant_id LIMIT 1) g
                 WHERE t.hash = key"
            ),
            family: lookup!(
                "g.*, f.token_hash, f.issued_at, f.expires_at AS token_expires_at, f.sealed_key, f.replaced",
                "refresh_families f, LATERAL (SELECT * FROM grants WHERE id = f.grant_id LIMIT 1) g
                 WHERE f.hash = key"
            ),
            advance_family: Batcher::new(Statement {
                together: Sql::Write(advance_family!("SKIP LOCKED")),
                alone: Some(Sql::Write(advance_family!(""))),
            }),
            is_spent: lookup!("", "spent_tokens WHERE hash = sha256(key)"),
            spend: Batcher::new(Statement {
                together: Sql::Write(SPEND),
                alone: None,
            }),
        }
    }
}
