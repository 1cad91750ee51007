//! The range of every number.

use super::{Config, Faults};

const ANY: u32 = u32::MAX;

impl Config {
    pub(crate) fn check_limits(&self, faults: &mut Faults<'_>) {
        let (server, database, tokens) =
            (&self.keys.server, &self.keys.database, &self.keys.tokens);
        let assertions = &self.keys.client_assertions;
        let ephemeral_ttl = self
            .keys
            .ephemeral_clients
            .as_ref()
            .and_then(|e| e.access_token_ttl);
        for (key, value, least, most) in [
            ("server.workers", server.workers.unwrap_or(1), 1, 512),
            ("server.request_timeout", server.request_timeout, 1, 3600),
            ("server.keep_alive", server.keep_alive, 0, 86_400),
            ("server.shutdown_delay", server.shutdown_delay, 0, 3600),
            ("server.shutdown_timeout", server.shutdown_timeout, 1, 3600),
            (
                "limits.anonymous_per_second",
                self.keys.limits.anonymous_per_second.unwrap_or(0),
                0,
                1_000_000,
            ),
            ("database.max_stale", database.max_stale, 1, ANY),
            ("database.pool_size", database.pool_size, 1, 1000),
            (
                "database.connect_timeout",
                database.connect_timeout,
                1,
                3600,
            ),
            ("database.pool_timeout", database.pool_timeout, 1, 3600),
            (
                "database.statement_timeout",
                database.statement_timeout,
                1,
                3600,
            ),
            ("database.edit_timeout", database.edit_timeout, 1, 86_400),
            (
                "cache.max_megabytes",
                self.keys.cache.max_megabytes,
                16,
                1 << 20,
            ),
            ("tokens.access_token_ttl", tokens.access_token_ttl, 1, ANY),
            ("tokens.refresh_token_ttl", tokens.refresh_token_ttl, 1, ANY),
            ("tokens.grant_ttl", tokens.grant_ttl, 1, ANY),
            ("tokens.refresh_grace", tokens.refresh_grace, 0, 3600),
            (
                "client_assertions.max_lifetime",
                assertions.max_lifetime,
                1,
                86_400,
            ),
            (
                "client_assertions.clock_skew",
                assertions.clock_skew,
                0,
                600,
            ),
            (
                "ephemeral_clients.access_token_ttl",
                ephemeral_ttl.unwrap_or(1),
                1,
                ANY,
            ),
        ] {
            if !(least..=most).contains(&value) {
                faults.add(key, format_args!("must be {least} to {most}, not {value}"));
            }
        }
    }
}
