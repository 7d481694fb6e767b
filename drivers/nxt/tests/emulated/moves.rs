//! Moves, sensing and the reflex, on a sound link.

use fleet_driver_sdk::geometry::{Point, Pose};
use fleet_driver_sdk::v1::health::State;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::v1::report;
use fleet_emulators::Obstacle;

use crate::rig::{START, docking, follow, straight, sweep, turn};
use crate::trials::{
    assert_box_is_never_touched, assert_leaves_dock_and_reverses_back, touches_a_random_box,
};
use crate::{BOTH, Rig};

#[test]
fn turns_end_on_their_heading_though_the_motors_coast() {
    for (model, tolerance) in BOTH.into_iter().zip([1.0, 1.5]) {
        for seed in 0..4 {
            let mut rig = Rig::new(model, seed);
            for degrees in [90.0, 92.0, 87.0, -170.0, 178.0, 10.0, 25.0, 0.0] {
                rig.make(turn(degrees));
                assert!(rig.degrees_off(degrees) <= tolerance, "{model}: {:?}", rig.odometry());
            }
            assert!(rig.metres_off(0.0, 0.0) < 0.02, "{model}: {:?}", rig.odometry());
        }
    }
}

#[test]
fn straight_moves_end_on_their_distance_though_limits_add_to_the_last_target() {
    for model in BOTH {
        let mut rig = Rig::new(model, 2);
        for distance in [0.5, 0.05, 0.05, -0.3, 0.01, -0.02, 1.4] {
            let from = rig.odometry();
            rig.make(straight(distance));
            let made = from.to(rig.odometry());
            assert!((made.x() - distance).abs() <= 0.006, "{model}: {made:?} for {distance}");
            assert!(made.y().abs() < 0.02 && made.heading().abs() < 0.05, "{model}: {made:?}");
        }
    }
}

#[test]
fn a_path_is_followed_and_odometry_agrees_with_the_truth() {
    for model in BOTH {
        let mut rig = Rig::new(model, 3);
        for (x, y) in [(0.6, 0.0), (0.6, 0.6), (0.0, 0.6), (0.1, 0.5)] {
            let (before, truly_before) = (rig.odometry(), rig.truth());
            rig.make(follow(&[(x, y)]));
            assert!(rig.metres_off(x, y) < 0.03, "{model}: {:?}", rig.odometry());
            let error = before.to(rig.odometry()).to(truly_before.to(rig.truth()));
            assert!(error.position().coords().norm() < 0.07, "{model}: {error:?}");
        }
    }
}

#[test]
fn a_slow_drive_keeps_to_its_speed() {
    let mut rig = Rig::new("nxt", 1);
    assert!(rig.make(docking(0.4)) > 0.4 / 0.08);
}

#[test]
fn a_sweep_looks_all_round_in_the_stated_time() {
    let mut rig = Rig::new("nxt", 4);
    rig.wait(2.0);
    for _ in 0..3 {
        let (from, driven) = (rig.heard.len(), rig.body().driven());
        let seconds = rig.make(sweep());
        assert!(seconds <= rig.description().sensors[0].sweep_time);
        assert!(rig.beams(from).len() >= 36 && rig.widest_gap(from) < 20.0);
        assert_eq!(rig.body().driven(), driven);
    }
}

#[test]
fn a_wall_is_heard_at_its_distance_and_bearing_and_open_floor_is_infinite() {
    let mut rig = Rig::new("nxt", 5);
    let from = rig.heard.len();
    (0..6).for_each(|_| _ = rig.make(sweep()));
    let beams = rig.beams(from);
    let behind = beams.iter().filter(|(ray, _)| ray.heading().abs() > 165.0_f64.to_radians());
    let ranges: Vec<_> =
        behind.map(|beam| beam.1).filter(|range| (range - 1.0).abs() < 0.1).collect();
    assert!(ranges.len() > 15);
    assert!((ranges.iter().sum::<f64>() / ranges.len() as f64 - 1.0).abs() < 0.01);
    let ahead: Vec<_> = beams.iter().filter(|(ray, _)| ray.heading().abs() < 0.4).collect();
    assert!(ahead.iter().filter(|beam| beam.1 == f64::INFINITY).count() * 10 > ahead.len() * 8);
}

#[test]
fn while_driving_the_sonar_looks_mostly_ahead_and_also_at_both_walls() {
    let mut rig = Rig::new("nxt", 6);
    rig.wait(2.0);
    let from = rig.heard.len();
    rig.make(straight(2.0));
    let angles: Vec<_> = rig.beams(from).iter().map(|it| it.0.heading().to_degrees()).collect();
    assert!(angles.iter().filter(|angle| angle.abs() < 30.0).count() * 2 > angles.len());
    assert!(angles.iter().any(|&angle| angle > 75.0) && angles.iter().any(|&angle| angle < -75.0));
}

