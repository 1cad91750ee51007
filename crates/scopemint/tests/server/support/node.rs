//! One running node, as its clients see it.

use std::sync::LazyLock;

use reqwest::RequestBuilder;
use scopemint::Server;

use super::*;

/// An id and a secret.
pub(crate) type Login = (String, String);

pub(crate) fn login(id: &str, secret: &str) -> Login {
    (id.to_owned(), secret.to_owned())
}

pub(crate) struct Node {
    _server: Option<Server>,
    pub(crate) site: Arc<Site>,
    pub(crate) url: String,
    pub(crate) management: String,
    pub(crate) http: reqwest::Client,
}

impl Node {
    /// A node with a site of its own.
    pub(crate) async fn start(config: &str) -> Self {
        Site::new(config).await.node().await
    }

    pub(super) fn new(
        site: &Arc<Site>,
        url: String,
        management: String,
        server: Option<Server>,
    ) -> Self {
        static CA: LazyLock<reqwest::Certificate> = LazyLock::new(|| {
            reqwest::Certificate::from_pem(CERTIFICATES.authority.as_bytes()).unwrap()
        });
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([CA.clone()])
            .redirect(reqwest::redirect::Policy::none())
            .timeout(Duration::from_secs(60));
        Self {
            _server: server,
            site: site.clone(),
            url,
            management,
            http: http.build().unwrap(),
        }
    }

    pub(crate) async fn get(&self, path: &str) -> Reply {
        send(self.http.get(format!("{}{path}", self.url))).await
    }

    pub(crate) async fn probe(&self, path: &str) -> Reply {
        send(self.http.get(format!("{}{path}", self.management))).await
    }

    pub(crate) fn post(&self, path: &str) -> RequestBuilder {
        self.http.post(format!("{}{path}", self.url))
    }

    /// A form with the client's credentials in it. An empty secret counts as absent.
    pub(crate) async fn call(
        &self,
        path: &str,
        (id, secret): &Login,
        form: &[(&str, &str)],
    ) -> Reply {
        send(
            self.post(path)
                .form(&[&[("client_id", &**id), ("client_secret", secret)], form].concat()),
        )
        .await
    }

    pub(crate) async fn token(&self, client: &Login, scope: &str) -> Reply {
        self.call(
            "/oauth/token",
            client,
            &[("grant_type", "client_credentials"), ("scope", scope)],
        )
        .await
    }

    /// The sum of the series whose name and labels start with `series`.
    pub(crate) async fn metric(&self, series: &str) -> f64 {
        let metrics = self.probe("/metrics").await.body;
        let lines = metrics
            .lines()
            .filter(|line| line.starts_with(&format!("scopemint_{series}")));
        lines
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    pub(crate) async fn queries(&self) -> f64 {
        self.metric("database_queries_total").await
    }

    /// Asserts the status, the wire error and the private reason, written as
    /// "401 invalid_client wrong_secret".
    pub(crate) async fn refuses(
        &self,
        expected: &str,
        request: impl Future<Output = Reply>,
    ) -> Reply {
        let before = self.probe("/metrics").await.body;
        let reply = request.await;
        let after = self.probe("/metrics").await.body;
        let moved = after.lines().filter(|l| {
            l.starts_with("scopemint_refusals_total") && !before.lines().any(|b| b == *l)
        });
        let reasons: Vec<_> = moved.map(|line| line.split('"').nth(3).unwrap()).collect();
        assert_eq!(
            format!("{} {} {}", reply.status, reply.error(), reasons.join(" ")),
            expected,
            "{}",
            reply.body
        );
        assert_eq!(reply.header("cache-control"), "no-store");
        reply
    }

    /// Waits until the feed has delivered everything that is committed now.
    pub(crate) async fn settle(&self) {
        let asked = Instant::now();
        eventually("a heartbeat", async || {
            let waited = asked.elapsed().as_secs_f64();
            self.metric("feed_age_seconds").await < waited
        })
        .await;
    }
}
