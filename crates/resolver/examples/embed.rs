//! Embeds the resolver in another service, with an authorizer of its own.
//!
//! Run it with `cargo run --example embed`.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use scopemint_resolver::{
    Answer, Authorizer, Client, ClientKind, Clock, Decision, Definition, MemoryCatalog,
    PolicyError, Question, Request, Resolver, Settings, Stage, SystemClock, async_trait,
};

/// Allows `refund:AMOUNT` up to a limit, and gives large refunds a short life.
struct RefundLimit(u32);

#[async_trait]
impl Authorizer for RefundLimit {
    async fn decide(&self, question: &Question<'_>) -> Result<Answer, PolicyError> {
        Ok(question.answer(|scope| match scope.suffix.parse::<u32>() {
            Ok(amount) if amount <= self.0 => Decision::ALLOW.lasting((amount > 100).then_some(30)),
            _ => Decision::DENY,
        }))
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    // For PostgreSQL, use scopemint-store's `Store` and `Feed`, or implement `Catalog` yourself.
    let catalog = Arc::new(MemoryCatalog::default());
    catalog.put_definition(Definition::new("refund:").prefix().authorized_by("limit"));
    catalog.put_client(Client::machine("till", ClientKind::Database, ["refund:"]));

    let mut settings = Settings::strict("https://auth.example.com", Duration::from_secs(300));
    settings
        .authorizers
        .insert("limit".into(), Arc::new(RefundLimit(500)));
    let resolver = Resolver::new(settings, catalog);

    // Authenticating the client is the embedding service's job.
    let client = resolver.client("till").await?.ok_or("no such client")?;
    let request = Request::new(&client, Stage::ClientCredentials, SystemClock.now());
    let resolution = resolver
        .resolve(&request.scope(Some("refund:250 refund:9000")))
        .await;
    for verdict in &resolution.verdicts {
        println!("{}: {}", verdict.value, verdict.reason);
    }
    let granted = resolution.outcome?;
    println!(
        "a token for {} s with the scope {:?}",
        granted.expires_in(),
        granted.scope()
    );
    Ok(())
}
