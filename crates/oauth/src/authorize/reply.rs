//! Sends the browser back to the client, by a redirect or by a form that posts itself.

use actix_web::HttpResponse;

use super::pages::{self, Link};
use super::return_address::ReturnAddress;
use super::visit::Visit;
use crate::OAuth;
use crate::answer::redirect;
use crate::refusal::Refusal;

pub(super) fn send_code(visit: &mut Visit<'_>, code: &str) -> Result<HttpResponse, Refusal> {
    match &visit.return_address {
        Some(address) => Ok(send(visit.server, address, &[("code", code)])),
        None => Err(visit.overtaken()),
    }
}

fn send(server: &OAuth, address: &ReturnAddress, parameters: &[(&str, &str)]) -> HttpResponse {
    let parameters = address.parameters(server, parameters);
    match address.is_posted {
        true => pages::form_post(&Link::new(address, &parameters)),
        false => redirect(&address.url(&parameters)),
    }
}

/// An address that is not trusted is reached only by a click on the error page.
pub(super) fn send_error(
    server: &OAuth,
    address: &ReturnAddress,
    refusal: &Refusal,
) -> HttpResponse {
    let description = refusal.description();
    let error = [
        ("error", refusal.code().as_str()),
        ("error_description", &description),
    ];
    match address.is_trusted {
        true => send(server, address, &error),
        false => pages::error(
            refusal,
            Some(Link::new(address, &address.parameters(server, &error))),
        ),
    }
}
