//! Bad links, reboots, restarts and bad settings.

use std::time::Duration;

use fleet_driver_avr::Avr;
use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::v1::health::State;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::{Bench, Driver};
use fleet_emulators::Faults;

use crate::rig::{START, follow, silence, straight, sweep, turn};
use crate::trials::{assert_odometry_within, halted_within, link_faults};
use crate::{ALL, BINARY, Rig};

/// Odometry agrees with the truth, as far as the wheels' own bias allows.
#[track_caller]
fn assert_odometry_is_true(rig: &Rig) {
    assert_odometry_within(rig, 0.03, 0.08);
}

#[test]
fn a_halt_stops_every_dialect_within_its_stated_distance() {
    for (model, stated) in ALL.into_iter().zip([0.05, 0.05, 0.05, 0.1]) {
        for seed in 0..5 {
            let mut rig = halted_within(stated, model, seed);
            rig.make(straight(0.2));
        }
    }
}

#[test]
fn a_restart_of_the_driver_stops_the_robot_and_keeps_its_link_and_frame() {
    for (model, stated) in ALL.into_iter().zip([0.05, 0.05, 0.05, 0.1]) {
        let mut rig = Rig::new(model, 1);
        rig.set_off();
        let distance = rig.stopping_distance(|rig| rig.bench.restart().unwrap());
        println!("{model}: the stop bytes halt it in {distance:.3} m");
        assert!(distance < stated, "{model}: {distance}");
        rig.make(follow(&[(0.8, 0.3)]));
        assert_eq!(rig.epoch(), 0);
        assert_odometry_is_true(&rig);
    }
}

#[test]
fn the_link_survives_a_restart_of_the_driver_at_any_moment() {
    let mut rig = Rig::new("avr", 2);
    // The wall makes some of the orders blind ones.
    rig.block(0.235, 0.0, 0.1, 2.0);
    for ticks in 0..150 {
        rig.send(if ticks % 3 == 0 { sweep() } else { turn(f64::from(ticks * 47)) });
        (0..ticks % 70).for_each(|_| rig.step());
        rig.bench.restart().unwrap();
        rig.await_ready();
    }
    rig.make(turn(180.0));
    assert_eq!(rig.epoch(), 0);
}

#[test]
fn a_restart_between_a_robots_call_and_its_first_update_does_not_lose_it() {
    for ticks in (0..130).step_by(3) {
        let mut rig = Rig::cold("avr", 1, &[Pose::new(START.0, START.1, 0.0)], |_| {});
        (0..ticks).for_each(|_| rig.step());
        rig.bench.restart().unwrap();
        rig.await_ready();
        assert_eq!(rig.bench.warnings(), [""; 0]);
    }
}

#[test]
fn a_new_host_that_comes_in_time_takes_over_a_connected_robot() {
    let mut rig = Rig::new("avr", 3);
    rig.make(straight(0.3));
    rig.replace_host();
    rig.await_ready();
    rig.make(follow(&[(0.3, 0.4)]));
    assert_odometry_is_true(&rig);
    assert!(rig.bench.warnings()[0].contains("assumed"));
}

#[test]
fn an_idle_robot_keeps_its_link_with_no_word_from_the_coordinator() {
    for model in BINARY {
        let mut rig = Rig::new(model, 4);
        rig.wait(600.0);
        rig.make(straight(0.2));
    }
}

#[test]
fn moves_are_made_through_split_bytes_garbage_lost_frames_and_delay() {
    for faults in link_faults(0.05, 0.07, Duration::from_millis(250)) {
        for model in ALL {
            let mut rig = Rig::new(model, 5);
            rig.set_faults(faults);
            for (x, y) in [(0.5, 0.0), (0.5, 0.5), (1.2, 0.0)] {
                let progress = rig.try_to(follow(&[(x, y)]));
                assert_eq!(progress.outcome(), Outcome::Done, "{model} {faults:?} {progress:?}");
                assert!(rig.metres_off(x, y) < 0.06, "{model} {faults:?}: {:?}", rig.odometry());
            }
            assert_eq!(rig.epoch(), 0, "{model} {faults:?}");
            assert_odometry_is_true(&rig);
        }
    }
}

#[test]
fn damaged_binary_frames_never_reach_the_map() {
    let mut rig = Rig::new("avr", 6);
    rig.set_faults(Faults { corruption: 0.07, ..Faults::default() });
    let from = rig.heard.len();
    rig.make(sweep());
    let beams = rig.beams(from);
    assert!(beams.len() > 300);
    assert!(beams.iter().all(|(ray, range)| range.is_infinite() && ray.y() == 0.0));
}

