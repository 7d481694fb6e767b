//! A coordinator that only listens, and says what a test tells it to.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, mpsc as blocking};
use std::time::{Duration, Instant};

use fleet_integration_tests::PATIENCE;
use fleet_proto::v1::link_server::{Link, LinkServer};
use fleet_proto::v1::{self, command, coordinator_message, host_message, r#move, report};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio_stream::wrappers::{TcpListenerStream, UnboundedReceiverStream};
use tonic::{Request, Response, Status, Streaming};

type Sender = mpsc::UnboundedSender<Result<v1::CoordinatorMessage, Status>>;

pub struct Coordinator {
    pub address: SocketAddr,
    session: Arc<Mutex<Option<Sender>>>,
    heard: blocking::Receiver<host_message::Kind>,
    _runtime: Runtime,
}

struct Service {
    session: Arc<Mutex<Option<Sender>>>,
    heard: blocking::Sender<host_message::Kind>,
}

fn say(session: &Mutex<Option<Sender>>, kind: coordinator_message::Kind) {
    if let Some(sender) = &*session.lock().unwrap() {
        let _ = sender.send(Ok(v1::CoordinatorMessage { kind: Some(kind) }));
    }
}

#[tonic::async_trait]
impl Link for Service {
    type JoinStream = UnboundedReceiverStream<Result<v1::CoordinatorMessage, Status>>;

    async fn join(
        &self,
        request: Request<Streaming<v1::HostMessage>>,
    ) -> Result<Response<Self::JoinStream>, Status> {
        if request.metadata().get("authorization").is_some_and(|token| token == "Bearer wrong") {
            return Err(Status::unauthenticated("no such token"));
        }
        let (sender, receiver) = mpsc::unbounded_channel();
        *self.session.lock().unwrap() = Some(sender);
        say(&self.session, coordinator_message::Kind::Welcome(v1::Welcome::default()));
        let (mut messages, session, heard) =
            (request.into_inner(), self.session.clone(), self.heard.clone());
        tokio::spawn(async move {
            while let Ok(Some(v1::HostMessage { kind: Some(kind) })) = messages.message().await {
                say(&session, coordinator_message::Kind::Heartbeat(v1::Heartbeat {}));
                // One at a time, so that waiting for one report skips no later one.
                let _ = match kind {
                    host_message::Kind::Reports(batch) => {
                        batch.reports.into_iter().try_for_each(|report| {
                            heard.send(host_message::Kind::Reports(v1::Reports {
                                reports: vec![report],
                            }))
                        })
                    }
                    other => heard.send(other),
                };
            }
        });
        Ok(Response::new(UnboundedReceiverStream::new(receiver)))
    }
}

impl Coordinator {
    pub fn start() -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let (address, session) = (listener.local_addr().unwrap(), Arc::default());
        let (sender, heard) = blocking::channel();
        let service = LinkServer::new(Service { session: Arc::clone(&session), heard: sender });
        let server = tonic::transport::Server::builder().add_service(service);
        runtime.spawn(server.serve_with_incoming(TcpListenerStream::new(listener)));
        Self { address, session, heard, _runtime: runtime }
    }

    /// Skips messages until `pick` takes one.
    #[track_caller]
    pub fn hear<T>(&self, mut pick: impl FnMut(host_message::Kind) -> Option<T>) -> T {
        let end = Instant::now() + PATIENCE;
        loop {
            let message = self.heard.recv_timeout(end.saturating_duration_since(Instant::now()));
            if let Some(picked) = pick(message.expect("the host did not say it")) {
                return picked;
            }
        }
    }

    #[track_caller]
    pub fn hear_of<T>(&self, robot: &str, mut pick: impl FnMut(report::Kind) -> Option<T>) -> T {
        self.hear(|message| match message {
            host_message::Kind::Reports(mut batch) if batch.reports[0].robot == robot => {
                pick(batch.reports.remove(0).kind?)
            }
            _ => None,
        })
    }

    #[track_caller]
    pub fn hear_health(&self, robot: &str, state: v1::health::State) -> v1::Health {
        self.hear_of(robot, |kind| match kind {
            report::Kind::Health(health) if health.state() == state => Some(health),
            _ => None,
        })
    }

    /// Waits for the first driver to run again after this many failures, and returns all statuses.
    #[track_caller]
    pub fn hear_running(&self, failures: u32) -> Vec<v1::DriverStatus> {
        let runs = |first: &v1::DriverStatus| {
            (first.state(), first.failures) == (v1::driver_status::State::Running, failures)
        };
        self.hear(|message| match message {
            host_message::Kind::Drivers(all) if all.drivers.first().is_some_and(runs) => {
                Some(all.drivers)
            }
            _ => None,
        })
    }

    pub fn send_move(&self, robot: &str, id: u64, lease: Duration) {
        self.send(robot, id, lease, r#move::Kind::Turn(v1::Turn { heading: 1.0 }));
    }

    pub fn send(&self, robot: &str, id: u64, lease: Duration, kind: r#move::Kind) {
        let order = v1::Move { id, lease: lease.as_secs_f64(), kind: Some(kind) };
        let kind = Some(command::Kind::Move(order));
        say(
            &self.session,
            coordinator_message::Kind::Command(v1::Command { robot: robot.into(), kind }),
        );
    }

    pub fn reload(&self, driver: &str) -> v1::Reloaded {
        say(
            &self.session,
            coordinator_message::Kind::Reload(v1::Reload { id: 1, driver: driver.into() }),
        );
        self.hear(|message| match message {
            host_message::Kind::Reloaded(reloaded) => Some(reloaded),
            _ => None,
        })
    }

    pub fn end_session(&self) {
        self.session.lock().unwrap().take();
    }
}
