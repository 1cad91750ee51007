//! The JWK Set, and the metadata of RFC 8414 and OpenID Connect Discovery.

use std::sync::Arc;

use actix_web::http::{Method, StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use scopemint_resolver::{GrantType, NameList, OFFLINE_ACCESS, OPENID, Unavailable};
use scopemint_tokens::{ACCEPTED_ALGORITHMS, SigningAlgorithm};
use serde_json::{Value, json};

use crate::published::Document;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, answer};

pub(crate) async fn jwks(server: Data<OAuth>, request: HttpRequest) -> HttpResponse {
    let document = async { Ok::<_, Refusal>(Arc::clone(&server.published.jwks)) };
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

    /// What is switched on, and the members that OpenID Connect Discovery §3 always requires.
    fn fixed_metadata(&self) -> Value {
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
        let mut grant_types = GrantType::ALL.to_vec();
        grant_types.sort_by_key(|grant_type| grant_type.as_str());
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
    let mut response = HttpResponse::Ok();
    response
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
