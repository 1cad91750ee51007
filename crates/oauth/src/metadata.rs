//! The JWK Set, and the metadata of RFC 8414 and OpenID Connect Discovery.

use std::sync::Arc;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use arc_swap::ArcSwapOption;
use scopemint_resolver::{Flights, GrantType, NameList, OFFLINE_ACCESS, OPENID, Unavailable};
use scopemint_tokens::{ACCEPTED_ALGORITHMS, Issuer, random};
use serde_json::{Value, json};

use crate::metrics::Trace;
use crate::refusal::Refusal;
use crate::{OAuth, http};

/// Documents that are built once and served many times.
pub(crate) struct Published {
    jwks: Arc<Document>,
    metadata: ArcSwapOption<Document>,
    builds: Flights<u64, Result<Arc<Document>, Unavailable>>,
    /// With a million scopes a build is large, so versions do not overlap.
    building: tokio::sync::Mutex<()>,
}

struct Document {
    body: Bytes,
    etag: String,
    /// The resolver's listing version that it was built from.
    version: u64,
}

impl Published {
    pub(crate) fn new(issuer: &Issuer) -> Self {
        Self {
            jwks: Document::new(issuer.jwks().to_string(), 0),
            metadata: ArcSwapOption::empty(),
            builds: Flights::default(),
            building: tokio::sync::Mutex::default(),
        }
    }
}

pub(crate) async fn jwks(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    let document = async { Ok(Arc::clone(&server.published.jwks)) };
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
        let (wanted, published) = (self.resolver.listing_version()?, &self.published);
        let current = || {
            published
                .metadata
                .load_full()
                .filter(|d| d.version >= wanted)
        };
        if let Some(document) = current() {
            return Ok(document);
        }
        let build = async {
            let _turn = published.building.lock().await;
            if let Some(document) = current() {
                return Ok(document);
            }
            let version = self.resolver.listing_version()?;
            let body = self.write_metadata(&self.resolver.listing().await?);
            let document = Document::new(body, version);
            published.metadata.store(Some(Arc::clone(&document)));
            Ok(document)
        };
        // Within max_stale, an older list of scopes is better than no endpoints at all.
        let built = published.builds.run(wanted, build).await;
        built.or_else(|error| published.metadata.load_full().ok_or(error))
    }

    fn write_metadata(&self, listing: &NameList) -> String {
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
        struct Metadata<'a> {
            #[serde(flatten)]
            fixed: Value,
            scopes_supported: Vec<&'a str>,
            prefix_scopes_supported: Vec<&'a str>,
        }
        let metadata = Metadata {
            fixed: self.fixed_metadata(),
            scopes_supported: ordinary,
            prefix_scopes_supported: prefixes,
        };
        serde_json::to_string(&metadata).unwrap_or_default()
    }

    /// Only what is switched on.
    fn fixed_metadata(&self) -> Value {
        use GrantType::*;
        let (issuer, has_users) = (&self.issuer, self.sign_in.is_some());
        let confidential = [
            "client_secret_basic",
            "client_secret_post",
            "private_key_jwt",
        ];
        let methods: Vec<_> = confidential
            .into_iter()
            .chain(has_users.then_some("none"))
            .collect();
        let mut grant_types = vec![AuthorizationCode, ClientCredentials, RefreshToken];
        grant_types.retain(|grant_type| self.supports(*grant_type));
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

        let mut metadata = json!({
            "issuer": issuer.url(),
            "jwks_uri": issuer.endpoint("/oauth/jwks"),
            "grant_types_supported": grant_types,
            "response_types_supported": has_users.then_some("code").as_slice(),
            "claims_supported": claims,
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
            let id_token_algorithm = issuer.id_token_key().algorithm().as_str();
            metadata["authorization_endpoint"] = json!(issuer.endpoint("/oauth/authorize"));
            metadata["userinfo_endpoint"] = json!(issuer.endpoint("/oauth/userinfo"));
            metadata["response_modes_supported"] = json!(["query"]);
            metadata["code_challenge_methods_supported"] = json!(["S256"]);
            metadata["authorization_response_iss_parameter_supported"] = json!(true);
            metadata["subject_types_supported"] = json!(["public"]);
            metadata["id_token_signing_alg_values_supported"] = json!([id_token_algorithm]);
            metadata["request_uri_parameter_supported"] = json!(false);
        }
        if self.directory.documents().is_some() {
            metadata["client_id_metadata_document_supported"] = json!(true);
        }
        metadata
    }
}

impl Document {
    fn new(mut body: String, version: u64) -> Arc<Self> {
        body.shrink_to_fit();
        Arc::new(Self {
            etag: format!("\"{}\"", random::encode(&random::sha256(&body)[..18])),
            body: body.into(),
            version,
        })
    }

    /// RFC 9110 §13.1.2: a weak comparison with each listed tag.
    fn is_known_to(&self, request: &HttpRequest) -> bool {
        let lines = request.headers().get_all(header::IF_NONE_MATCH);
        let mut tags = lines
            .filter_map(|line| line.to_str().ok())
            .flat_map(|l| l.split(','));
        tags.any(|tag| tag.trim() == "*" || tag.trim().trim_start_matches("W/") == self.etag)
    }
}

async fn serve(
    server: &OAuth,
    request: &HttpRequest,
    cache_control: &'static str,
    document: impl Future<Output = Result<Arc<Document>, Unavailable>>,
) -> HttpResponse {
    if let Some(response) = http::preflight(request, "GET") {
        return response;
    }
    let document = match *request.method() {
        Method::GET | Method::HEAD => document.await.map_err(Refusal::from),
        _ => Err(Refusal::Method("GET, HEAD")),
    };
    let document = match document {
        Ok(document) => document,
        Err(no) => return http::answer(server, "metadata", request, &Trace::default(), Err(no)),
    };
    let mut response = HttpResponse::Ok();
    response
        .insert_header((header::ETAG, document.etag.as_str()))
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