#[test]
fn readings_on_the_move_carry_the_pose_that_they_were_taken_at() {
    let mut rig = Rig::new("nxt", 7);
    rig.block(0.85, 0.0, 0.1, 2.0);
    let mut errors = Vec::new();
    for _ in 0..5 {
        let (from, origin) = (rig.heard.len(), rig.truth() * rig.odometry().inverse());
        rig.make(straight(0.45));
        for (ray, range) in rig.beams(from) {
            let ray = origin * ray;
            errors.extend((ray.heading().abs() < 0.25).then_some(ray.x() + range - START.0 - 0.8));
        }
        rig.make(docking(-0.45));
    }
    errors.retain(|error| error.abs() < 0.08);
    assert!(errors.len() > 30);
    assert!((errors.iter().sum::<f64>() / errors.len() as f64).abs() < 0.012);
}

#[test]
fn a_robot_sized_box_anywhere_in_the_way_is_reported_and_never_touched() {
    for (model, reach) in BOTH.into_iter().zip([0.04, 0.025]) {
        for seed in 0..36 {
            let mut rig = Rig::new(model, seed);
            let (ahead, left) = (0.45 + 0.037 * seed as f64, reach * ((seed % 9) as f64 - 4.0));
            rig.block(ahead, left, 0.2, 0.2);
            assert_box_is_never_touched(&mut rig, (ahead, left), &format!("{model} {seed}"));
        }
    }
}

#[test]
fn a_wall_met_at_a_slant_or_in_reverse_is_not_touched() {
    for degrees in [0.0, 20.0, -35.0, 45.0, -50.0] {
        for sign in [1.0, -1.0] {
            let mut rig = Rig::at("nxt", 8, &[Pose::new(2.5, 2.0, 0.0)]);
            let wall = Pose::new(2.5 + sign, 2.0, f64::to_radians(degrees));
            rig.emulation.world_mut().add_obstacle(Obstacle::block(wall, 0.05, 2.0));
            let outcome = rig.try_to(straight(1.5 * sign)).outcome();
            assert_eq!((outcome, rig.collisions()), (Outcome::Blocked, 0), "{degrees} {sign}");
        }
    }
}

#[test]
fn a_drive_may_end_nearer_a_wall_than_the_sonar_can_measure_and_then_leave() {
    for seed in 0..8 {
        let mut rig = Rig::new("nxt", seed);
        rig.block(0.73, 0.0, 0.1, 2.0);
        rig.make(follow(&[(0.5, 0.0)]));
        assert_eq!(rig.try_to(straight(0.1)).outcome(), Outcome::Blocked);
        rig.make(straight(-0.2));
        assert_eq!(rig.collisions(), 0);
    }
}

#[test]
fn neither_false_echoes_nor_close_walls_block_a_passage_of_seventy_centimetres() {
    for seed in 0..12 {
        let mut rig = Rig::new("nxt", seed);
        rig.block(0.6, 0.28, 2.0, 0.1);
        rig.block(0.6, -0.52, 2.0, 0.1);
        for x in [0.6, 1.2, 0.6] {
            // The coordinator corrects for drift between legs.
            let target =
                rig.odometry() * (rig.truth().inverse() * Point::new(START.0 + x, START.1));
            rig.make(follow(&[(target.x, target.y)]));
        }
        assert_eq!(rig.collisions(), 0, "seed {seed}");
    }
}

#[test]
fn the_robot_leaves_its_dock_and_reverses_back_onto_the_contacts() {
    for model in BOTH {
        assert_leaves_dock_and_reverses_back(model);
    }
}

#[test]
fn an_idle_brick_is_kept_awake_and_reports_every_second() {
    for model in BOTH {
        let mut rig = Rig::new(model, 9);
        for _ in 0..700 {
            let from = rig.heard.len();
            rig.wait(1.0);
            assert!(rig.since(from).any(|kind| matches!(kind, report::Kind::Odometry(_))));
        }
        assert_eq!(rig.health().state(), State::Ready);
        assert!((rig.volts() - 8.26).abs() < 0.12);
    }
}

#[test]
fn a_box_that_may_only_clip_the_way_is_seldom_touched_unless_its_sides_send_the_sound_away() {
    for (askew, most) in [(15.0, 15), (45.0, 60)] {
        let touches = |&seed: &u64| touches_a_random_box("nxt", askew, seed);
        let touched = (0..500).filter(touches).count();
        println!("{touched} of 500 boxes up to {askew}° askew were touched");
        assert!(touched <= most);
    }
}
