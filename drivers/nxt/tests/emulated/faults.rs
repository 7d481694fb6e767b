//! Bad links, reboots, restarts and bad settings.

use std::time::Duration;

use fleet_driver_nxt::Nxt;
use fleet_driver_sdk::Bench;
use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::v1::health::State;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_emulators::Faults;
use serde_json::Value;

use crate::rig::{START, follow, silence, straight, sweep, turn};
use crate::trials::{assert_odometry_within, halted_within, link_faults};
use crate::{BOTH, Rig};

/// Odometry agrees with the truth, as far as the wheels' own bias allows.
#[track_caller]
pub fn assert_odometry_is_true(rig: &Rig) {
    assert_odometry_within(rig, 0.015, 0.07);
}

/// The wall behind `START` is the only one in earshot, so its echoes show where the turret points.
#[track_caller]
fn assert_turret_is_true(rig: &mut Rig) {
    let from = rig.heard.len();
    rig.make(sweep());
    let (origin, behind) = (rig.truth() * rig.odometry().inverse(), rig.truth().x());
    let beams = rig.beams(from);
    let square_on = beams.iter().filter(|(_, range)| (range - behind).abs() < 0.12 * behind);
    let mut sines: Vec<_> = square_on.map(|&(ray, _)| (origin * ray).direction()).collect();
    sines.retain(|direction| direction.x < 0.0);
    let mean = sines.iter().map(|direction| direction.y).sum::<f64>() / sines.len() as f64;
    assert!(sines.len() > 5 && mean.abs() < 0.2, "{} echoes, {mean} off", sines.len());
}

fn with_settings(adjust: fn(&mut Value)) -> Rig {
    Rig::cold("nxt", 1, &[Pose::new(START.0, START.1, 0.0)], adjust)
}

fn without_turret_stop() -> Rig {
    let mut rig = with_settings(|it| *it = serde_json::json!({}));
    rig.await_ready();
    rig
}

#[test]
fn a_halt_stops_the_robot_within_its_stated_distance_and_the_next_move_is_whole() {
    for (model, stated) in BOTH.into_iter().zip([0.02, 0.07]) {
        for seed in 0..6 {
            let mut rig = halted_within(stated, model, seed);
            let driven = rig.body().driven();
            rig.make(straight(0.2));
            assert!(rig.body().driven() - driven < 0.24);
            assert_odometry_is_true(&rig);
        }
    }
}

#[test]
fn a_new_move_replaces_the_running_one_silently() {
    for model in BOTH {
        let mut rig = Rig::new(model, 1);
        rig.set_off();
        rig.make(follow(&[(0.2, 0.4)]));
        assert!(rig.metres_off(0.2, 0.4) < 0.03);
        assert_odometry_is_true(&rig);
        let is_progress =
            |kind: &&_| matches!(kind, fleet_driver_sdk::v1::report::Kind::Progress(_));
        assert_eq!(rig.since(0).filter(is_progress).count(), 1);
    }
}

#[test]
fn a_restart_of_the_driver_stops_the_robot_and_keeps_its_frame_and_turret() {
    for ticks in 0..12 {
        let mut rig = Rig::new("nxt", 2);
        rig.set_off();
        (0..ticks).for_each(|_| rig.step());
        assert!(rig.stopping_distance(|rig| rig.bench.restart().unwrap()) < 0.02);
        assert_eq!(rig.epoch(), 0);
        assert_odometry_is_true(&rig);
        assert_turret_is_true(&mut rig);
    }
}

#[test]
fn on_a_lost_link_the_drive_ends_by_itself_and_is_reckoned_afterwards() {
    for model in BOTH {
        let mut rig = Rig::new(model, 3);
        let id = rig.set_off();
        let distance = rig.stopping_distance(|rig| rig.emulation.unplug(rig.link));
        println!("{model}: it runs on {distance:.2} m without its link");
        assert!(distance < 0.65, "{model}: {distance}");
        assert_eq!(rig.finish(id).outcome(), Outcome::Halted);
        rig.emulation.plug(rig.link);
        rig.await_ready();
        rig.make(turn(30.0));
        assert_eq!(rig.epoch(), 0);
        assert_odometry_is_true(&rig);
    }
}

#[test]
fn after_a_timeout_the_link_is_reopened_and_a_late_reply_is_not_taken_for_another() {
    for faults in [silence(), Faults { delay: Duration::from_millis(450), ..Faults::default() }] {
        let mut rig = Rig::new("nxt", 4);
        let id = rig.set_off();
        rig.set_faults(faults);
        assert_eq!(rig.finish(id).outcome(), Outcome::Halted);
        rig.wait(3.0);
        assert_eq!(rig.health().state(), State::Connecting);
        assert!(rig.bench.reopenings(<Nxt as fleet_driver_sdk::Driver>::PORTS[0]) > 0);
        rig.set_faults(Faults::default());
        rig.await_ready();
        rig.make(straight(-0.2));
        assert_odometry_is_true(&rig);
    }
}

