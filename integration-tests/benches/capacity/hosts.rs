//! The clients of a load: driver hosts that play recordings, and an operator who stops robots.

use std::collections::HashSet;
use std::time::Duration;

use fleet_emulators::Noise;
use fleet_integration_tests::PATIENCE;
use fleet_integration_tests::load::Recording;
use fleet_maps::geometry::{Body, Map, Pose};
use fleet_proto::v1::fleet_client::FleetClient;
use fleet_proto::v1::link_client::LinkClient;
use fleet_proto::v1::{self, command, coordinator_message, host_message::Kind as Said};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;

/// The fleet is shared among this many hosts, each with a connection of its own.
const HOSTS: usize = 10;
/// How often each host sends what is due.
const BATCH: Duration = Duration::from_millis(20);
/// Of this many stops, one is of the whole fleet.
const STOPS_TO_ONE_OF_ALL: usize = 10;

/// The joined hosts.
pub struct Hosts<'a> {
    fleet: &'a [Recording],
    links: Vec<mpsc::Sender<Said>>,
}

/// Each robot that a host is told to halt, and when.
pub type Halts = mpsc::UnboundedReceiver<(String, Instant)>;

/// Seconds from asking for each stop.
#[derive(Default)]
pub struct Stops {
    /// Until the last of its commands had arrived.
    pub halted: Vec<f64>,
    /// Until it was answered, which is when it is on disk.
    pub answered: Vec<f64>,
}

impl<'a> Hosts<'a> {
    /// With `hinted`, each robot's start is stated from that of the nearest robot before it.
    pub async fn join(url: &str, fleet: &'a [Recording], hinted: bool) -> (Self, Halts) {
        let (halted, halts) = mpsc::unbounded_channel();
        let mut links = Vec::new();
        for host in 0..HOSTS.min(fleet.len()) {
            let own = (host..fleet.len()).step_by(HOSTS);
            let robots =
                own.map(|index| hosted(&fleet[index], &fleet[..if hinted { index } else { 0 }]));
            let hello = v1::Hello {
                host: format!("host-{host}"),
                robots: robots.collect(),
                ..Default::default()
            };
            let (say, said) = mpsc::channel(4);
            say.send(Said::Hello(hello)).await.expect("the channel is new");
            let messages =
                ReceiverStream::new(said).map(|kind| v1::HostMessage { kind: Some(kind) });
            let mut link = LinkClient::connect(url.to_owned()).await.expect("the server listens");
            let mut heard = link.join(messages).await.expect("the host is let in").into_inner();
            let halted = halted.clone();
            tokio::spawn(async move {
                while let Ok(Some(message)) = heard.message().await {
                    if let Some(coordinator_message::Kind::Command(command)) = message.kind
                        && let Some(command::Kind::Halt(_)) = command.kind
                    {
                        let _ = halted.send((command.robot, Instant::now()));
                    }
                }
            });
            links.push(say);
        }
        (Self { fleet, links }, halts)
    }

    /// Sends each robot's description, and where its odometry starts.
    pub async fn introduce(&self) {
        for (host, link) in self.links.iter().enumerate() {
            let own = self.fleet.iter().skip(host).step_by(HOSTS);
            let reports = own.flat_map(|robot| {
                let [odometry, _] = robot.reports(0);
                [robot.introduction(), odometry]
            });
            link.send(Said::Reports(v1::Reports { reports: reports.collect() }))
                .await
                .expect("the session lasts");
        }
    }

    /// Plays the recordings at `pace` times their own speed. Returns the most seconds that the
    /// server held a report back by not reading.
    pub async fn play(&self, pace: f64) -> f64 {
        let (frames, rate) = (self.fleet[0].path.len(), pace * self.fleet[0].sensing.rate);
        let (start, mut sent, mut delay) = (Instant::now(), vec![0; self.fleet.len()], 0.0_f64);
        while sent.iter().any(|&count| count < frames) {
            let round = Instant::now();
            for (host, link) in self.links.iter().enumerate() {
                let mut reports = Vec::new();
                for index in (host..self.fleet.len()).step_by(HOSTS) {
                    // Robots' scans are not in step.
                    let phase = index as f64 / self.fleet.len() as f64;
                    let due = (start.elapsed().as_secs_f64() * rate + phase) as usize;
                    // A message has a limit, so a host that was held back catches up by degrees.
                    let due = due.min(frames).min(sent[index] + 1 + 100 * HOSTS / self.fleet.len());
                    let frames = std::mem::replace(&mut sent[index], due)..due;
                    reports.extend(frames.flat_map(|frame| self.fleet[index].reports(frame)));
                }
                link.send(Said::Reports(v1::Reports { reports })).await.expect("the session lasts");
            }
            delay = delay.max(round.elapsed().as_secs_f64());
            sleep(BATCH.saturating_sub(round.elapsed())).await;
        }
        delay
    }
}

fn hosted(robot: &Recording, others: &[Recording]) -> v1::HostedRobot {
    let distance = |other: &&Recording| other.path[0].position().distance(robot.path[0].position());
    let near = others.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));

    v1::HostedRobot {
        name: robot.name.clone(),
        driver: "load".into(),
        near: near.map(|other| other.name.clone()).unwrap_or_default(),
        start: near.map(|it| it.path[0].to(rough_start(robot)).into()),
        ..Default::default()
    }
}

/// Tells the server about where in its saved map each robot stands.
pub async fn place(client: &FleetClient<Channel>, fleet: &[Recording]) {
    // For the robots to have come online.
    sleep(Duration::from_millis(500)).await;
    let hints = fleet.iter().map(|robot| {
        let pose = Some(rough_start(robot).into());
        let (mut client, hint) =
            (client.clone(), v1::Hint { robot: robot.name.clone(), map_id: 0, pose });
        async move { client.give_hint(hint).await.expect("the hint is taken") }
    });
    hints.collect::<JoinSet<_>>().join_all().await;
}

fn rough_start(robot: &Recording) -> Pose<Map> {
    let mut noise = Noise::new(1, &robot.name);
    let error = [0.2, 0.2, 15_f64.to_radians()].map(|most| noise.uniform(-most, most));
    robot.path[0] * Pose::<Body>::from(error)
}

impl Stops {
    /// Stops and releases robots at random moments, about five times a second. It never returns.
    pub async fn keep_asking(
        &mut self,
        mut client: FleetClient<Channel>,
        fleet: &[Recording],
        mut halts: Halts,
    ) {
        let mut noise = Noise::new(1, "stops");
        for count in 1.. {
            sleep(Duration::from_secs_f64(noise.uniform(0.1, 0.3))).await;
            let one = (count % STOPS_TO_ONE_OF_ALL != 0).then(|| &fleet[noise.index(fleet.len())]);
            let robot = one.map(|robot| robot.name.clone()).unwrap_or_default();
            let stopped = one.map_or(fleet, std::slice::from_ref);
            let mut moving: HashSet<_> = stopped.iter().map(|robot| &robot.name).collect();

            let asked = Instant::now();
            let request = v1::StopRequest { robot: robot.clone(), ..Default::default() };
            client.stop(request).await.expect("a stop is never refused");
            self.answered.push(asked.elapsed().as_secs_f64());
            let mut last = asked;
            while !moving.is_empty() {
                let halt = timeout(PATIENCE, halts.recv()).await.ok().flatten();
                let (robot, time) = halt.expect("every robot is halted");
                if time > asked && moving.remove(&robot) {
                    last = time;
                }
            }
            self.halted.push((last - asked).as_secs_f64());
            client.release(v1::ReleaseRequest { robot }).await.expect("the stop is lifted");
        }
    }
}
