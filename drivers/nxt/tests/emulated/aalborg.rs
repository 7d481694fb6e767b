//! What is particular to the mailbox program.

use std::cell::Cell;
use std::collections::BTreeSet;

use fleet_driver_sdk::geometry::{Map, Odom, Point, Pose};
use fleet_driver_sdk::v1::health::State;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::v1::{self, report};

use crate::Rig;
use crate::faults::assert_odometry_is_true;
use crate::rig::{START, follow, straight, sweep, turn};

const MODEL: &str = "nxt-aalborg";

/// A robot with walls 0.6, 0.9, 0.4 and 1.2 m from its middle: ahead, behind, left and right.
fn boxed_in(degrees: f64) -> Rig {
    let pose = Pose::new(2.5, 2.0, degrees.to_radians());
    let mut rig = Rig::at(MODEL, 1, &[pose]);
    for (x, y, length, width) in [
        (0.65, 0.0, 0.1, 2.0),
        (-0.95, 0.0, 0.1, 2.0),
        (0.0, 0.45, 1.2, 0.1),
        (0.0, -1.25, 1.2, 0.1),
    ] {
        let wall = fleet_emulators::Obstacle::block(pose * Pose::new(x, y, 0.0), length, width);
        rig.emulation.world_mut().add_obstacle(wall);
    }
    rig
}

#[track_caller]
fn assert_sweep_finds_the_walls(rig: &mut Rig) {
    let from = rig.heard.len();
    assert!(rig.make(sweep()) <= rig.description().sensors[0].sweep_time + 10.0);
    let beams = rig.beams(from);
    for wall in [(0.6, 0.0), (-0.9, 0.0), (0.0, 0.4), (0.0, -1.2)] {
        let finds = |&(ray, range): &(Pose<Odom>, f64)| {
            let hit = ray * Point::new(range, 0.0);
            let miss = if wall.0 == 0.0 { hit.y - wall.1 } else { hit.x - wall.0 };
            miss.abs() < 0.06
        };
        assert!(beams.iter().any(finds), "{wall:?} in {beams:?}");
    }
}

#[test]
fn a_sweep_measures_four_ways_at_any_heading_and_returns_to_where_it_began() {
    let mut rig = boxed_in(30.0);
    for _ in 0..2 {
        assert_sweep_finds_the_walls(&mut rig);
        assert!(rig.metres_off(0.0, 0.0) < 0.01 && rig.degrees_off(0.0) < 2.0);
    }
}

#[test]
fn a_sweep_turns_the_robot_to_hear_all_round_unless_something_is_too_near() {
    let directions = |rig: &mut Rig| {
        let from = rig.heard.len();
        rig.make(sweep());
        let twelfth =
            |(ray, _): &(Pose<Odom>, f64)| (ray.heading().to_degrees() / 30.0).round() as i32;
        rig.beams(from)
            .iter()
            .map(|beam| twelfth(beam).rem_euclid(12))
            .collect::<BTreeSet<_>>()
            .len()
    };
    let mut rig = boxed_in(0.0);
    assert_eq!(directions(&mut rig), 12);
    let post = fleet_emulators::Obstacle::block(Pose::new(2.5, 2.13, 0.0), 0.6, 0.04);
    rig.emulation.world_mut().add_obstacle(post);
    assert_eq!(directions(&mut rig), 4);
    assert!(rig.emulation.world().collisions().is_empty());
}

#[test]
fn a_halt_or_a_restart_in_mid_swing_leaves_the_tower_and_the_count_of_measurements_right() {
    let interruptions: [fn(&mut Rig); 2] = [Rig::halt, |rig| rig.bench.restart().unwrap()];
    for interrupt in interruptions {
        for seconds in [3.0, 8.0] {
            let mut rig = boxed_in(0.0);
            rig.send(sweep());
            rig.wait(seconds);
            interrupt(&mut rig);
            rig.await_ready();
            assert_sweep_finds_the_walls(&mut rig);
            assert_eq!(rig.epoch(), 0);
        }
    }
}

#[test]
fn the_program_is_told_the_coordinators_pose_however_far_from_the_maps_origin() {
    thread_local!(static ASKED: Cell<u32> = const { Cell::new(0) });
    let mut rig = Rig::new(MODEL, 2);
    // From its second answer on, the coordinator finds the robot 2 cm left of its odometry.
    rig.localise = |odometry| {
        let drift = if ASKED.replace(ASKED.get() + 1) == 0 { 0.0 } else { 0.02 };
        let correction: Pose<Map, Odom> = Pose::new(-40.0, 300.0 + drift, 0.0);
        Some((correction * odometry).into())
    };
    rig.make(follow(&[(0.6, 0.0)]));
    assert_eq!(ASKED.get(), 3);
    assert!(rig.metres_off(0.6, -0.02) < 0.008, "{:?}", rig.odometry());
}

#[test]
fn odometry_answers_when_the_coordinator_cannot_or_its_map_jumps() {
    let jumping =
        |odometry: Pose<Odom>| Some(v1::Pose { x: 9.0 * odometry.x(), y: 0.0, theta: 0.0 });
    for localise in [|_| None, jumping] {
        let mut rig = Rig::new(MODEL, 3);
        rig.localise = localise;
        rig.make(follow(&[(0.6, 0.0)]));
        assert!(rig.metres_off(0.6, 0.0) < 0.01 && rig.body().driven() < 0.66);
        assert!(rig.since(0).any(|kind| matches!(kind, report::Kind::PoseRequest(_))));
    }
}

#[test]
fn stopping_the_program_in_a_turn_keeps_the_heading() {
    for seed in 0..5 {
        let mut rig = Rig::new(MODEL, seed);
        rig.send(turn(175.0));
        rig.wait_until(10.0, |rig| rig.truth().heading() > 0.3);
        rig.stopping_distance(Rig::halt);
        assert!(rig.degrees_off(rig.truth().heading().to_degrees()) < 8.0, "{:?}", rig.odometry());
        assert_odometry_is_true(&rig);
    }
}

#[test]
fn stop_bytes_and_reboots_zero_the_counters_unseen_so_the_frame_changes() {
    let events: [fn(&mut Rig); 2] =
        [|rig| rig.bench.restart().unwrap(), |rig| rig.emulation.reboot(rig.bodies[0])];
    for event in events {
        let mut rig = Rig::new(MODEL, 4);
        rig.set_off();
        assert!(rig.stopping_distance(event) < 0.03);
        assert_eq!(rig.epoch(), 1);
        rig.make(straight(0.2));
    }
}

#[test]
fn a_brick_without_the_program_says_so() {
    let start = [Pose::new(START.0, START.1, 0.0)];
    let mut rig = Rig::cold("nxt", 1, &start, |it| it["dialect"] = "aalborg".into());
    rig.wait(5.0);
    assert_eq!(rig.health().state(), State::Failed);
    assert_eq!(rig.health().detail, "the brick has no MainTask.rxe");
    assert_eq!(rig.try_to(straight(0.2)).outcome(), Outcome::Halted);
}
