//! Accepting connections, with or without TLS, in HTTP/1.1 or HTTP/2.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use crate::{Error, Tls, limits};

/// How long a client may take over its handshake, its first request, or the answer to a ping.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long connections get to send their last messages.
const GRACE: Duration = Duration::from_secs(1);

pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<Tls>,
}

impl Listener {
    /// Must be called within a runtime.
    pub fn bind(address: SocketAddr, tls: Option<Tls>) -> Result<Self, Error> {
        let bind = || {
            let socket = std::net::TcpListener::bind(address)?;
            socket.set_nonblocking(true)?;
            Ok(Self { address: socket.local_addr()?, socket: TcpListener::from_std(socket)?, tls })
        };
        bind().map_err(|cause| Error::Listen { address, cause })
    }

    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves until `closing` turns true.
    pub async fn serve(self, router: Router, mut closing: watch::Receiver<bool>) {
        let mut connections = JoinSet::new();
        let for_connections = closing.clone();
        loop {
            let accepted = tokio::select! {
                accepted = self.socket.accept(), if connections.len() < limits::CONNECTIONS => accepted,
                Some(_) = connections.join_next() => continue,
                _ = closing.wait_for(|&closing| closing) => break,
            };
            match accepted {
                Ok((stream, _)) => {
                    let (router, closing) = (router.clone(), for_connections.clone());
                    connections.spawn(greet(stream, self.tls.clone(), router, closing));
                }
                Err(cause) => {
                    tracing::warn!("cannot accept a connection: {cause}");
                    sleep(Duration::from_millis(500)).await;
                }
            }
        }
        drop(self.socket);
        let _ = timeout(GRACE, async { while connections.join_next().await.is_some() {} }).await;
    }
}

async fn greet(
    stream: TcpStream,
    tls: Option<Tls>,
    router: Router,
    closing: watch::Receiver<bool>,
) {
    let _ = stream.set_nodelay(true);
    let Some(Tls(acceptor)) = tls else { return converse(stream, router, closing).await };
    match timeout(PATIENCE, acceptor.accept(stream)).await {
        Ok(Ok(stream)) => converse(stream, router, closing).await,
        Ok(Err(cause)) => tracing::debug!("a TLS handshake failed: {cause}"),
        Err(_) => tracing::debug!("a TLS handshake took too long"),
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    router: Router,
    mut closing: watch::Receiver<bool>,
) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    // More than the streams that may be open, so that those never leave a stop waiting for a slot.
    let calls = 2 * limits::STREAMS as u32;
    (builder.http2().timer(TokioTimer::new()).max_concurrent_streams(calls))
        .keep_alive_interval(3 * PATIENCE)
        .keep_alive_timeout(PATIENCE);

    let asked = Arc::new(Notify::new());
    let service = router.map_request({
        let asked = asked.clone();
        move |request| {
            asked.notify_one();
            request
        }
    });
    let connection =
        builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(service));
    tokio::pin!(connection);
    tokio::select! {
        _ = &mut connection => return,
        Err(_) = timeout(PATIENCE, asked.notified()) => {}
        _ = closing.wait_for(|&closing| closing) => {}
    }
    connection.as_mut().graceful_shutdown();
    let _ = timeout(PATIENCE, connection).await;
}
