//! Closes a connection whose chunked body was not read to its end.
//!
//! Once such a body is dropped, actix-web reads and discards the rest with no time limit, so a
//! client could hold the connection for ever. If the body is still alive and unfinished when the
//! answer has been sent, actix-web closes the connection instead.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use actix_web::HttpMessage;
use actix_web::dev::{Payload, ServiceRequest};
use actix_web::http::header::TRANSFER_ENCODING;
use futures_util::{Stream, StreamExt};

/// Long enough for any answer to be sent.
const HOLD: Duration = Duration::from_secs(10);

pub(crate) fn close_if_unread(request: &mut ServiceRequest) {
    if request.headers().contains_key(TRANSFER_ENCODING) {
        let payload = Box::pin(Unfinished(Some(request.take_payload())));
        request.set_payload(Payload::Stream { payload });
    }
}

/// `None` once the body has ended.
struct Unfinished(Option<Payload>);

impl Stream for Unfinished {
    type Item = <Payload as Stream>::Item;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let next = self
            .0
            .as_mut()
            .map_or(Poll::Ready(None), |body| body.poll_next_unpin(context));
        if let Poll::Ready(None) = next {
            self.0 = None;
        }
        next
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let Some(body) = self.0.take() {
            actix_web::rt::spawn(async move {
                tokio::time::sleep(HOLD).await;
                drop(body);
            });
        }
    }
}
