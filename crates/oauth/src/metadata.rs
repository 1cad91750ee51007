//! The JWK Set, and the metadata of RFC 8414 and OpenID Connect Discovery.

use std::sync::Arc;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::{GrantType, NameList, OFFLINE_ACCESS, OPENID, Unavailable};
use scopemint_tokens::{ACCEPTED_ALGORITHMS, SigningAlgorithm};
use serde_json::{Value, json};
use tokio::task::{JoinError, spawn_blocking};

use crate::published::{Document, Metadata, Version};
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, answer};

/// A document of this size or more is rebuilt at most once in [`REBUILD_SECONDS`], however often
/// scopes change. A smaller one shows every edit at once.
const LARGE_BYTES: usize = 256 * 1024;
const REBUILD_SECONDS: u64 = 10;

pub(crate) async fn jwks(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    let document = async { Ok::<_, Refusal>(server.published.jwks.load_full()) };
    serve(&server, &request, "public, max-age=300", document).await
}

pub(crate) async fn document(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    serve(&server, &request, "public, max-age=60", server.metadata()).await
}

impl OAuth {
    /// Builds the metadata now, so that its first reader does not wait.
    pub async fn prebuild_metadata(&self) -> Result<(), Unavailable> {
        self.metadata().await.map(drop)
    }

    async fn metadata(&self) -> Result<Arc<Document>, Unavailable> {
        let published = &self.published;
        let wanted = (published.key_changes(), self.resolver.listing_version()?);
        let metadata = match self.good_enough(wanted) {
            Some(metadata) => metadata,
            None => {
                let built = published
                    .builds
                    .run(wanted, self.build_metadata(wanted))
                    .await;
                // Within max_stale, an older list of scopes is better than no endpoints at all.
                built.or_else(|error| published.metadata.load_full().ok_or(error))?
            }
        };
        Ok(Arc::clone(&metadata.document))
    }

    fn good_enough(&self, (keys, listing): Version) -> Option<Arc<Metadata>> {
        self.published.metadata.load_full().filter(|last| {
            let is_recent = self.clock.now().abs_diff(last.built_at) < REBUILD_SECONDS;
            let may_lag = is_recent && last.document.plain.body.len() >= LARGE_BYTES;
            last.version.0 >= keys && (last.version.1 >= listing || may_lag)
        })
    }

    /// Reading, sorting and compressing many names would hold up a worker's token requests, so it
    /// happens on another thread. That also finishes a build whose reader has hung up.
    async fn build_metadata(&self, wanted: Version) -> Result<Arc<Metadata>, Unavailable> {
        let server = self.shared()?;
        let task = tokio::spawn(async move {
            let _turn = server.published.building.lock().await;
            if let Some(metadata) = server.good_enough(wanted) {
                return Ok(metadata);
            }
            let version = (
                server.published.key_changes(),
                server.resolver.listing_version()?,
            );
            let reader = Arc::clone(&server.resolver);
            let listing = server
                .store
                .spawn(async move { reader.listing().await })
                .await
                .map_err(failed)??;
            let writer = Arc::clone(&server);
            let document =
                spawn_blocking(move || Document::compressed(writer.write_metadata(listing)));
            let document = document.await.map_err(failed)?;
            let metadata = Arc::new(Metadata {
                document,
                version,
                built_at: server.clock.now(),
            });
            server.published.metadata.store(Some(Arc::clone(&metadata)));
            Ok(metadata)
        });
        task.await.map_err(failed)?
    }

