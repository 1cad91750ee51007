//! Every key of the configuration file, with its default. Times are seconds.

use std::net::SocketAddr;
use std::path::PathBuf;

use scopemint_authorizers::{AuthorizerConfig, ClaimConfig};
use scopemint_catalog::file::ClientEntry;
use scopemint_ephemeral::{EphemeralConfig, RegistrationConfig};
use scopemint_oauth::AssertionSettings;
use scopemint_resolver::{Api, Definition, TokenType, UnknownScopes, written};
use serde::Deserialize;

use crate::Error;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Keys {
    pub(crate) issuer: String,
    pub(crate) server: Server,
    pub(crate) management: Management,
    pub(crate) database: Database,
    pub(crate) cache: Cache,
    pub(crate) limits: Limits,
    pub(crate) audit: Audit,
    pub(crate) usage: Usage,
    pub(crate) log: Log,
    pub(crate) tokens: Tokens,
    pub(crate) resolution: Resolution,
    pub(crate) client_assertions: AssertionSettings,
    pub(crate) apis: Vec<Api>,
    pub(crate) scopes: Vec<Definition>,
    pub(crate) claims: Vec<ClaimConfig>,
    pub(crate) authorizers: Vec<AuthorizerConfig>,
    pub(crate) clients: Vec<ClientEntry>,
    pub(crate) ephemeral_clients: Option<EphemeralConfig>,
    pub(crate) trusted_issuers: Vec<super::trusted_issuers::TrustedIssuerKeys>,
    pub(crate) registration: Option<RegistrationConfig>,
    pub(crate) sign_in: Option<super::sign_in::SignInKeys>,
}

/// Declares a table together with the default of each key.
macro_rules! table {
    ($name:ident { $($key:ident: $type:ty $(as $form:literal)? = $default:expr),* $(,)? }) => {
        #[derive(Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $($(#[serde(deserialize_with = $form)])? pub(crate) $key: $type),*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default),* }
            }
        }
    };
}

table!(Server {
    listen: String = "127.0.0.1:8080".into(),
    workers: Option<u32> = None,
    tls: Option<Tls> = None,
    request_timeout: u32 as "written::seconds" = 10,
    keep_alive: u32 as "written::seconds" = 75,
    shutdown_delay: u32 as "written::seconds" = 0,
    shutdown_timeout: u32 as "written::seconds" = 30,
    trusted_proxies: Vec<String> = Vec::new(),
});

table!(Limits { anonymous_per_second: Option<u32> = None });

table!(Management {
    listen: String = "127.0.0.1:8081".into(),
    url: Option<String> = None,
    people: Vec<PeopleKeys> = Vec::new(),
    tls: Option<Tls> = None,
});

table!(Database {
    url: Option<String> = None,
    url_file: Option<PathBuf> = None,
    listen_url: Option<String> = None,
    migrate_on_start: bool = true,
    max_stale: u32 as "written::seconds" = 300,
    pool_size: u32 = 16,
    connect_timeout: u32 as "written::seconds" = 5,
    pool_timeout: u32 as "written::seconds" = 5,
    statement_timeout: u32 as "written::seconds" = 10,
    edit_timeout: u32 as "written::seconds" = 120,
});

table!(Cache {
    max_megabytes: u32 = 256
});

table!(Audit {
    retention: u32 as "written::seconds" = 365 * 86_400
});

table!(Usage {
    record: bool = true
});

table!(Log {
    level: String = "info".into(),
    format: LogFormat = LogFormat::Json,
    issued_tokens: bool = false,
});

table!(Tokens {
    signing_keys: Vec<PathBuf> = Vec::new(),
    access_token_type: TokenType = TokenType::default(),
    access_token_ttl: u32 as "written::seconds" = 300,
    min_access_token_ttl: u32 as "written::seconds" = 60,
    refresh_token_ttl: u32 as "written::seconds" = 14 * 86_400,
    grant_ttl: u32 as "written::seconds" = 90 * 86_400,
    refresh_grace: u32 as "written::seconds" = 10,
    default_claims: Vec<String> = Vec::new(),
});

table!(Resolution {
    database_scopes: bool = true,
    configured_clients_use_database_scopes: bool = false,
    unknown_scopes: UnknownScopes = UnknownScopes::Reject,
    global_authorizer: Option<String> = None,
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    pub(crate) certificate_file: PathBuf,
    pub(crate) key_file: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PeopleKeys {
    pub(crate) allow_if: String,
    #[serde(deserialize_with = "written::words")]
    pub(crate) scopes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LogFormat {
    Json,
    Text,
}

/// The address that a `listen` key means.
pub(crate) fn socket_address(listen: &str) -> Result<SocketAddr, Error> {
    let address = listen.replacen("localhost:", "127.0.0.1:", 1).parse();
    address
        .map_err(|_| Error::of("write an address and a port, such as 127.0.0.1:8080 or [::]:8080"))
}