#[test]
fn goals_are_reached_through_split_bytes_garbage_lost_frames_and_delay() {
    for faults in link_faults(0.005, 0.005, Duration::from_millis(45)) {
        for model in BOTH {
            let mut rig = Rig::new(model, 5);
            rig.set_faults(faults);
            for (x, y) in [(0.5, 0.0), (0.5, 0.5), (1.2, 0.0)] {
                let goal = fleet_driver_sdk::geometry::Point::new(START.0 + x, START.1 + y);
                let mut tries = 0..20;
                loop {
                    let target = rig.odometry() * (rig.truth().inverse() * goal);
                    if rig.try_to(follow(&[(target.x, target.y)])).outcome() == Outcome::Done {
                        break;
                    }
                    assert!(tries.next().is_some(), "{model} {faults:?}");
                    rig.await_ready();
                }
                assert!(rig.truth().position().distance(goal) < 0.12, "{model} {faults:?}");
            }
            if model == "nxt" {
                assert_eq!(rig.epoch(), 0, "{faults:?}");
                assert_odometry_is_true(&rig);
            }
        }
    }
}

#[test]
fn a_reboot_starts_a_new_frame_and_the_turret_is_found_again_at_its_stop() {
    let mut rig = Rig::new("nxt", 6);
    rig.make(straight(0.2));
    let id = rig.send(sweep());
    rig.wait(2.0);
    rig.emulation.reboot(rig.bodies[0]);
    assert_eq!(rig.finish(id).outcome(), Outcome::Halted);
    rig.await_ready();
    assert_eq!((rig.epoch(), rig.metres_off(0.0, 0.0)), (1, 0.0));
    assert_turret_is_true(&mut rig);
}

#[test]
fn a_turret_without_a_stop_survives_a_reboot_at_rest() {
    let mut rig = without_turret_stop();
    rig.make(sweep());
    rig.wait(3.0);
    rig.emulation.reboot(rig.bodies[0]);
    rig.wait(2.0);
    rig.await_ready();
    assert_turret_is_true(&mut rig);
}

#[test]
fn a_turret_without_a_stop_that_reboots_in_mid_swing_asks_for_help_and_maps_nothing() {
    let mut rig = without_turret_stop();
    rig.send(sweep());
    rig.wait(2.0);
    rig.emulation.reboot(rig.bodies[0]);
    rig.wait(1.0);
    let from = rig.heard.len();
    rig.wait(20.0);
    assert_eq!(rig.health().state(), State::Failed);
    assert!(rig.health().help.starts_with("point the sonar straight ahead"));
    assert!(rig.beams(from).is_empty());
    rig.emulation.reboot(rig.bodies[0]);
    rig.await_ready();
}

#[test]
fn a_sonar_in_another_port_is_reported_and_the_robot_is_not_driven_blind() {
    let mut rig = with_settings(|it| it["sonar_port"] = 2.into());
    rig.wait(15.0);
    assert_eq!(rig.health().state(), State::Degraded);
    assert_eq!(rig.health().help, "check the cable in port 2");
    assert_eq!(rig.try_to(straight(0.5)).outcome(), Outcome::Refused);
    assert_eq!(rig.body().driven(), 0.0);
}

#[test]
fn a_turret_that_cannot_reach_its_limit_is_not_waited_for() {
    // With this ratio the driver asks for more than the stop allows.
    let mut rig = with_settings(|it| *it = serde_json::json!({ "turret_ratio": 10 }));
    rig.await_ready();
    assert_eq!(rig.try_to(sweep()).detail, "the turret is jammed");
    assert!(rig.seconds() < 15.0 && rig.health().help.contains("turret_ratio"));
}

#[test]
fn bad_settings_are_refused_by_name() {
    let refusal = |settings| Bench::<Nxt>::start(settings).err().unwrap().to_string();
    assert!(refusal(r#"{"sonar_port": 0}"#).contains("settings.sonar_port: 0 is"));
    assert!(refusal(r#"{"wheel_radius": 28}"#).contains("settings.wheel_radius: 28 is"));
    assert!(refusal(r#"{"turret_ratio": -90}"#).contains("from -60 to -1"));
    assert!(refusal(r#"{"left_motor": "B"}"#).contains("must all differ"));
    assert!(refusal(r#"{"trak": 0.1}"#).contains("trak"));
}
