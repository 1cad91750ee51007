//! When a refresh token ends.

use scopemint_resolver::Client;

use crate::OAuth;

/// When a refresh token expires by today's settings.
pub(crate) fn refresh_expiry(
    server: &OAuth,
    client: &Client,
    started_at: u64,
    issued_at: u64,
) -> u64 {
    let idle = client
        .refresh_token_ttl
        .unwrap_or(server.settings.refresh_token_ttl);
    let whole = client.grant_ttl.unwrap_or(server.settings.grant_ttl);
    (issued_at + u64::from(idle)).min(started_at + u64::from(whole))
}
