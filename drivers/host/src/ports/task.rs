//! Keeps one port open and moves its bytes.

use std::io::{self, ErrorKind};
use std::time::Duration;

use fleet_proto::v1::SerialLine;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::wire::Wire;
use crate::address::Address;

const RETRY_AFTER: Duration = Duration::from_millis(500);

/// Long enough for the other end to see the port closed.
const REOPEN_AFTER: Duration = Duration::from_millis(100);

/// A port that takes no bytes for this long is broken.
const WRITE_TIME: Duration = Duration::from_secs(5);

const QUEUED_WRITES: usize = 1024;

pub(super) enum Event {
    /// Orders go to this opening alone. Dropping the sender closes it, once they are carried out.
    Opened(mpsc::Sender<Order>),
    Received(Vec<u8>),
    /// With no fault, it was closed on request.
    Closed(Option<Fault>),
}

pub(super) enum Order {
    Write(Vec<u8>),
    Configure(SerialLine),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fault {
    pub(crate) problem: String,
    pub(crate) help: &'static str,
    /// Whether it broke an open port, and did not keep one from opening.
    pub(crate) is_loss: bool,
}

pub(super) struct Task {
    pub(super) port: usize,
    pub(super) address: Address,
    pub(super) line: watch::Receiver<SerialLine>,
    pub(super) events: mpsc::Sender<(usize, Event)>,
}

impl Task {
    /// Runs until nobody listens.
    pub(super) async fn run(self) {
        let mut told = None;
        loop {
            let line = *self.line.borrow();
            let opened = tokio::select! {
                biased;
                () = self.events.closed() => return,
                opened = Wire::open(&self.address, line) => opened,
            };
            let fault = match opened {
                Ok(mut wire) => {
                    told = None;
                    let pumped = self.pump(&mut wire, line).await;
                    wire.close().await;
                    pumped.err().map(|error| self.fault(true, &error))
                }
                Err(error) => Some(self.fault(false, &error)),
            };
            let pause = if fault.is_some() { RETRY_AFTER } else { REOPEN_AFTER };
            if told.as_ref() != Some(&fault) {
                told = Some(fault.clone());
                self.tell(Event::Closed(fault)).await;
            }
            if timeout(pause, self.events.closed()).await.is_ok() {
                return;
            }
        }
    }

    async fn pump(&self, wire: &mut Wire, opened_with: SerialLine) -> io::Result<()> {
        let (sender, mut orders) = mpsc::channel(QUEUED_WRITES);
        self.tell(Event::Opened(sender)).await;
        let line = *self.line.borrow();
        if line != opened_with {
            wire.control.configure(line)?;
        }
        let writing = async {
            while let Some(order) = orders.recv().await {
                match order {
                    Order::Write(bytes) => timeout(WRITE_TIME, wire.writer.write_all(&bytes))
                        .await
                        .map_err(|_| ErrorKind::TimedOut)??,
                    Order::Configure(line) => wire.control.configure(line)?,
                }
            }
            Ok(())
        };
        let reading = async {
            let mut buffer = vec![0; 16 << 10];
            loop {
                match wire.reader.read(&mut buffer).await {
                    Ok(0) => return Err(io::Error::other("the other end closed it")),
                    Ok(count) => self.tell(Event::Received(buffer[..count].into())).await,
                    Err(error) => return Err(error),
                }
            }
        };
        tokio::select! {
            ended = writing => ended,
            ended = reading => ended,
        }
    }

    async fn tell(&self, event: Event) {
        // With nobody listening the orders end too, and with them this task.
        let _ = self.events.send((self.port, event)).await;
    }

    fn fault(&self, is_loss: bool, error: &io::Error) -> Fault {
        let help = match (&self.address, error.kind()) {
            (Address::Device(_), ErrorKind::PermissionDenied) => {
                "add your user to the dialout group"
            }
            (Address::Device(_), ErrorKind::ResourceBusy) => "end the other program that uses it",
            (Address::Device(_), _) => "check the path, and that the device is plugged in",
            (_, ErrorKind::ConnectionRefused) => {
                "start the robot's server, or check the port number"
            }
            _ => "check the address, and that the robot is on and in reach",
        };
        let cause = error.to_string().to_lowercase();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        let verb = if is_loss { "lost" } else { "cannot open" };
        Fault { problem: format!("{verb} {}: {cause}", self.address), help, is_loss }
    }
}
