//! The API and the dashboard over a coordinator that somebody else drives.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use fleet_core::Coordinator;
use fleet_maps::geometry::Timestamp;
use fleet_proto::v1;
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use crate::Error;
use crate::access::{Hostnames, Keyring};
use crate::api::{FleetService, Streams};
use crate::desk::{Desk, Mail};
use crate::link::Hosts;
use crate::web::{Listener, Site};

/// Serves a simulation's coordinator on loopback, from threads of its own. Nothing is stored, and
/// no driver host can join. It is for synchronous code, and dropping it closes the port.
pub struct Embedded {
    url: String,
    desk: Desk,
    closing: watch::Sender<bool>,
    serving: JoinHandle<()>,
    runtime: Runtime,
}

impl Embedded {
    /// Starts listening.
    pub fn open(address: SocketAddr) -> Result<Self, Error> {
        if !address.ip().is_loopback() {
            return Err(Error::Exposed(address));
        }
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).enable_all().build().map_err(Error::thread)?;
        let _within = runtime.enter();
        let listener = Listener::bind(address, None)?;
        let (url, desk, closing) =
            (listener.url(), Desk::new(Vec::new()), watch::Sender::new(false));
        let fleet = Arc::new(FleetService {
            inbox: desk.inbox.clone(),
            board: desk.board.clone(),
            hosts: Arc::new(Hosts::new(desk.inbox.clone())),
            streams: Streams::new(closing.subscribe()),
            simulated: true,
        });
        let (keyring, hostnames) = (Keyring::open(), Hostnames::Listed(Vec::new()));
        let site = Site { fleet, link: None, metrics: Arc::default(), keyring, hostnames };
        let serving = runtime.spawn(listener.serve(site.into_router(), closing.subscribe()));
        Ok(Self { url, desk, closing, serving, runtime })
    }

    /// Where clients and browsers find it.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Answers the clients that wait, and shows watchers the state. It is cheap; call it many times
    /// a second, and poll the coordinator afterwards.
    pub fn attend(&mut self, now: Timestamp, coordinator: &mut Coordinator) {
        while let Some(Mail::Request(request)) = self.desk.inbox.take(Duration::ZERO) {
            self.desk.serve(request, now, coordinator, None);
        }
        self.desk.post(now, coordinator);
        self.desk.take_settlement().announce(&self.desk.board, None);
    }

    /// Adds one of the coordinator's events to the history.
    pub fn record(&mut self, event: v1::Event) {
        self.desk.record(event);
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        self.desk.take_settlement().announce(&self.desk.board, None);
        self.closing.send_replace(true);
        let _ = self.runtime.block_on(&mut self.serving);
    }
}
