//! What a host does for a driver, seen through the in-process runner.

use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::v1::{self, command, r#move, report};
use fleet_driver_sdk::{Context, Driver, Error, Port, RobotId, Setup, Timestamp};
use fleet_host::{Catalog, Effect, RobotConfig, Runner};

const LINE: Port = Port::serial("line", 9600).about("the cable");

#[derive(serde::Deserialize)]
struct Settings {
    #[allow(dead_code, reason = "only its type is tested")]
    speed: Option<f64>,
}

/// Writes what it is commanded, and reports what it is sent.
#[derive(Default)]
struct Echo {
    last_move: u64,
    alarm: Option<Timestamp>,
}

impl Driver for Echo {
    const PORTS: &[Port] = &[LINE];
    type Settings = Settings;

    fn new(_: Setup<Settings>, cx: &mut Context) -> Result<Self, Error> {
        cx.set_stop(LINE, "stop");
        Ok(Self::default())
    }

    fn received(&mut self, _: Port, bytes: &[u8], cx: &mut Context) {
        match bytes {
            b"done" => cx.end_move(RobotId::FIRST, self.last_move, Outcome::Done, ""),
            b"wake me" => self.alarm = self.alarm.or(Some(at(1.0))),
            b"ready" => cx.ready(RobotId::FIRST),
            b"other" => cx.report_on("someone-else", cx.now(), v1::Power::default()),
            _ => {
                cx.write(LINE, "lost");
                cx.odometry(RobotId::FIRST, Pose::new(f64::NAN, 0.0, 0.0), 0);
            }
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        self.alarm
    }

    fn tick(&mut self, cx: &mut Context) {
        self.alarm = None;
        cx.write(LINE, "tick");
    }

    fn command(&mut self, _: RobotId, command: command::Kind, cx: &mut Context) {
        if let command::Kind::Move(order) = command {
            self.last_move = order.id;
            cx.write(LINE, format!("move {}", order.id));
        } else {
            cx.write(LINE, "halt");
        }
    }
}

/// The driver, as a library would export it.
pub mod exported {
    fleet_driver_sdk::export_driver!(echo, super::Echo);
}

fn at(seconds: f64) -> Timestamp {
    Timestamp::from_secs(seconds)
}

fn robot() -> RobotConfig {
    RobotConfig::new("r1", "echo").with_port("line", "/dev/ttyS0")
}

fn start(robots: &[RobotConfig]) -> Result<Runner, String> {
    let runners = Runner::start_all(&Catalog::linked(&[&exported::DRIVER]), robots, at(0.0));
    let mut runner = runners.map_err(|error| error.to_string())?.remove(0);
    runner.open("line", at(0.0)).unwrap();
    Ok(runner)
}

fn turn(id: u64, heading: f64) -> v1::Command {
    let order = v1::Move { id, lease: 1.5, kind: Some(r#move::Kind::Turn(v1::Turn { heading })) };
    v1::Command { robot: "r1".into(), kind: Some(command::Kind::Move(order)) }
}

fn effects(runner: &mut Runner) -> Vec<String> {
    let show = |effect| match effect {
        Effect::Write { bytes, .. } => String::from_utf8(bytes).unwrap(),
        Effect::Report(v1::Report { kind: Some(report::Kind::Progress(ended)), .. }) => {
            format!("{} {:?}", ended.id, ended.outcome())
        }
        Effect::Report(v1::Report { kind: Some(report::Kind::Health(health)), .. }) => {
            format!("{:?}", health.state())
        }
        other => format!("{other:?}"),
    };
    std::iter::from_fn(|| runner.poll()).map(show).collect()
}

#[test]
fn a_robot_is_halted_when_its_renewed_lease_runs_out_and_a_late_renewal_does_not_revive_it() {
    let mut runner = start(&[robot()]).unwrap();
    runner.command(turn(7, 1.0), at(0.0)).unwrap();
    runner.command(turn(7, 1.0), at(1.0)).unwrap();
    runner.advance(at(2.4)).unwrap();
    assert_eq!(effects(&mut runner), ["move 7", "move 7"]);
    assert_eq!(runner.deadline(), Some(at(2.5)));

    runner.advance(at(2.5)).unwrap();
    runner.command(turn(7, 1.0), at(2.6)).unwrap();
    runner.command(turn(8, 1.0), at(2.7)).unwrap();
    assert_eq!(effects(&mut runner), ["halt", "move 8"]);
}

#[test]
fn a_coordinator_that_keeps_renewing_an_ended_move_is_told_its_end_again() {
    let mut runner = start(&[robot()]).unwrap();
    runner.command(turn(7, 1.0), at(0.0)).unwrap();
    runner.receive("line", b"done", at(0.4)).unwrap();
    runner.command(turn(7, 1.0), at(0.5)).unwrap();
    assert_eq!(effects(&mut runner), ["move 7", "7 Done"]);
    assert_eq!(runner.deadline(), None);
    runner.command(turn(7, 1.0), at(1.5)).unwrap();
    assert_eq!(effects(&mut runner), ["7 Done"]);
}

#[test]
fn a_move_with_a_heading_that_is_no_number_never_reaches_the_driver() {
    let mut runner = start(&[robot()]).unwrap();
    runner.command(turn(7, f64::NAN), at(0.0)).unwrap();
    assert_eq!(effects(&mut runner), ["7 Refused"]);
}

#[test]
fn bytes_that_come_just_before_a_tick_do_not_put_it_off() {
    let mut runner = start(&[robot()]).unwrap();
    for time in [0.5, 1.0] {
        runner.receive("line", b"wake me", at(time)).unwrap();
        runner.advance(at(time)).unwrap();
    }
    assert_eq!(effects(&mut runner), ["tick"]);
}

#[test]
fn unchanged_health_is_reported_once() {
    let mut runner = start(&[robot()]).unwrap();
    runner.receive("line", b"ready", at(0.0)).unwrap();
    runner.receive("line", b"ready", at(1.0)).unwrap();
    assert_eq!(effects(&mut runner), ["Ready"]);
}

#[test]
fn nonsense_ends_the_driver_and_stops_its_robot_with_nothing_else_of_that_call_done() {
    for (bytes, expected) in [("nan", "sent a bad Odometry"), ("other", "not its robot")] {
        let mut runner = start(&[robot()]).unwrap();
        runner.command(turn(7, 1.0), at(0.0)).unwrap();
        let error = runner.receive("line", bytes.as_bytes(), at(0.1)).unwrap_err().to_string();
        assert!(
            error.starts_with("robot \"r1\": the driver ") && error.contains(expected),
            "{error}"
        );
        assert_eq!(effects(&mut runner), ["move 7", "stop", "7 Halted"]);
    }
}

#[test]
fn each_mistake_in_the_configuration_is_named_with_the_way_out() {
    let mut twin = robot();
    twin.name = "r2".into();
    let cases = [
        (
            vec![RobotConfig::new("r1", "eco")],
            "unknown driver \"eco\"\n  help: did you mean \"echo\"?",
        ),
        (
            vec![RobotConfig::new("r1", "echo")],
            "the port \"line\" is missing\n  help: say where the cable",
        ),
        (vec![robot().with_port("lines", "/dev/ttyS1")], "no port \"lines\"\n  help: did you mean"),
        (vec![robot().with_port("line", "tcp://pi")], "it needs a port number"),
        (
            vec![robot().with_setting("sped", 1)],
            "unknown key \"sped\"\n  help: did you mean \"speed\"",
        ),
        (vec![robot().with_setting("speed", "fast")], "settings.speed: invalid type"),
        (vec![twin, robot()], "it has the same ports as \"r2\""),
    ];
    for (robots, expected) in cases {
        let error = start(&robots).err().unwrap();
        assert!(error.starts_with("robot \"r1\": ") && error.contains(expected), "{error}");
    }
}
