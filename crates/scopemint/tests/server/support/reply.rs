use reqwest::RequestBuilder;
use reqwest::header::HeaderMap;
use scopemint_tokens::random;

use super::*;

#[derive(Clone, Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
    /// Null unless the body is JSON.
    pub(crate) json: Value,
}

pub(crate) async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let body = response.text().await.unwrap();
    Reply {
        status,
        headers,
        json: serde_json::from_str(&body).unwrap_or_default(),
        body,
    }
}

/// Part 0 of a JWT is its header, and part 1 its claims.
pub(crate) fn jwt_part(jwt: &str, part: usize) -> Value {
    serde_json::from_slice(&random::decode(jwt.split('.').nth(part).unwrap()).unwrap()).unwrap()
}

impl Reply {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .map_or("", |value| value.to_str().unwrap())
    }

    /// A parameter of the URL that it redirects to, or the empty string.
    pub(crate) fn redirected(&self, name: &str) -> String {
        let location = url::Url::parse(self.header("location")).ok();
        let value = location.and_then(|url| {
            Some(
                url.query_pairs()
                    .find(|(key, _)| key == name)?
                    .1
                    .into_owned(),
            )
        });
        value.unwrap_or_default()
    }

    /// The OAuth error of a JSON answer or a redirect, or "page" for an HTML one.
    pub(crate) fn error(&self) -> String {
        match self.json["error"].as_str() {
            Some(error) => error.to_owned(),
            None if self.header("content-type").starts_with("text/html") => "page".into(),
            None => self.redirected("error"),
        }
    }

    #[track_caller]
    pub(crate) fn member(&self, name: &str) -> String {
        assert_eq!(self.status, 200, "{}", self.body);
        text(&self.json[name])
    }

    #[track_caller]
    pub(crate) fn claims(&self) -> Value {
        jwt_part(&self.member("access_token"), 1)
    }

    /// "SCOPE for SECONDS" once the answer and the token agree on both, or the error.
    #[track_caller]
    pub(crate) fn outcome(&self) -> String {
        if self.status != 200 {
            return self.error();
        }
        let claims = self.claims();
        assert_eq!(claims.get("scope"), self.json.get("scope"));
        assert_eq!(
            self.json["expires_in"],
            claims["exp"].as_u64().unwrap() - claims["iat"].as_u64().unwrap()
        );
        format!(
            "{} for {}",
            self.json["scope"].as_str().unwrap_or("nothing"),
            self.json["expires_in"]
        )
    }

    /// The result of a GraphQL document's only field.
    #[track_caller]
    pub(crate) fn data(&self) -> Value {
        assert!(self.json.get("errors").is_none(), "{}", self.body);
        self.json["data"]
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .clone()
    }

    /// The code and the field of the first GraphQL error.
    #[track_caller]
    pub(crate) fn fault(&self) -> String {
        let extensions = &self.json["errors"][0]["extensions"];
        assert!(extensions.is_object(), "{}", self.body);
        format!(
            "{} {}",
            text(&extensions["code"]),
            extensions["field"].as_str().unwrap_or("-")
        )
    }
}