#[test]
fn on_a_lost_link_the_order_ends_by_itself_and_the_operator_is_told_to_power_cycle() {
    for model in BINARY {
        let mut rig = Rig::new(model, 7);
        let id = rig.set_off();
        let distance = rig.stopping_distance(|rig| rig.set_faults(silence()));
        println!("{model}: it runs on {distance:.2} m without its link");
        assert!(distance < 0.65, "{model}");
        assert_eq!(rig.finish(id).outcome(), Outcome::Halted);
        rig.set_faults(Faults::default());
        rig.wait(5.0);
        assert_eq!(rig.health().state(), State::Failed, "{model}");
        assert_eq!(rig.health().help, "switch the robot off and on again");
        assert_eq!(rig.try_to(straight(0.2)).outcome(), Outcome::Halted);

        rig.emulation.reboot(rig.bodies[0]);
        rig.await_ready();
        rig.make(straight(0.2));
    }
}

#[test]
fn a_short_outage_halts_the_move_and_nothing_worse() {
    for model in ALL {
        let mut rig = Rig::new(model, 8);
        let id = rig.set_off();
        rig.set_faults(silence());
        rig.wait(1.3);
        rig.set_faults(Faults::default());
        assert_eq!(rig.finish(id).outcome(), Outcome::Halted, "{model}");
        rig.await_ready();
        rig.make(follow(&[(1.0, 0.3)]));
        assert_odometry_is_true(&rig);
    }
}

#[test]
fn a_reboot_starts_a_new_odometry_frame() {
    for model in ALL {
        let mut rig = Rig::new(model, 9);
        let id = rig.set_off();
        rig.emulation.reboot(rig.bodies[0]);
        assert_eq!(rig.finish(id).outcome(), Outcome::Halted, "{model}");
        rig.await_ready();
        assert_eq!((rig.epoch(), rig.metres_off(0.0, 0.0)), (1, 0.0), "{model}");
        rig.make(straight(0.2));
    }
}

#[test]
fn a_text_robot_shakes_hands_again_after_its_dongle_was_unplugged() {
    let mut rig = Rig::new("avr-text", 10);
    rig.make(straight(0.4));
    rig.emulation.unplug(rig.link);
    rig.wait(20.0);
    assert_eq!(rig.health().state(), State::Connecting);
    rig.emulation.plug(rig.link);
    rig.await_ready();
    rig.make(straight(0.4));
    assert_eq!(rig.epoch(), 0);
    assert_odometry_is_true(&rig);
}

#[test]
fn a_binary_robot_whose_dongle_was_unplugged_needs_a_power_cycle() {
    let mut rig = Rig::new("avr", 11);
    rig.emulation.unplug(rig.link);
    rig.wait(20.0);
    rig.emulation.plug(rig.link);
    rig.wait_until(15.0, |rig| rig.health().state() == State::Failed);
    rig.emulation.reboot(rig.bodies[0]);
    rig.await_ready();
}

#[test]
fn a_robot_at_another_address_is_named_once_with_the_setting_that_it_needs() {
    let mut rig = Rig::cold("avr", 1, &[Pose::new(1.0, 1.0, 0.0)], |it| it["address"] = 9.into());
    rig.wait(10.0);
    assert_eq!(
        rig.bench.warnings(),
        ["a robot is calling, but none is configured with address = 3"]
    );
    assert_eq!(rig.health().state(), State::Connecting);
}

#[test]
fn bad_settings_are_refused_by_name() {
    let refusal = |robots: &[(&str, &str)]| {
        Bench::<Avr>::start_with(robots, &[(Avr::PORTS[0], "x")]).err().unwrap().to_string()
    };
    assert!(refusal(&[("a", r#"{"address": 200}"#)]).contains("settings.address: 200 is"));
    assert!(refusal(&[("a", r#"{"battery_minutes": 0}"#)]).contains("battery_minutes: 0 is"));
    assert!(refusal(&[("a", r#"{"dialect": "morse"}"#)]).contains("target-point"));
    assert!(refusal(&[("a", "{}"), ("b", "{}")]).contains("both have address 3"));
    assert!(refusal(&[("a", "{}"), ("b", r#"{"dialect": "text"}"#)]).contains("one speaks text"));
}

#[test]
fn a_robot_whose_handshake_never_comes_is_confirmed_all_the_same() {
    let (mut bench, radio) = (Bench::<Avr>::start("{}").unwrap(), Avr::PORTS[0]);
    let frame = |text: &str| hex::decode(text.replace(' ', "")).unwrap();
    bench.receive(radio, frame("01 05 03 01 02 9C 00"));
    bench.take_written(radio);
    let mut messages = Vec::new();
    for _ in 0..120 {
        bench.advance(Duration::from_millis(100));
        for stuffed in bench.take_written(radio).split_inclusive(|&byte| byte == 0) {
            let plain = cobs::decode_vec(&stuffed[..stuffed.len() - 1]).unwrap();
            messages.extend((plain[3] == 0).then(|| plain[7]));
            let mut ack = vec![0, 3, 1, 1, plain[4] + 1];
            ack.push(crc::Crc::<u8>::new(&crc::CRC_8_MAXIM_DOW).checksum(&ack));
            bench.receive(radio, [cobs::encode_vec(&ack), vec![0]].concat());
        }
    }
    const CONFIRM: u8 = 6;
    assert!(messages.contains(&CONFIRM), "{messages:?}");
}
