//! One request of a browser.

use actix_web::HttpRequest;
use actix_web::cookie::Cookie;
use actix_web::http::Method;
use actix_web::web::{Bytes, Payload};

use super::return_address::ReturnAddress;
use crate::refusal::Refusal;
use crate::trace::Trace;
use crate::{OAuth, http};

pub(super) struct Visit<'a> {
    pub(super) server: &'a OAuth,
    pub(super) request: &'a HttpRequest,
    pub(super) trace: Trace,
    /// Set once the client and its redirect URI are checked. Until then an error is a page.
    pub(super) return_address: Option<ReturnAddress>,
    /// To be set by the answer.
    pub(super) cookie: Option<Cookie<'static>>,
}

impl<'a> Visit<'a> {
    pub(super) fn new(server: &'a OAuth, request: &'a HttpRequest) -> Self {
        Self {
            server,
            request,
            trace: Trace::default(),
            return_address: None,
            cookie: None,
        }
    }

    /// The query of a GET, or the body of a POST.
    pub(super) async fn parameters(&self, body: Payload) -> Result<Bytes, Refusal> {
        match *self.request.method() {
            Method::GET => Ok(self.request.query_string().to_owned().into()),
            Method::POST => {
                http::form_body(self.server, self.request, body, http::MAX_BODY_BYTES).await
            }
            _ => Err(Refusal::Method("GET, POST")),
        }
    }

    /// Another request of this browser was first, and the client hears from that one.
    pub(super) fn overtaken(&mut self) -> Refusal {
        self.return_address = None;
        Refusal::Flow("flow_overtaken")
    }
}
