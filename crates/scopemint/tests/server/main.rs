//! The whole server, against real PostgreSQL and over real HTTP on loopback.

#![allow(
    clippy::unwrap_used,
    clippy::panic,
    reason = "a test fails by panicking"
)]

mod agents;
mod apis;
mod assertions;
mod audit;
mod authorize;
mod authorizers;
mod batching;
mod caching;
mod catalog_files;
mod claims;
mod configuration;
mod curity;
mod database_defaults;
mod dev;
mod ephemeral;
mod explain;
mod expressions;
mod fields;
mod files;
mod grant_limits;
mod graphql_clients;
mod graphql_http;
mod graphql_scopes;
mod habits;
mod hosted_postgres;
mod metadata;
mod migrations;
mod operations;
mod outages;
mod providers;
mod rate_limits;
mod refresh;
mod refresh_families;
mod registration;
mod released;
mod reloading;
mod retired_names;
mod revocation;
mod secrets;
mod support;
mod sweeping;
mod teams;
mod token_requests;
mod upstream;
mod webhooks;
