//! What a driver can do.

use std::fmt::Display;
use std::mem;

use fleet_geometry::{Odom, Pose};

use crate::v1::plugin_output::{Action, Reopen, action};
use crate::v1::{self, health, progress, report};
use crate::{Error, Port, RobotId, Timestamp};

/// The time, and a place for all that a driver wants done. The host does it when the call returns,
/// or none of it if the driver crashes first.
#[derive(Debug)]
pub struct Context {
    now: Timestamp,
    ports: &'static [Port],
    robots: Vec<String>,
    last_health: Option<v1::Health>,
    output: v1::PluginOutput,
}

impl Context {
    pub(crate) fn new(ports: &'static [Port], robots: Vec<String>) -> Self {
        Self {
            now: Timestamp::ZERO,
            ports,
            robots,
            last_health: None,
            output: v1::PluginOutput::default(),
        }
    }

    pub(crate) fn set_now(&mut self, now: Timestamp) {
        self.now = now;
    }

    pub(crate) fn robot_named(&self, name: &str) -> Option<RobotId> {
        self.robots.iter().position(|robot| robot == name).map(RobotId::new)
    }

    pub(crate) fn take_output(&mut self) -> v1::PluginOutput {
        mem::take(&mut self.output)
    }

    /// The time on the host's clock, which never steps back and runs on across a driver's restart.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Writes to a port. The bytes are dropped if it is closed.
    pub fn write(&mut self, port: Port, bytes: impl AsRef<[u8]>) {
        self.act(port, action::Kind::Write(bytes.as_ref().into()));
    }

    /// Closes an open port and opens it again, so that `closed` and then `opened` are called.
    pub fn reopen(&mut self, port: Port) {
        self.act(port, action::Kind::Reopen(Reopen {}));
    }

    /// Gives a port other serial settings than it was declared with, now and at each later opening:
    /// `cx.configure(LIDAR.baud(115_200).dtr(false))`.
    pub fn configure(&mut self, port: Port) {
        self.act(port, action::Kind::Configure(port.line()));
    }

    /// Replaces the bytes that stop every robot on a port. The host writes them when this driver
    /// crashes, hangs, fails or is reloaded, and when the host itself ends.
    pub fn set_stop(&mut self, port: Port, bytes: impl AsRef<[u8]>) {
        self.act(port, action::Kind::Stop(bytes.as_ref().into()));
    }

    /// Replaces the state that the next driver finds in [`Setup::snapshot`](crate::Setup::snapshot),
    /// such as sequence numbers. It may have up to 64 KiB. Begin it with a format version.
    ///
    /// A driver that keeps a snapshot must carry on in the same odometry frame or change the epoch.
    /// For one that keeps none, the host changes the epoch at each restart.
    pub fn set_snapshot(&mut self, snapshot: impl Into<Vec<u8>>) {
        self.output.snapshot = Some(snapshot.into());
    }

    /// Reports something that is true of a robot now.
    pub fn report(&mut self, robot: RobotId, what: impl Reportable) {
        self.report_at(robot, self.now, what);
    }

    /// Reports something that was true at `time`: a little while ago, or on a recording's clock.
    pub fn report_at(&mut self, robot: RobotId, time: Timestamp, what: impl Reportable) {
        self.report_on(self.robots[robot.index()].clone(), time, what);
    }

    /// For the tests of hosts, which must take a report on another driver's robot for a crash.
    #[doc(hidden)]
    pub fn report_on(&mut self, robot: impl Into<String>, time: Timestamp, what: impl Reportable) {
        let (robot, time, kind) = (robot.into(), time.as_secs(), Some(what.into_kind()));
        if let Some(report::Kind::Health(health)) = &kind {
            self.last_health = Some(health.clone());
        }
        self.output.reports.push(v1::Report { robot, time, kind });
    }

    /// Reports a robot's dead reckoning. `epoch` changes whenever the odometry frame does.
    pub fn odometry(&mut self, robot: RobotId, pose: Pose<Odom>, epoch: u64) {
        self.report(robot, v1::Odometry { pose: Some(pose.into()), epoch });
    }

    /// Reports the state of the link to a robot. The host drops repeats.
    pub fn health(&mut self, robot: RobotId, state: health::State, detail: &str, help: &str) {
        let (detail, help) = (detail.into(), help.into());
        self.report(robot, v1::Health { state: state.into(), detail, help, ..Default::default() });
    }

    /// Reports that a robot takes commands.
    pub fn ready(&mut self, robot: RobotId) {
        self.health(robot, health::State::Ready, "", "");
    }

    /// Reports how the move `id` ended.
    pub fn end_move(&mut self, robot: RobotId, id: u64, outcome: progress::Outcome, detail: &str) {
        let (outcome, detail) = (outcome.into(), detail.into());
        self.report(robot, v1::Progress { id, outcome, detail, ..Default::default() });
    }

    /// Asks for a `tick` as soon as the host has room for more reports. A recording plays a little
    /// in each call and then offers more, so that it runs as fast as it is consumed and no faster.
    pub fn offer_more(&mut self) {
        self.output.more = true;
    }

    /// Says what share of a recording has been played, from 0 to 1, by repeating the robot's health.
    pub fn set_played(&mut self, share: f64) {
        // In steps, so that the host drops most as repeats.
        let played = Some((share * 1000.0).floor() / 1000.0);
        let ready = || v1::Health { state: health::State::Ready.into(), ..Default::default() };
        let health = self.last_health.take().unwrap_or_else(ready);
        self.report(RobotId::FIRST, v1::Health { played, ..health });
    }

    /// Tells the operator of something wrong that the driver copes with.
    pub fn warn(&mut self, warning: impl Display) {
        self.output.warnings.push(warning.to_string());
    }

    /// Ends this driver when the call returns. `fleet replay` and `fleet sim` exit with the error; a
    /// host shows it and starts the driver again after a while.
    pub fn fail(&mut self, error: impl Into<Error>) {
        self.output.failure.get_or_insert_with(|| error.into().into_failure());
    }

    fn act(&mut self, port: Port, kind: action::Kind) {
        let port = port.place_in(self.ports) as u32;
        self.output.actions.push(Action { port, kind: Some(kind) });
    }
}

/// A message that a [`v1::Report`] can carry.
pub trait Reportable {
    /// Wraps the message.
    fn into_kind(self) -> report::Kind;
}

impl Reportable for report::Kind {
    fn into_kind(self) -> Self {
        self
    }
}

macro_rules! reportable {
    ($($message:ident),*) => {$(
        impl Reportable for v1::$message {
            fn into_kind(self) -> report::Kind {
                report::Kind::$message(self)
            }
        }
    )*};
}

reportable!(Description, Odometry, Scan, Power, Progress, Health, PoseRequest, Sighting);
