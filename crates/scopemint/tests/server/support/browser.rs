//! A user agent with cookies and no script, and a client of the code flow.

use std::collections::BTreeMap;

use reqwest::RequestBuilder;
use scopemint_tokens::random;

use super::*;

pub(crate) const DEVELOPMENT: &str = "[sign_in]\nkind = 'development'\n";
pub(crate) const VERIFIER: &str = "a-code-verifier-of-more-than-43-characters-0123456789";

#[derive(Default)]
pub(crate) struct Browser(pub(crate) BTreeMap<String, String>);

impl Browser {
    pub(crate) async fn send(&mut self, request: RequestBuilder) -> Reply {
        let cookies: Vec<_> = self
            .0
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let reply = send(request.header("cookie", cookies.join("; "))).await;
        if let Some((name, value)) = reply
            .header("set-cookie")
            .split(';')
            .next()
            .and_then(|c| c.split_once('='))
        {
            self.0.insert(name.into(), value.into());
            self.0.retain(|_, value| !value.is_empty());
        }
        reply
    }

    /// Sends a valid authorization request, but for `changes`.
    pub(crate) async fn authorize(&mut self, node: &Node, client: &str, changes: Value) -> Reply {
        let mut url = url::Url::parse(&format!("{}/oauth/authorize", node.url)).unwrap();
        url.query_pairs_mut()
            .extend_pairs(authorization_request(client, changes));
        self.send(node.http.get(url)).await
    }

    /// Posts the page's form, with its hidden fields unless `fields` has them, to any node.
    pub(crate) async fn submit(
        &mut self,
        node: &Node,
        page: &Reply,
        fields: &[(&str, &str)],
    ) -> Reply {
        let hidden = ["state", "csrf"]
            .into_iter()
            .filter(|name| fields.iter().all(|(given, _)| given != name));
        let hidden: Vec<_> = hidden
            .map(|name| (name, attributes(page, &format!("name=\"{name}\" value"))[0]))
            .collect();
        self.send(
            node.post(attributes(page, "action")[0])
                .form(&[&hidden, fields].concat()),
        )
        .await
    }

    /// Up to the consent page, or to the redirect where there is none.
    pub(crate) async fn sign_in(&mut self, node: &Node, client: &str, changes: Value) -> Reply {
        let user = changes["login_hint"].as_str().unwrap_or("ada").to_owned();
        let form = self.authorize(node, client, changes).await;
        assert_eq!(form.status, 200, "{form:?}");
        self.submit(node, &form, &[("username", &user)]).await
    }

    pub(crate) async fn allow(&mut self, node: &Node, page: &Reply, unticked: &[&str]) -> Reply {
        let ticked = attributes(page, "name=\"scope\" value")
            .into_iter()
            .filter(|value| !unticked.contains(value));
        let fields: Vec<_> = ticked
            .map(|value| ("scope", value))
            .chain([("decision", "allow")])
            .collect();
        self.submit(node, page, &fields).await
    }
}

pub(crate) fn authorization_request(client: &str, changes: Value) -> Vec<(String, String)> {
    let base = json!({
        "response_type": "code", "client_id": client, "redirect_uri": CALLBACK, "state": "s t&é",
        "code_challenge": random::encode(random::sha256(VERIFIER)), "code_challenge_method": "S256",
    });
    let mut parameters = Vec::new();
    for (name, value) in merged(base, changes).as_object().unwrap() {
        let values = value.as_array().cloned().unwrap_or(vec![value.clone()]);
        parameters.extend(values.iter().map(|value| (name.clone(), text(value))));
    }
    parameters
}

/// The values that follow `start=` in a page.
pub(crate) fn attributes<'a>(page: &'a Reply, start: &str) -> Vec<&'a str> {
    page.body
        .split(&format!("{start}=\""))
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect()
}

impl Node {
    /// A code for a user who agrees to everything.
    pub(crate) async fn code(&self, client: &Login, changes: Value) -> String {
        let mut browser = Browser::default();
        let mut reply = browser.sign_in(self, &client.0, changes).await;
        if reply.status == 200 {
            reply = browser.allow(self, &reply, &[]).await;
        }
        assert_eq!(reply.error(), "", "{reply:?}");
        reply.redirected("code")
    }

    pub(crate) async fn redeem_with(&self, client: &Login, code: &str, changes: Value) -> Reply {
        let base = json!({"grant_type": "authorization_code", "code": code, "redirect_uri": CALLBACK, "code_verifier": VERIFIER});
        let form = merged(base, changes);
        let form: Vec<_> = form
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| (&**name, value.as_str().unwrap()))
            .collect();
        self.call("/oauth/token", client, &form).await
    }

    pub(crate) async fn redeem(&self, client: &Login, code: &str) -> Reply {
        self.redeem_with(client, code, json!({})).await
    }

    /// The first tokens of a new grant.
    pub(crate) async fn grant(&self, client: &Login, scope: &str) -> Reply {
        self.redeem(client, &self.code(client, json!({"scope": scope})).await)
            .await
    }

    /// Uses the refresh token of an earlier answer.
    pub(crate) async fn refresh(&self, client: &Login, earlier: &Reply, scope: &str) -> Reply {
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &earlier.member("refresh_token")),
            ("scope", scope),
        ];
        self.call("/oauth/token", client, &form).await
    }
}
