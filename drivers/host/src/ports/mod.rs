//! The ports of one driver instance. They stay open while the driver comes and goes.

mod task;
mod wire;

use std::time::Duration;

use fleet_proto::v1::plugin_input::{Closed, Kind, Opened};
use fleet_proto::v1::{PluginManifest, PortBytes, SerialLine};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

pub(crate) use self::task::Fault;
use self::task::{Event, Order, Task};
pub(crate) use self::wire::baud;
use crate::address::Address;

/// Reads that may wait for the driver. Beyond them, the system's own buffers fill.
const QUEUED_EVENTS: usize = 256;

/// How long the last writes may take.
const CLOSING_TIME: Duration = Duration::from_millis(500);

pub(crate) struct Ports {
    slots: Vec<Slot>,
    events: mpsc::Receiver<(usize, Event)>,
    /// Also keeps `events` open for a driver that has no ports.
    sender: mpsc::Sender<(usize, Event)>,
    tasks: JoinSet<()>,
}

struct Slot {
    line: watch::Sender<SerialLine>,
    state: State,
    received: u64,
}

enum State {
    /// Not open, and nothing is known to be wrong.
    Shut,
    /// `known` is whether any driver has been told of this opening.
    Open {
        orders: mpsc::Sender<Order>,
        known: bool,
    },
    Faulty(Fault),
}

impl Ports {
    pub(crate) fn new(manifest: &PluginManifest) -> Self {
        let slots = manifest.ports.iter().map(|spec| {
            let line = watch::Sender::new(spec.line.unwrap_or_default());
            Slot { line, state: State::Shut, received: 0 }
        });
        let (sender, events) = mpsc::channel(QUEUED_EVENTS);
        Self { slots: slots.collect(), events, sender, tasks: JoinSet::new() }
    }

    /// Starts opening the ports, and keeps at it.
    pub(crate) fn open(&mut self, addresses: &[Option<Address>]) {
        for (port, (slot, address)) in self.slots.iter().zip(addresses).enumerate() {
            if let Some(address) = address.clone() {
                let (line, events) = (slot.line.subscribe(), self.sender.clone());
                self.tasks.spawn(Task { port, address, line, events }.run());
            }
        }
    }

    /// The next thing to happen, as a driver's input. `heard` is whether one is there to take it.
    pub(crate) async fn next(&mut self, heard: bool) -> Kind {
        loop {
            let (place, event) = self.events.recv().await.expect("a sender is kept");
            let (slot, port) = (&mut self.slots[place], place as u32);
            match event {
                Event::Opened(orders) => {
                    slot.state = State::Open { orders, known: heard };
                    return Kind::Opened(Opened { port, inherited: false });
                }
                Event::Received(data) if matches!(slot.state, State::Open { .. }) => {
                    slot.received += data.len() as u64;
                    return Kind::Received(PortBytes { port, data });
                }
                // They were read before the driver had the port reopened.
                Event::Received(_) => {}
                Event::Closed(fault) => {
                    let reason = fault.as_ref().map_or("reopening", |fault| &fault.problem).into();
                    slot.state = fault.map_or(State::Shut, State::Faulty);
                    return Kind::Closed(Closed { port, reason });
                }
            }
        }
    }

    /// The inputs that tell a new driver how its ports stand.
    pub(crate) fn introduce(&mut self) -> Vec<Kind> {
        let inputs =
            self.slots.iter_mut().zip(0..).filter_map(|(slot, port)| match &mut slot.state {
                State::Shut => None,
                State::Open { known, .. } => {
                    Some(Kind::Opened(Opened { port, inherited: std::mem::replace(known, true) }))
                }
                State::Faulty(fault) => {
                    Some(Kind::Closed(Closed { port, reason: fault.problem.clone() }))
                }
            });
        inputs.collect()
    }

    pub(crate) fn write(&self, port: usize, bytes: Vec<u8>) {
        self.order(port, Order::Write(bytes));
    }

    pub(crate) fn configure(&self, port: usize, line: SerialLine) {
        if self.slots[port].line.send_replace(line) != line {
            self.order(port, Order::Configure(line));
        }
    }

    pub(crate) fn reopen(&mut self, port: usize) {
        if let state @ State::Open { .. } = &mut self.slots[port].state {
            *state = State::Shut;
        }
    }

    /// What is wrong with a port.
    pub(crate) fn fault(&self, port: usize) -> Option<&Fault> {
        match &self.slots[port].state {
            State::Faulty(fault) => Some(fault),
            _ => None,
        }
    }

    pub(crate) fn first_fault(&self) -> Option<&Fault> {
        (0..self.slots.len()).find_map(|port| self.fault(port))
    }

    /// How many bytes have come from a port.
    pub(crate) fn received(&self, port: usize) -> u64 {
        self.slots[port].received
    }

    /// Finishes the writes and closes the ports.
    pub(crate) async fn close(self) {
        let Self { slots, events, tasks, .. } = self;
        drop((slots, events));
        let _ = timeout(CLOSING_TIME, tasks.join_all()).await;
    }

    fn order(&self, port: usize, order: Order) {
        if let State::Open { orders, .. } = &self.slots[port].state {
            // The queue is full only if the port has stalled, which its task is about to report.
            let _ = orders.try_send(order);
        }
    }
}
