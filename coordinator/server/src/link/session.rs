//! One driver host, for as long as it stays joined.

use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fleet_proto::v1;
use fleet_proto::v1::coordinator_message::Kind;
use futures_util::{StreamExt, stream};
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::timeout;
use tonic::Status;
use tonic::codegen::BoxStream;

use super::outbox::Outbox;
use crate::lock;

/// Well within the half second that `link.proto` allows.
const HEARTBEAT: Duration = Duration::from_millis(250);
const RELOAD_PATIENCE: Duration = Duration::from_secs(20);

pub type Outgoing = BoxStream<v1::CoordinatorMessage>;

pub struct Session {
    pub name: String,
    /// The name of the token that it joined with.
    pub caller: String,
    pub robots: HashSet<String>,
    version: String,
    drivers: Mutex<Vec<v1::DriverStatus>>,
    outbox: Mutex<Outbox>,
    reloads: Mutex<BTreeMap<u64, Reloading>>,
    last_reload: AtomicU64,
    has_news: Notify,
    ending: watch::Sender<Option<Status>>,
}

/// A reload that a client waits for.
struct Reloading {
    /// The driver's name, until the host has been asked.
    unsent: Option<String>,
    client: oneshot::Sender<v1::Reloaded>,
}

impl Session {
    pub fn new(hello: &v1::Hello, caller: &str) -> Self {
        Self {
            name: hello.host.clone(),
            caller: caller.into(),
            robots: hello.robots.iter().map(|robot| robot.name.clone()).collect(),
            version: hello.version.clone(),
            drivers: Mutex::default(),
            outbox: Mutex::default(),
            reloads: Mutex::default(),
            last_reload: AtomicU64::new(0),
            has_news: Notify::new(),
            ending: watch::Sender::new(None),
        }
    }

    pub fn send(&self, command: v1::Command) {
        lock(&self.outbox).push(command);
        self.has_news.notify_one();
    }

    /// Halts one of its robots, or all, and lets no move out to them until that is lifted.
    pub fn halt_and_hold(&self, robot: Option<&str>) {
        let halted = match robot {
            Some(one) => vec![one.to_owned()],
            None => self.robots.iter().cloned().collect(),
        };
        let mut outbox = lock(&self.outbox);
        outbox.hold(robot);
        for robot in halted {
            outbox.push(v1::Command { robot, kind: Some(v1::command::Kind::Halt(v1::Halt {})) });
        }
        drop(outbox);
        self.has_news.notify_one();
    }

    pub fn lift(&self, robot: Option<&str>) {
        lock(&self.outbox).lift(robot);
    }

    /// Ends the session, once what is queued has been sent.
    pub fn end(&self, why: Status) {
        self.ending.send_modify(|ending| *ending = ending.take().or(Some(why)));
        self.has_news.notify_one();
    }

    pub async fn ended(&self) {
        let _ = self.ending.subscribe().wait_for(Option::is_some).await;
    }

    pub fn set_drivers(&self, drivers: Vec<v1::DriverStatus>) {
        *lock(&self.drivers) = drivers;
    }

    pub fn describe(&self) -> v1::Host {
        let mut robots: Vec<_> = self.robots.iter().cloned().collect();
        robots.sort();
        let drivers = lock(&self.drivers).clone();
        v1::Host { name: self.name.clone(), version: self.version.clone(), robots, drivers }
    }

    pub fn runs(&self, driver: &str) -> bool {
        lock(&self.drivers).iter().any(|status| status.driver == driver)
    }

    pub async fn reload(&self, driver: &str) -> v1::HostReload {
        let (sender, answer) = oneshot::channel();
        let id = self.last_reload.fetch_add(1, Ordering::Relaxed) + 1;
        lock(&self.reloads).retain(|_, reload| !reload.client.is_closed());
        lock(&self.reloads).insert(id, Reloading { unsent: Some(driver.into()), client: sender });
        self.has_news.notify_one();
        let (version, error) = tokio::select! {
            Ok(Ok(reloaded)) = timeout(RELOAD_PATIENCE, answer) => (reloaded.version, reloaded.error),
            _ = timeout(RELOAD_PATIENCE, self.ended()) => (String::new(), "it did not answer".into()),
        };
        v1::HostReload { host: self.name.clone(), version, error }
    }

    pub fn reloaded(&self, answer: v1::Reloaded) {
        if let Some(reload) = lock(&self.reloads).remove(&answer.id) {
            let _ = reload.client.send(answer);
        }
    }

    /// The host's Welcome and all that follows, until either side ends the session.
    ///
    /// A message is chosen only when the connection asks for it, so that a halt can still overtake,
    /// and those that are ready together share a frame.
    pub fn speak(self: Arc<Self>) -> Outgoing {
        let welcome = Kind::Welcome(v1::Welcome { version: crate::VERSION.into() });
        let rest = stream::unfold(Some(self), |session| async {
            let session = session?;
            let next = session.next_message().await;
            let going_on = next.is_ok().then_some(session);
            Some((next, going_on))
        });
        let kinds = stream::iter([Ok(welcome)]).chain(rest);
        Box::pin(kinds.map(|next| next.map(|kind| v1::CoordinatorMessage { kind: Some(kind) })))
    }

    async fn next_message(&self) -> Result<Kind, Status> {
        loop {
            let ending = self.ending.borrow().clone();
            if let Some(command) = lock(&self.outbox).pop() {
                return Ok(Kind::Command(command));
            }
            if let Some(reload) = self.unsent_reload() {
                return Ok(Kind::Reload(reload));
            }
            if let Some(why) = ending {
                return Err(why);
            }
            if timeout(HEARTBEAT, self.has_news.notified()).await.is_err() {
                return Ok(Kind::Heartbeat(v1::Heartbeat {}));
            }
        }
    }

    fn unsent_reload(&self) -> Option<v1::Reload> {
        let mut reloads = lock(&self.reloads);
        reloads
            .iter_mut()
            .find_map(|(&id, reload)| Some(v1::Reload { id, driver: reload.unsent.take()? }))
    }
}
