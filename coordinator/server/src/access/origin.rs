//! Keeping other people's web pages away from a port that trusts this machine.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::header::{HOST, ORIGIN, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS};
use http::uri::Authority;
use http::{HeaderValue, Method};
use tonic::Status;

use crate::web::refusal;

/// The names that the server answers to.
pub enum Hostnames {
    /// `localhost`, any numeric address and these. A page that points a name of its own at this
    /// machine is same-origin as far as the browser knows, and only its Host gives it away.
    Listed(Vec<String>),
    /// Those in the certificate, which the client has checked.
    Certified,
}

/// Middleware for everything on the port.
pub async fn same_origin_only(
    State(names): State<Arc<Hostnames>>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match names.check(&request) {
        Ok(()) => next.run(request).await,
        Err(status) if is_grpc(&request) => status.into_http(),
        Err(status) => refusal(&status),
    };
    let headers = response.headers_mut();
    headers.insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert("cross-origin-resource-policy", HeaderValue::from_static("same-origin"));
    response
}

fn is_grpc(request: &Request) -> bool {
    let kind = request.headers().get(http::header::CONTENT_TYPE);
    kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

impl Hostnames {
    fn check(&self, request: &Request) -> Result<(), Status> {
        let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
        let authority = (request.uri().authority().cloned())
            .or_else(|| header(HOST.as_str())?.parse::<Authority>().ok())
            .ok_or_else(|| Status::permission_denied("the request names no host"))?;
        if !self.include(authority.host()) {
            return Err(Status::permission_denied(format!(
                "this coordinator does not answer to the name {:?}\n\
                 help: use its address, or add the name to `server.names` in fleet.toml",
                authority.host()
            )));
        }
        let foreign_origin = header(ORIGIN.as_str()).is_some_and(|origin| {
            let page = origin.split_once("://").map_or("", |(_, page)| page);
            !page.eq_ignore_ascii_case(authority.as_str())
        });
        // A link on another site may open the dashboard, but nothing there may fetch from it.
        let follows_link =
            request.method() == Method::GET && header("sec-fetch-mode") == Some("navigate");
        let foreign_fetch = matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"));
        if foreign_origin || (foreign_fetch && !follows_link) {
            return Err(Status::permission_denied("requests from other web pages are refused"));
        }
        Ok(())
    }

    fn include(&self, host: &str) -> bool {
        let Self::Listed(names) = self else { return true };
        host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || host.eq_ignore_ascii_case("localhost")
            || names.iter().any(|name| name.eq_ignore_ascii_case(host))
    }
}
