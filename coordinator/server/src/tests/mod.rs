//! A real server on loopback, seen as its clients see it.

mod access;
mod durability;
mod limits;
mod links;
mod overload;
mod pages;

use std::time::Duration;

use fleet_maps::geometry::Pose;
use fleet_maps::grid::{Layout, Occupancy, OccupancyGrid};
use fleet_proto::v1;
use fleet_proto::v1::fleet_client::FleetClient;
use fleet_proto::v1::host_message::Kind as Said;
use fleet_proto::v1::link_client::LinkClient;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::{IntervalStream, ReceiverStream};
use tonic::transport::Channel;
use tonic::{Request, Status, Streaming};

use crate::{Options, Role, Server, Token};

const PATIENCE: Duration = Duration::from_secs(30);

struct Rig {
    server: Server,
    channel: Channel,
    fleet: FleetClient<Channel>,
    folder: tempfile::TempDir,
}

impl Rig {
    fn new(adjust: impl FnOnce(&mut Options)) -> Self {
        Self::launch(tempfile::tempdir().unwrap(), |mut options| {
            adjust(&mut options);
            Server::start(options).unwrap()
        })
    }

    /// A server with the tokens "viewer", "operator" and "host", the last for robot "a".
    fn with_tokens() -> Self {
        let host = Role::Host(vec!["a".into()]);
        let roles = [("viewer", Role::Viewer), ("operator", Role::Operator), ("host", host)];
        let tokens = roles.map(|(name, role)| Token::new(name, &secret(name), role).unwrap());
        Self::new(|options| options.tokens = tokens.into())
    }

    fn launch(folder: tempfile::TempDir, start: impl FnOnce(Options) -> Server) -> Self {
        let server = start(Options::new(([127, 0, 0, 1], 0).into(), folder.path().join("site.db")));
        let channel = Channel::from_shared(server.url().to_owned()).unwrap().connect_lazy();
        Self { fleet: FleetClient::new(channel.clone()), server, channel, folder }
    }

    /// The new server is offered a map, which a site that has one must ignore.
    async fn restart(self) -> Self {
        self.server.run_until(async {}).await.unwrap();
        Self::launch(self.folder, |mut options| {
            options.start_map = Some(hall(10));
            Server::start(options).unwrap()
        })
    }

    /// Joins as a host that sends heartbeats until it is dropped.
    async fn join(&self, host: &str, robots: &[&str], token: &str) -> Result<FakeHost, Status> {
        let (say, said) = mpsc::channel(16);
        say.send(hello(host, robots)).await.unwrap();
        let beats = IntervalStream::new(tokio::time::interval(Duration::from_millis(200)));
        let beats = beats.map(|_| Some(Said::Heartbeat(v1::Heartbeat {}))).skip(1);
        let until_dropped = ReceiverStream::new(said).map(Some).chain(tokio_stream::once(None));
        let kinds = until_dropped.merge(beats).map_while(|kind| kind);
        let request = signed(token, kinds.map(|kind| v1::HostMessage { kind: Some(kind) }));
        let heard = LinkClient::new(self.channel.clone()).join(request).await?.into_inner();
        Ok(FakeHost { say, heard })
    }

    async fn events(&mut self) -> Vec<v1::Event> {
        let events = self.fleet.list_events(v1::EventsRequest::default()).await.unwrap();
        events.into_inner().map(Result::unwrap).collect().await
    }

    async fn await_event(&mut self, text: &str) -> v1::Event {
        let events = self.fleet.watch_events(v1::EventsRequest::default()).await.unwrap();
        let mut found = events.into_inner().map(Result::unwrap).filter(|e| e.text.contains(text));
        tokio::time::timeout(PATIENCE, found.next()).await.expect(text).unwrap()
    }

    async fn await_job(&mut self, id: u64, wanted: impl Fn(&v1::Job) -> bool) {
        let waiting = async {
            while !wanted(self.fleet.get_job(v1::GetJobRequest { id }).await.unwrap().get_ref()) {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        tokio::time::timeout(PATIENCE, waiting).await.expect("the job gets there");
    }

    async fn robot_names(&mut self) -> Vec<String> {
        let robots = self.fleet.list_robots(v1::RobotsRequest::default()).await.unwrap();
        robots.into_inner().robots.into_iter().map(|robot| robot.name).collect()
    }

    async fn state_of_first_robot(&mut self) -> v1::robot::State {
        let robots = self.fleet.list_robots(v1::RobotsRequest::default()).await.unwrap();
        robots.get_ref().robots[0].state()
    }
}

struct FakeHost {
    say: mpsc::Sender<Said>,
    heard: Streaming<v1::CoordinatorMessage>,
}

impl FakeHost {
    /// The next message that `pick` takes, or why the session ended first.
    async fn hear<T>(
        &mut self,
        pick: impl Fn(v1::coordinator_message::Kind) -> Option<T>,
    ) -> Result<T, Status> {
        let hearing = async {
            loop {
                let message = self.heard.message().await?.expect("a session ends with a status");
                if let Some(picked) = message.kind.and_then(&pick) {
                    return Ok(picked);
                }
            }
        };
        tokio::time::timeout(PATIENCE, hearing).await.expect("the host hears it in time")
    }

    /// The next robot that is halted.
    async fn halt(&mut self) -> String {
        use v1::command::Kind::Halt;
        let halted = self.hear(|kind| match kind {
            v1::coordinator_message::Kind::Command(v1::Command { robot, kind: Some(Halt(_)) }) => {
                Some(robot)
            }
            _ => None,
        });
        halted.await.unwrap()
    }

    async fn ending(&mut self) -> Status {
        self.hear(|_| None::<()>).await.unwrap_err()
    }
}

fn hello(host: &str, robots: &[&str]) -> Said {
    let robot = |&name: &&str| v1::HostedRobot { name: name.into(), ..Default::default() };
    let robots = robots.iter().map(robot).collect();
    Said::Hello(v1::Hello { host: host.into(), version: "1".into(), robots })
}

fn secret(name: &str) -> String {
    format!("the-secret-of-the-{name}")
}

/// A request with the token called `token`, or with none if that is empty.
fn signed<T>(token: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    if !token.is_empty() {
        let value = format!("Bearer {}", secret(token)).parse().unwrap();
        request.metadata_mut().insert("authorization", value);
    }
    request
}

fn explore(request_id: &str) -> v1::JobRequest {
    let kind = Some(v1::job_request::Kind::Explore(v1::Explore::default()));
    v1::JobRequest { request_id: request_id.into(), kind, ..Default::default() }
}

/// To the middle of a hall of 100 cells.
fn trip(robot: &str) -> v1::JobRequest {
    let goal = Some(v1::Point { x: 2.5, y: 2.5 });
    let trip = v1::GoTo { robot: robot.into(), goal, ..Default::default() };
    v1::JobRequest { kind: Some(v1::job_request::Kind::GoTo(trip)), ..Default::default() }
}

/// A square of open floor, `side` cells of 5 cm across.
fn hall(side: usize) -> OccupancyGrid {
    OccupancyGrid::filled(Layout::new(Pose::new(0.0, 0.0, 0.0), 0.05, side, side), Occupancy::FREE)
}

fn zone(name: &str) -> v1::Zone {
    let corners = [(1.0, 1.0), (2.0, 1.0), (2.0, 2.0)].map(|(x, y)| v1::Point { x, y }).into();
    v1::Zone { name: name.into(), corners, ..Default::default() }
}
