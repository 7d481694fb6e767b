//! Moves, sensing and the reflex, on a sound link.

use fleet_driver_sdk::geometry::{Point, Pose};
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::v1::{Docking, report};

use crate::rig::{docking, follow, straight, sweep, turn};
use crate::trials::{
    assert_box_is_never_touched, assert_leaves_dock_and_reverses_back, touches_a_random_box,
};
use crate::{ALL, Rig, TURN_THEN_DRIVE};

#[test]
fn turns_end_on_their_heading_even_inside_the_dead_band() {
    for model in TURN_THEN_DRIVE {
        let mut rig = Rig::new(model, 1);
        for degrees in [90.0, 93.0, 89.0, -170.0, 178.0, 10.0, 14.0, 0.0] {
            rig.make(turn(degrees));
            assert!(rig.degrees_off(degrees) <= 1.5, "{model}: {:?}", rig.odometry());
        }
    }
}

#[test]
fn straight_moves_end_on_their_distance_even_inside_the_dead_band() {
    for model in TURN_THEN_DRIVE {
        let mut rig = Rig::new(model, 2);
        for distance in [0.5, -0.3, 0.03, -0.02, 1.4, -0.06] {
            let from = rig.odometry();
            rig.make(straight(distance));
            let made = from.to(rig.odometry());
            assert!((made.x() - distance).abs() <= 0.012, "{model}: {made:?} for {distance}");
            assert!(made.y().abs() < 0.04, "{model}: {made:?} for {distance}");
        }
    }
}

#[test]
fn every_dialect_follows_a_path_round_a_square() {
    for model in ALL {
        let mut rig = Rig::new(model, 3);
        for (x, y) in [(0.6, 0.0), (0.6, 0.6), (0.0, 0.6), (0.0, 0.0), (0.1, -0.02)] {
            rig.make(follow(&[(x, y)]));
            assert!(rig.metres_off(x, y) < 0.05, "{model}: {:?}", rig.odometry());
        }
        rig.make(follow(&[(0.5, 0.5), (1.5, 0.0)]));
        assert!(rig.metres_off(1.5, 0.0) < 0.05, "{model}: {:?}", rig.odometry());
    }
}

#[test]
fn steering_firmwares_turn_on_a_few_centimetres_and_refuse_to_reverse() {
    for (model, degrees_off, creep) in
        [("avr-target-point", 4.0, 0.02), ("avr-cartesian", 12.0, 0.1)]
    {
        let mut rig = Rig::new(model, 4);
        for degrees in [90.0, 110.0, -100.0] {
            let from = rig.odometry();
            rig.make(turn(degrees));
            assert!(rig.degrees_off(degrees) <= degrees_off, "{model}: {:?}", rig.odometry());
            assert!(
                rig.metres_off(from.x(), from.y()) < 2.0 * creep,
                "{model}: {:?}",
                rig.odometry()
            );
        }
        assert_eq!(rig.try_to(straight(-0.2)).outcome(), Outcome::Refused);
        assert_eq!(rig.description().docking(), Docking::Forward);
    }
}

#[test]
fn a_sweep_looks_all_round_in_the_stated_time_wherever_the_tower_was() {
    let mut rig = Rig::new("avr", 5);
    for pause in [0.0, 7.0, 30.0] {
        rig.wait(pause);
        let (from, driven) = (rig.heard.len(), rig.body().driven());
        assert!(rig.make(sweep()) <= rig.description().sensors[0].sweep_time);
        assert!(rig.widest_gap(from) < 2.5);
        assert_eq!(rig.body().driven(), driven);
    }
    let mut rig = Rig::new("avr-text", 5);
    rig.wait(5.0);
    let from = rig.heard.len();
    assert!(rig.make(sweep()) <= rig.description().sensors[0].sweep_time);
    assert!(rig.widest_gap(from) < 2.5);
}

#[test]
fn walls_are_drawn_where_they_are_at_rest_and_while_driving() {
    let mut rig = Rig::new("avr", 6);
    rig.block(0.0, 0.55, 1.9, 0.1);
    let from = rig.heard.len();
    rig.make(sweep());
    rig.make(straight(0.3));
    let beams = rig.beams(from);
    let hits = beams.iter().filter(|(_, range)| range.is_finite());
    let errors: Vec<_> = hits.map(|&(ray, range)| (ray * Point::new(range, 0.0)).y - 0.5).collect();
    assert!(errors.len() > 80 && errors.iter().all(|error| error.abs() < 0.07));
    assert!((errors.iter().sum::<f64>() / errors.len() as f64).abs() < 0.006);
    assert!(beams.iter().all(|&(ray, range)| ray.heading() > 0.0 || range == f64::INFINITY));
}

#[test]
fn a_robot_sized_box_anywhere_in_the_way_is_reported_and_never_touched() {
    for seed in 0..40 {
        let mut rig = Rig::new("avr", seed);
        let (ahead, left) = (0.5 + 0.037 * seed as f64, 0.04 * (seed % 9) as f64 - 0.16);
        rig.block(ahead, left, 0.2, 0.2);
        rig.wait(0.9 * seed as f64);
        assert_box_is_never_touched(&mut rig, (ahead, left), &format!("seed {seed}"));
    }
}

#[test]
fn every_dialect_stops_for_a_wall() {
    for model in ALL {
        let mut rig = Rig::new(model, 7);
        rig.block(1.0, 0.0, 0.1, 2.0);
        let progress = rig.try_to(straight(2.0));
        assert_eq!((progress.outcome(), rig.collisions()), (Outcome::Blocked, 0), "{model}");
        assert!(!progress.obstacles.is_empty() && rig.odometry().x() > 0.5, "{model}");
    }
}

