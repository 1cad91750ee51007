//! The user's answer on the consent page.

use actix_web::HttpResponse;
use actix_web::web::Payload;

use scopemint_resolver::ErrorCode;

use super::code_flow::CodeFlow;
use super::visit::Visit;
use crate::form::Form;
use crate::http;
use crate::refusal::Refusal;

pub(super) async fn decide(visit: &mut Visit<'_>, body: Payload) -> Result<HttpResponse, Refusal> {
    let body = http::form_body(visit.server, visit.request, body, http::MAX_BODY_BYTES).await?;
    let form = Form::lenient(&body)?;
    form.refuse_repeats(|name| name != "scope")?;
    let (flow, _) = CodeFlow::resume_with_client(visit, &form).await?;
    let Some(mut offer) = flow.purpose.offer.clone() else {
        visit.return_address = None;
        return Err(Refusal::Flow("consent_before_sign_in"));
    };

    // The form can only take away from the offer, and never a required scope.
    let is_kept = |value: &str| {
        form.all("scope").any(|ticked| ticked == value)
            || offer
                .items
                .iter()
                .any(|item| item.required && item.value == value)
    };
    let has_agreed = offer.held.agree(is_kept);
    if form.get("decision") != Some("allow") || !has_agreed {
        if let Some(address) = &mut visit.return_address {
            // The user has seen where it leads, and has clicked.
            address.is_trusted = true;
        }
        let denied = Refusal::Authorization(
            ErrorCode::AccessDenied,
            "the user did not allow the request",
        );
        return Err(flow.refuse(visit, denied).await);
    }
    let code = flow.grant(visit, &offer).await?;
    super::reply::send_code(visit, &code)
}
