//! A host and its coordinator.

use std::fs;
use std::time::Duration;

use fleet_proto::v1::health::State;
use fleet_proto::v1::progress::Outcome;
use fleet_proto::v1::{host_message, report};
use nix::sys::signal::Signal;

use crate::coordinator::Coordinator;
use crate::lab::{LONG_LEASE, Lab};

#[test]
fn a_robot_is_halted_when_its_lease_runs_out() {
    let lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let (coordinator, _host) = lab.start_host();
    let mut robot = socket.accept();
    robot.expect(&["Fresh"]);
    coordinator.send_move("r", 1, Duration::from_millis(200));
    robot.expect(&["move", "halt"]);
}

#[test]
fn a_host_that_loses_its_session_halts_its_robots_rejoins_and_does_not_resume_the_old_move() {
    let lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let (coordinator, _host) = lab.start_host();
    let mut robot = socket.accept();
    coordinator.hear_health("r", State::Ready);
    coordinator.send_move("r", 1, LONG_LEASE);
    robot.expect(&["Fresh", "move"]);

    coordinator.end_session();
    coordinator.hear(|message| matches!(message, host_message::Kind::Hello(_)).then_some(()));
    coordinator.hear_health("r", State::Ready);
    coordinator.send_move("r", 1, LONG_LEASE);
    let outcome = coordinator.hear_of("r", |kind| match kind {
        report::Kind::Progress(ended) => Some(ended.outcome()),
        _ => None,
    });
    assert_eq!(outcome, Outcome::Halted);
    robot.say("count");
    robot.expect(&["halt", "1"]);
}

#[test]
fn a_host_that_is_told_to_end_stops_its_robots_before_it_closes_their_ports() {
    let lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let (coordinator, mut host) = lab.start_host();
    let mut robot = socket.accept();
    robot.expect(&["Fresh"]);
    coordinator.send_move("r", 1, LONG_LEASE);
    robot.expect(&["move"]);
    assert!(host.end(Signal::SIGTERM).success());
    robot.expect(&["halt", "stop", ""]);
}

#[test]
fn a_wrong_token_ends_the_host_before_it_has_touched_a_robot() {
    let lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let coordinator = Coordinator::start();
    fs::write(lab.path("token"), "wrong\n").unwrap();
    let (status, said) =
        lab.run(&format!("host --server {} --token-file token", coordinator.address));
    assert!(status != 0 && said.contains("no such token"), "{said}");
    assert!(socket.connection().is_none());
}
