//! The plain fields of a scope, an API and a client, each declared once.
//!
//! A table calls the macro that it is given with one `name: Type = default,` for each field, under
//! its doc comment. The model's structs, the store's columns, catalog files and GraphQL are all
//! built that way, so a line here adds a field to every one of them. The doc comment becomes the
//! field's description in GraphQL. `as` after the type names the [form](crate::written) in which a
//! file may give the value.

/// Calls `$then!` with the fields of a scope, less its name.
#[doc(hidden)]
#[macro_export]
macro_rules! with_scope_fields {
    ($then:ident! { $($first:tt)* }) => { $then! { $($first)*
        /// Shown on the consent page. At most 4 KiB.
        description: Option<String> = None,
        /// The configured claims that are issued with it. A prefix scope has none.
        claims: Vec<String> = Vec::new(),
        /// The id of the configured authorizer that decides about its values.
        token_issuance_authorizer: Option<String> = None,
        /// Whether it stands for every value that is its name plus a suffix. Default false.
        is_prefix: bool = false,
        /// Its life in seconds from a grant's first token, 1 to 4,294,967,295. Default endless.
        time_to_live: Option<u32> as "written::seconds" = None,
        /// Whether every client that is allowed it must ask for it. Default false.
        required: bool = false,
        /// Whether the server's metadata lists it. Default true.
        expose_in_metadata: bool = true,
        /// Whether ephemeral clients get it, if it is a database scope and
        /// `ephemeral_clients.database_scopes` is on. Default false.
        allowed_in_ephemeral_client: bool = false,
        /// The declared APIs that it is bound to: it is in no token for another audience. Empty
        /// means any audience.
        audiences: Vec<String> as "written::words" = Vec::new(),
        /// The names of scopes that whoever is allowed this one is allowed too.
        implies: Vec<String> as "written::words" = Vec::new(),
        /// Whether asking for it also asks for the ordinary scopes that it implies. Default false.
        expand: bool = false,
        /// For a prefix scope: a regular expression that the whole suffix must match.
        suffix_pattern: Option<String> = None,
        /// For a prefix scope: how many of its values one request may hold, 1 to 512.
        max_values: Option<u32> = None,
    }};
}

/// Calls `$then!` with the fields of an API, less its audience.
#[doc(hidden)]
#[macro_export]
macro_rules! with_api_fields {
    ($then:ident! { $($first:tt)* }) => { $then! { $($first)*
        /// Shown on the consent page. Default: its audience.
        name: Option<String> = None,
        /// Shown on the consent page. At most 4 KiB.
        description: Option<String> = None,
        /// No token for it lives longer, in seconds.
        access_token_ttl: Option<u32> as "written::seconds" = None,
        /// `ES256`, `RS256` or `EdDSA`. Default: that of the first signing key.
        signing_algorithm: Option<String> = None,
        /// `at+jwt` or `JWT`. Default: `tokens.access_token_type`.
        token_type: Option<String> = None,
        /// The ids of the API's own clients. If there are any, its tokens are active at
        /// introspection only for them and for the token's own client. They can exchange its tokens.
        clients: Vec<String> = Vec::new(),
        /// Owners can bind to it the scopes whose names start with one of these. Default: none.
        scope_prefixes: Vec<String> as "written::words" = Vec::new(),
        /// Whether it gets only tokens that are bound to a key by DPoP. Default false.
        require_dpop: bool = false,
        /// Whether ephemeral clients can use it, if `ephemeral_clients.database_scopes` is on.
        /// Default false.
        allowed_in_ephemeral_client: bool = false,
    }};
}

/// Calls `$then!` with the fields of a client that have the same name and shape everywhere.
#[doc(hidden)]
#[macro_export]
macro_rules! with_uniform_client_fields {
    ($then:ident! { $($first:tt)* }) => { $then! { $($first)*
        /// For operators. At most 4 KiB.
        description: Option<String> = None,
        /// The names of the built-in, configured and database scopes that it is allowed; at most
        /// 256 of the last kind.
        scopes: Vec<String> as "written::words" = Vec::new(),
        /// The values that stand in when a request has no `scope`.
        default_scopes: Vec<String> as "written::words" = Vec::new(),
        /// The resources that it may name. The first is the default `aud`.
        audiences: Vec<String> as "written::words" = Vec::new(),
        /// Where the code flow may send the browser: https, http on loopback, or an application's
        /// own scheme.
        redirect_uris: Vec<String> as "written::words" = Vec::new(),
        /// Seconds. Default: the server's setting.
        access_token_ttl: Option<u32> as "written::seconds" = None,
        /// Whether users are spared the consent page, unless an authorizer demands it. Default
        /// false.
        skip_consent: bool = false,
        /// How many tokens each node issues to it in a second. Past that the answer is 429. Default:
        /// no limit.
        tokens_per_second: Option<u32> = None,
        /// Whether each of its token requests needs a DPoP proof. Default false.
        require_dpop: bool = false,
        /// Labels, for filters and policy.
        tags: Vec<String> = Vec::new(),
    }};
}

/// Calls `$then!` with the uniform fields of a client, and those that GraphQL nests in an object.
#[doc(hidden)]
#[macro_export]
macro_rules! with_client_fields {
    ($then:ident! { $($first:tt)* }) => { $crate::with_uniform_client_fields! { $then! { $($first)*
        /// Whether it may call the introspection endpoint.
        introspection: bool = false,
        /// How long an unused refresh token lives. Zero goes with having no such grant type.
        refresh_token_ttl: Option<u32> as "written::seconds" = None,
        /// How long a grant can be refreshed, counted from its first token.
        grant_ttl: Option<u32> as "written::seconds" = None,
        /// Whether its authorization requests need a PKCE challenge. A public client's always do.
        require_pkce: bool = true,
        /// Whether each refresh replaces its refresh token. A public client's always does.
        rotate_refresh_tokens: bool = true,
    }}};
}
