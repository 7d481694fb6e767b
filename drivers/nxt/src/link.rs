//! One request at a time over Bluetooth.

use std::time::Duration;

use fleet_driver_sdk::{Context, Port, Timestamp};

use crate::lcp::{OutOfStep, Reply, Request};

pub const BRICK: Port = Port::serial("brick", 115_200).about("the brick's Bluetooth serial port");
/// A round trip takes about 60 ms, and users have seen 150.
const TIMEOUT: Duration = Duration::from_millis(600);

/// Sends a request that asks for no reply. It may overtake nothing, and waits for nothing.
pub fn tell(cx: &mut Context, request: Request) {
    cx.write(BRICK, request.telling());
}

/// A request whose reply is awaited.
#[derive(Debug)]
pub struct Exchange {
    pub request: Request,
    pub deadline: Timestamp,
    received: Vec<u8>,
}

impl Exchange {
    pub fn begin(request: Request, cx: &mut Context) -> Self {
        cx.write(BRICK, request.asking());
        Self { request, deadline: cx.now() + TIMEOUT, received: Vec::new() }
    }

    /// The reply, once these bytes complete it.
    pub fn receive(&mut self, bytes: &[u8]) -> Result<Option<Reply>, OutOfStep> {
        self.received.extend_from_slice(bytes);
        self.request.decode(&self.received)
    }
}
