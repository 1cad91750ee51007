//! The built-in kinds of token issuance authorizer, and claims, built from configuration.

mod authzen;
mod build;
mod claim;
mod composite;
mod config;
mod expression;
mod local;
mod policy;
mod service;
mod view;
mod webhook;

pub use build::build_authorizers;
pub use claim::{ClaimConfig, build_claim};
pub use config::{AuthorizerConfig, Kind, OnError};
pub use expression::{CompileError, UserRule};
