//! The one check that every call passes, whichever way it came in.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::HeaderMap;
use prost_types::method_options::IdempotencyLevel;
use tonic::Status;

use super::{Caller, Keyring};
use crate::api::DESCRIPTORS;
use crate::web::refusal;

/// Whom a method is for.
#[derive(Clone, Copy)]
enum Audience {
    AnyToken,
    Viewers,
    Operators,
    Hosts,
}

/// Read from the `.proto` files, so that a new method is for operators until it is marked.
static AUDIENCES: LazyLock<HashMap<String, Audience>> = LazyLock::new(|| {
    let mut audiences = HashMap::new();
    for service in DESCRIPTORS.services() {
        for method in service.methods() {
            let options = method.method_descriptor_proto().options.clone().unwrap_or_default();
            let audience = match (service.name(), options.idempotency_level()) {
                ("Link", _) => Audience::Hosts,
                (_, IdempotencyLevel::NoSideEffects) => Audience::Viewers,
                _ => Audience::Operators,
            };
            audiences.insert(format!("/{}/{}", service.full_name(), method.name()), audience);
        }
    }
    audiences
});

/// Middleware for gRPC. The service finds the [`Caller`] among the request's extensions.
pub async fn guard_calls(
    State(keyring): State<Arc<Keyring>>,
    mut request: Request,
    next: Next,
) -> Response {
    let path = request.uri().path();
    let audience = match AUDIENCES.get(path) {
        Some(&audience) => audience,
        None if path.starts_with("/grpc.") => Audience::AnyToken,
        None => Audience::Operators,
    };
    match admit(&keyring, request.headers(), path, audience) {
        Ok(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
        Err(status) => status.into_http(),
    }
}

/// Middleware for a plain HTTP page that viewers may read.
pub async fn guard_page(
    State(keyring): State<Arc<Keyring>>,
    request: Request,
    next: Next,
) -> Response {
    match admit(&keyring, request.headers(), request.uri().path(), Audience::Viewers) {
        Ok(_) => next.run(request).await,
        Err(status) => refusal(&status),
    }
}

fn admit(
    keyring: &Keyring,
    headers: &HeaderMap,
    path: &str,
    audience: Audience,
) -> Result<Arc<Caller>, Status> {
    let caller = keyring.identify(headers)?;
    let (allowed, whose) = match audience {
        Audience::AnyToken => (true, ""),
        Audience::Viewers => (caller.may_view(), "a viewer's or an operator's"),
        Audience::Operators => (caller.may_operate(), "an operator's"),
        Audience::Hosts => (caller.may_host(), "a driver host's"),
    };
    if !allowed {
        let problem = format!("token {:?} may not do that\nhelp: use {whose} token", caller.name);
        return Err(Status::permission_denied(problem));
    }
    if path != "/fleet.v1.Fleet/Stop" {
        caller.count_call()?;
    }
    tracing::debug!(caller = caller.name, path, "call");
    Ok(caller)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_caller_past_its_rate_can_still_stop_the_fleet() {
        let keyring = Keyring::open();
        let call = |path| admit(&keyring, &HeaderMap::new(), path, Audience::Operators).err();
        let refusal = (0..1_000_000).find_map(|_| call("/fleet.v1.Fleet/Pause"));
        assert_eq!(refusal.map(|status| status.code()), Some(tonic::Code::ResourceExhausted));
        assert!((0..10_000).all(|_| call("/fleet.v1.Fleet/Stop").is_none()));
    }
}
