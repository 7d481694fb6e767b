//! The `Fleet` service as JSON, for browsers. Each request becomes a gRPC call within the process,
//! so it meets the same guard and the same limits.

use std::convert::Infallible;

use axum::body::Body;
use axum::extract::rejection::JsonRejection;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use http::HeaderMap;
use http::header::{AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE};
use prost::Message;
use prost_reflect::{DynamicMessage, MessageDescriptor, MethodDescriptor, SerializeOptions};
use serde_json::{Map, Value, json};
use tokio_stream::{Stream, StreamExt, StreamMap};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::metadata::MetadataMap;
use tonic::{Status, Streaming};

use super::{refusal, status_json};
use crate::api::DESCRIPTORS;
use crate::limits;

type JsonBody<T> = Result<Json<T>, JsonRejection>;

/// `POST /api/METHOD` and `POST /api/watch`, passed on to the guarded gRPC routes `calls`.
pub fn routes(calls: Router) -> Router {
    Router::new()
        .route("/api/watch", post(watch))
        .route("/api/{method}", post(call))
        .layer(DefaultBodyLimit::max(limits::REQUEST_BYTES))
        .with_state(calls)
}

async fn call(
    State(calls): State<Router>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: JsonBody<Value>,
) -> Response {
    let answer = async {
        let method = method(&name)?;
        let mut replies = start(calls, &method, &headers, json_of(body)?).await?;
        if method.is_server_streaming() {
            return Ok(lines(replies.map(move |reply| line(&name, reply))));
        }
        let reply = replies.message().await?.ok_or_else(|| Status::internal("no answer came"))?;
        Ok(Json(reply).into_response())
    };
    answer.await.unwrap_or_else(|status| refusal(&status))
}

/// Several streams in one response, since a browser opens only six connections to a host.
async fn watch(
    State(calls): State<Router>,
    headers: HeaderMap,
    body: JsonBody<Map<String, Value>>,
) -> Response {
    let answer = async {
        let mut streams = StreamMap::new();
        for (name, request) in json_of(body)? {
            let method = method(&name)?;
            if !method.is_server_streaming() {
                return Err(Status::invalid_argument(format!("{name} is not a stream")));
            }
            streams.insert(name, start(calls.clone(), &method, &headers, request).await?);
        }
        Ok(lines(streams.map(|(name, reply)| line(&name, reply))))
    };
    answer.await.unwrap_or_else(|status| refusal(&status))
}

fn json_of<T>(body: JsonBody<T>) -> Result<T, Status> {
    body.map(|Json(value)| value).map_err(|fault| Status::invalid_argument(fault.body_text()))
}

fn method(name: &str) -> Result<MethodDescriptor, Status> {
    DESCRIPTORS
        .get_service_by_name("fleet.v1.Fleet")
        .and_then(|service| service.methods().find(|method| method.name() == name))
        .ok_or_else(|| Status::unimplemented(format!("fleet.v1.Fleet has no method {name:?}")))
}

async fn start(
    calls: Router,
    method: &MethodDescriptor,
    headers: &HeaderMap,
    request: Value,
) -> Result<Streaming<Value>, Status> {
    let message = DynamicMessage::deserialize(method.input(), request).map_err(|fault| {
        Status::invalid_argument(format!("that is not a {}: {fault}", method.input().name()))
    })?;
    let token = headers.get(AUTHORIZATION).map(|token| (AUTHORIZATION, token.clone()));
    let metadata = MetadataMap::from_headers(token.into_iter().collect());
    let request = tonic::Request::from_parts(metadata, Default::default(), message);
    let path = format!("/fleet.v1.Fleet/{}", method.name()).parse();
    let path = path.map_err(|_| Status::internal("a method's name is not a path"))?;
    // On the wire, a unary call is a stream of one.
    let mut client = tonic::client::Grpc::new(calls).max_decoding_message_size(usize::MAX);
    Ok(client.server_streaming(request, path, Translator(method.output())).await?.into_inner())
}

fn line(method: &str, reply: Result<Value, Status>) -> String {
    let line = match reply {
        Ok(result) => json!({ "method": method, "result": result }),
        Err(status) => json!({ "method": method, "error": status_json(&status) }),
    };
    format!("{line}\n")
}

fn lines(lines: impl Stream<Item = String> + Send + 'static) -> Response {
    let headers = [(CONTENT_TYPE, "application/x-ndjson"), (CACHE_CONTROL, "no-store")];
    (headers, Body::from_stream(lines.map(Ok::<_, Infallible>))).into_response()
}

/// Sends any message, and reads those of one type as JSON.
#[derive(Clone)]
struct Translator(MessageDescriptor);

impl Codec for Translator {
    type Encode = DynamicMessage;
    type Decode = Value;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        self.clone()
    }

    fn decoder(&mut self) -> Self {
        self.clone()
    }
}

impl Encoder for Translator {
    type Item = DynamicMessage;
    type Error = Status;

    fn encode(&mut self, message: DynamicMessage, bytes: &mut EncodeBuf<'_>) -> Result<(), Status> {
        message.encode(bytes).map_err(|fault| Status::internal(fault.to_string()))
    }
}

impl Decoder for Translator {
    type Item = Value;
    type Error = Status;

    fn decode(&mut self, bytes: &mut DecodeBuf<'_>) -> Result<Option<Value>, Status> {
        let options = SerializeOptions::new()
            .use_proto_field_name(true)
            .skip_default_fields(false)
            .stringify_64_bit_integers(false);
        let message = DynamicMessage::decode(self.0.clone(), bytes)
            .map_err(|fault| Status::internal(fault.to_string()))?;
        let json = message.serialize_with_options(serde_json::value::Serializer, &options);
        json.map(Some).map_err(|fault| Status::internal(fault.to_string()))
    }
}