#[test]
fn the_self_stop_keeps_no_robot_from_backing_or_turning_away_from_a_wall() {
    for model in TURN_THEN_DRIVE {
        for seed in 0..4 {
            let mut rig = Rig::new(model, seed);
            rig.block(0.235, 0.0, 0.1, 2.0);
            rig.wait(1.0 + 4.5 * seed as f64);
            for degrees in [8.0, 0.0, 170.0, 0.0] {
                rig.make(turn(degrees));
                assert!(rig.degrees_off(degrees) <= 1.5, "{model} {seed}: {:?}", rig.odometry());
            }
            rig.make(straight(-0.25));
            assert!(rig.metres_off(-0.25, 0.0) < 0.03, "{model} {seed}: {:?}", rig.odometry());
            assert_eq!(rig.collisions(), 0);
        }
    }
}

#[test]
fn odometry_keeps_coming_while_updates_are_paused() {
    let mut rig = Rig::new("avr", 1);
    rig.block(0.235, 0.0, 0.1, 2.0);
    rig.wait(1.0);
    rig.send(turn(179.0));
    for _ in 0..5 {
        let from = rig.heard.len();
        rig.wait(1.0);
        assert!(rig.since(from).any(|kind| matches!(kind, report::Kind::Odometry(_))));
    }
}

#[test]
fn a_turn_that_would_swing_the_tail_into_something_is_blocked() {
    let mut rig = Rig::new("avr", 8);
    rig.block(0.0, 0.23, 0.6, 0.2);
    rig.wait(1.0);
    let id = rig.send(sweep());
    rig.finish(id);
    assert_eq!(rig.try_to(turn(-90.0)).outcome(), Outcome::Blocked);
    rig.make(straight(0.6));
    assert_eq!(rig.collisions(), 0);
}

#[test]
fn a_robot_too_near_a_wall_to_turn_backs_off_to_follow_a_path_away() {
    let mut rig = Rig::new("avr", 8);
    rig.block(0.18, 0.0, 0.1, 2.0);
    rig.wait(4.0);
    rig.make(follow(&[(-0.5, 0.0)]));
    assert_eq!(rig.collisions(), 0);
}

#[test]
fn a_passage_of_seventy_centimetres_is_driven_to_its_end_and_back() {
    for seed in 0..6 {
        let mut rig = Rig::new("avr", seed);
        rig.block(0.6, 0.4, 2.0, 0.1);
        rig.block(0.6, -0.4, 2.0, 0.1);
        rig.block(1.5, 0.0, 0.1, 0.7);
        for x in [0.6, 1.2, 0.6, 0.0] {
            rig.make(follow(&[(x, 0.0)]));
        }
        assert_eq!(rig.collisions(), 0, "seed {seed}");
    }
}

#[test]
fn the_robot_leaves_its_dock_and_reverses_back_onto_the_contacts() {
    for model in TURN_THEN_DRIVE {
        assert_leaves_dock_and_reverses_back(model);
    }
}

#[test]
fn a_firmware_that_cannot_reverse_drives_into_its_dock_despite_the_self_stop() {
    for model in ["avr-target-point", "avr-cartesian"] {
        let mut rig = Rig::docked(model, 1);
        let outside = rig.truth() * Pose::new(-0.35, 0.0, 0.0);
        rig.emulation.world_mut().robot_mut(rig.bodies[0]).carry_to(outside);
        rig.make(docking(0.36));
        assert!(rig.body().is_charging(), "{model}: {:?}", rig.truth());
    }
}

#[test]
fn the_battery_is_read_in_volts_and_saturates_when_full() {
    for model in ["avr", "avr-cartesian"] {
        let mut rig = Rig::new(model, 9);
        rig.wait(2.0);
        assert!((rig.volts() - 11.52).abs() < 1e-9);
        assert_eq!(rig.description().battery.as_ref().unwrap().max_reading, rig.volts());
        rig.emulation.world_mut().robot_mut(rig.bodies[0]).set_charge(0.02);
        rig.wait(2.0);
        assert!((rig.volts() - 9.9).abs() < 0.2);
    }
    assert!(Rig::new("avr-text", 9).description().battery.as_ref().unwrap().curve.is_empty());
}

#[test]
fn four_robots_on_one_dongle_move_at_once_each_by_its_own_orders() {
    for model in ["avr", "avr-text"] {
        let poses = [0.5, 1.5, 2.5, 3.5].map(|y| Pose::new(1.0, y, 0.0));
        let mut rig = Rig::at(model, 10, &poses);
        rig.wait(2.0);
        let ids = [0, 1, 2, 3].map(|robot| {
            rig.robot = robot;
            rig.send(straight(0.3 * (robot + 1) as f64))
        });
        for (robot, id) in ids.into_iter().enumerate() {
            rig.robot = robot;
            assert_eq!(rig.finish(id).outcome(), Outcome::Done, "{model} {robot}");
            assert!((rig.truth().x() - 1.0 - 0.3 * (robot + 1) as f64).abs() < 0.1);
        }
    }
}

#[test]
fn a_box_at_any_angle_that_may_only_clip_the_way_is_seldom_touched() {
    let touched = (0..500).filter(|&seed| touches_a_random_box("avr", 45.0, seed)).count();
    println!("{touched} of 500 boxes were touched");
    assert!(touched <= 10);
}
