//! Signing keys and TLS certificates that change while the node runs.

use std::sync::Arc;
use std::time::Duration;

use scopemint_management::Management;
use scopemint_oauth::OAuth;
use scopemint_resolver::Resolver;

use crate::certificate::Certificate;
use crate::config::keys::Tls;
use crate::{Config, Error};

const CERTIFICATE_POLL: Duration = Duration::from_secs(2);

pub(crate) struct Reloadable {
    pub(crate) oauth: Arc<OAuth>,
    pub(crate) management: Arc<Management>,
    pub(crate) resolver: Arc<Resolver>,
    /// The server's, then the management listener's.
    pub(crate) certificates: [Option<Arc<Certificate>>; 2],
}

impl Reloadable {
    /// Takes `tokens.signing_keys`, `server.tls` and `management.tls` from `config`. If any of their
    /// files is at fault, nothing changes.
    pub(crate) async fn reload(&self, mut config: Config) -> Result<(), Error> {
        let settings = self.resolver.settings();
        config.keys.issuer.clone_from(&settings.issuer);
        config.keys.tokens.access_token_type = settings.access_token_type;
        let mut faults = config.faults();
        let issuer = config.issuer(&mut faults).map(Arc::new);
        let tables: [(_, &Option<Tls>); 2] = [
            ("server.tls", &config.keys.server.tls),
            ("management.tls", &config.keys.management.tls),
        ];
        let mut replacements = Vec::new();
        for ((key, table), certificate) in tables.into_iter().zip(&self.certificates) {
            match (table, certificate) {
                (Some(table), Some(old)) => {
                    replacements.extend(
                        faults
                            .check(key, config.certificate(table))
                            .map(|new| (old, new)),
                    );
                }
                (None, None) => {}
                _ => faults.add(key, "turning TLS on or off needs a restart"),
            }
        }
        // An outage must not keep a leaked key in use, so then the stored APIs go unchecked.
        if let Some((issuer, apis)) = issuer.as_ref().zip(self.resolver.apis().await.ok()) {
            let kept = issuer.key_algorithms();
            let lost = settings
                .signing_algorithms
                .get()
                .into_iter()
                .filter(|name| !kept.contains(name));
            for (algorithm, api) in lost.filter_map(|name| Some((name, apis.signed_with(name)?))) {
                faults.add(
                    "tokens.signing_keys",
                    format_args!("the API {} needs a key for {algorithm}", api.audience),
                );
            }
        }
        let issuer = faults.finish(issuer)?;

        replacements
            .into_iter()
            .for_each(|(old, new)| old.replace(new));
        settings.signing_algorithms.set(issuer.key_algorithms());
        // Whatever verifies tokens learns the new keys before anything signs with them.
        self.management.replace_issuer(Arc::clone(&issuer));
        self.oauth.replace_issuer(issuer);
        Ok(())
    }
}

/// Picks up a certificate whose files have changed, as they do when it is renewed.
pub(crate) async fn watch(certificate: Arc<Certificate>) {
    loop {
        tokio::time::sleep(CERTIFICATE_POLL).await;
        let certificate = Arc::clone(&certificate);
        match tokio::task::spawn_blocking(move || certificate.refresh()).await {
            Ok(Ok(true)) => tracing::info!("a changed TLS certificate is now in use"),
            Ok(Err(cause)) => tracing::warn!(
                %cause,
                "a TLS certificate's files changed, and cannot be used; the old one stays"
            ),
            Ok(Ok(false)) | Err(_) => {}
        }
    }
}
