//! Batching: a busy worker reads all its ready requests, then decides and signs them, then writes
//! the answers. Running one stretch of code for many requests keeps it in the processor's caches,
//! and answers that leave together wake a nearby client or proxy less often.

use scopemint_tokens::{Issuer, SigningAlgorithm};

/// Lets the worker's other ready tasks run first. With none ready, this returns at once.
pub(super) async fn yield_to_others(issuer: &Issuer) {
    // An RSA signature dwarfs the gain, and a finished answer would wait for its neighbours'.
    if issuer.access_token_algorithm() != SigningAlgorithm::Rs256 {
        // tokio's own yield also polls for I/O, which would cost a lone request a system call.
        futures_lite::future::yield_now().await;
    }
}