    fn write_metadata(&self, listing: NameList) -> String {
        let named = |wanted: bool| {
            listing
                .iter()
                .filter(move |(_, is_prefix)| *is_prefix == wanted)
        };
        let mut ordinary: Vec<_> = named(false).map(|(name, _)| name).collect();
        for built_in in self.sign_in.iter().flat_map(|_| [OFFLINE_ACCESS, OPENID]) {
            ordinary.insert(ordinary.partition_point(|name| *name < built_in), built_in);
        }
        let prefixes: Vec<_> = named(true).map(|(name, _)| name).collect();

        #[derive(serde::Serialize)]
        struct Members<'a> {
            #[serde(flatten)]
            fixed: Value,
            scopes_supported: Vec<&'a str>,
            prefix_scopes_supported: Vec<&'a str>,
        }
        let metadata = Members {
            fixed: self.fixed_metadata(),
            scopes_supported: ordinary,
            prefix_scopes_supported: prefixes,
        };
        serde_json::to_string(&metadata).unwrap_or_default()
    }

    /// What is switched on, and the members that OpenID Connect Discovery §3 always requires.
    fn fixed_metadata(&self) -> Value {
        let (issuer, has_users) = (self.issuer(), self.sign_in.is_some());
        let confidential = [
            "client_secret_basic",
            "client_secret_post",
            "private_key_jwt",
        ];
        let methods: Vec<_> = confidential
            .into_iter()
            .chain(has_users.then_some("none"))
            .collect();
        let supported = GrantType::ALL
            .iter()
            .filter(|grant_type| self.supports(**grant_type));
        let mut grant_types: Vec<_> = supported
            .map(|grant_type| grant_type.on_the_wire())
            .collect();
        grant_types.sort_unstable();
        let mut claims: Vec<_> = self
            .resolver
            .settings()
            .claims
            .keys()
            .map(|n| &**n)
            .collect();
        claims.extend(
            ["acr", "amr", "auth_time", "iss", "sub"]
                .iter()
                .filter(|_| has_users),
        );
        claims.sort_unstable();

        // Some verifiers of access tokens take their accepted algorithms from the list for ID tokens.
        let algorithms: Vec<_> = issuer
            .algorithms()
            .into_iter()
            .map(SigningAlgorithm::as_str)
            .collect();
        let mut metadata = json!({
            "authorization_endpoint": issuer.endpoint("/oauth/authorize"),
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": algorithms,
            "issuer": issuer.url(),
            "jwks_uri": issuer.endpoint("/oauth/jwks"),
            "grant_types_supported": grant_types,
            "response_types_supported": has_users.then_some("code").as_slice(),
            "claims_supported": claims,
            "dpop_signing_alg_values_supported": ACCEPTED_ALGORITHMS,
        });
        for (name, route, methods) in [
            ("token", "/oauth/token", &methods[..]),
            ("revocation", "/oauth/revoke", &methods[..]),
            ("introspection", "/oauth/introspect", &confidential[..]),
        ] {
            let key = |rest: &str| format!("{name}_endpoint{rest}");
            metadata[key("")] = json!(issuer.endpoint(route));
            metadata[key("_auth_methods_supported")] = json!(methods);
            metadata[key("_auth_signing_alg_values_supported")] = json!(ACCEPTED_ALGORITHMS);
        }
        if has_users {
            metadata["userinfo_endpoint"] = json!(issuer.endpoint("/oauth/userinfo"));
            metadata["response_modes_supported"] = json!(["query", "form_post"]);
            metadata["code_challenge_methods_supported"] = json!(["S256"]);
            metadata["authorization_response_iss_parameter_supported"] = json!(true);

            metadata["request_uri_parameter_supported"] = json!(false);
        }
        if self.supports(GrantType::JwtBearer) {
            metadata["authorization_grant_profiles_supported"] =
                json!(["urn:ietf:params:oauth:grant-profile:id-jag"]);
        }
        if self.registrations().is_some() {
            metadata["registration_endpoint"] = json!(issuer.endpoint("/oauth/register"));
        }
        if self
            .directory
            .documents()
            .is_some_and(|documents| documents.admits_hosts())
        {
            metadata["client_id_metadata_document_supported"] = json!(true);
        }
        metadata
    }
}

fn failed(error: JoinError) -> Unavailable {
    Unavailable(format!("the metadata could not be built: {error}"))
}

pub(crate) async fn serve<E: Into<Refusal>>(
    server: &OAuth,
    request: &HttpRequest,
    cache_control: &'static str,
    document: impl Future<Output = Result<Arc<Document>, E>>,
) -> HttpResponse {
    if let Some(response) = answer::preflight(request, "GET") {
        return response;
    }
    let document = match *request.method() {
        Method::GET | Method::HEAD => document.await.map_err(E::into),
        _ => Err(Refusal::Method("GET, HEAD")),
    };
    let document = match document {
        Ok(document) => document,
        Err(no) => return answer::finish(server, "metadata", request, &Trace::default(), Err(no)),
    };
    let (document, mut response) = (document.negotiate(request), HttpResponse::Ok());
    if document.is_gzip {
        response.insert_header(header::ContentEncoding::Gzip);
    }
    response
        .insert_header((header::VARY, "Accept-Encoding"))
        .insert_header(header::ETag(document.etag.clone()))
        .insert_header((header::CACHE_CONTROL, cache_control))
        .insert_header((header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"))
        .insert_header((header::ACCESS_CONTROL_EXPOSE_HEADERS, "ETag"));
    match document.is_known_to(request) {
        true => response.status(StatusCode::NOT_MODIFIED).finish(),
        false => response
            .content_type("application/json")
            .body(document.body.clone()),
    }
}
