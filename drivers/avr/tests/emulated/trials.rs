//! What any robot that turns and then drives must do. The NXT driver's tests use it too.

use std::time::Duration;

use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::v1::progress::Outcome;
use fleet_emulators::{Faults, Noise, Obstacle};

use crate::Rig;
use crate::rig::{START, docking, follow};

/// Split bytes, garbage, lost frames and delay, one at a time.
pub fn link_faults(garbage: f64, loss: f64, delay: Duration) -> [Faults; 4] {
    let none = Faults::default();
    [
        Faults { split: true, ..none },
        Faults { garbage, ..none },
        Faults { loss, ..none },
        Faults { delay, ..none },
    ]
}

/// Odometry is off by less than `metres` and this `share` of the distance driven.
#[track_caller]
pub fn assert_odometry_within(rig: &Rig, metres: f64, share: f64) {
    let truth = rig.truth();
    let off = rig.metres_off(truth.x() - START.0, truth.y() - START.1);
    assert!(off < metres + share * rig.body().driven(), "{:?} but {truth:?}", rig.odometry());
}

/// Halts a robot at speed, at a moment that depends on the seed, and returns it at rest.
#[track_caller]
pub fn halted_within(metres: f64, model: &str, seed: u64) -> Rig {
    let mut rig = Rig::new(model, seed);
    let id = rig.set_off();
    rig.wait(0.04 * seed as f64);
    let distance = rig.stopping_distance(Rig::halt);
    println!("{model}: halted in {distance:.3} m");
    assert!(distance < metres, "{model}: {distance}");
    assert_eq!(rig.finish(id).outcome(), Outcome::Halted);
    rig
}

/// Drives at the box that lies this far `ahead` of `START` and to the `left`. The robot either
/// passes it, or says where it is and gets away.
#[track_caller]
pub fn assert_box_is_never_touched(rig: &mut Rig, (ahead, left): (f64, f64), case: &str) {
    let progress = rig.try_to(follow(&[(3.0, 0.0)]));
    assert_eq!(rig.collisions(), 0, "{case}");
    if rig.truth().x() < START.0 + ahead {
        assert_eq!(progress.outcome(), Outcome::Blocked, "{case}");
        let point = progress.obstacles[0];
        assert!((point.x - ahead).hypot(point.y - left) < 0.3, "{case}: {point:?}");
        rig.make(follow(&[(-0.3, 0.0)]));
        assert_eq!(rig.collisions(), 0, "{case}");
    }
}

/// Drives at a box of 20 cm that lies in or beside the way, and turns back if it is blocked.
/// The box is turned by up to `askew` degrees either way.
pub fn touches_a_random_box(model: &str, askew: f64, seed: u64) -> bool {
    let (mut rig, mut noise) = (Rig::new(model, seed), Noise::new(seed, "box"));
    let (x, y) = (START.0 + noise.uniform(0.5, 2.0), START.1 + noise.uniform(-0.24, 0.24));
    let place = Pose::new(x, y, noise.uniform(-askew, askew).to_radians());
    rig.emulation.world_mut().add_obstacle(Obstacle::block(place, 0.2, 0.2));
    rig.wait(noise.uniform(0.0, 36.0));
    if rig.try_to(follow(&[(2.4, 0.0)])).outcome() == Outcome::Blocked {
        rig.try_to(follow(&[(rig.odometry().x() - 0.6, 0.0)]));
    }
    rig.collisions() > 0
}

#[track_caller]
pub fn assert_leaves_dock_and_reverses_back(model: &str) {
    for seed in 0..5 {
        let mut rig = Rig::docked(model, seed);
        rig.make(docking(0.35));
        assert!(!rig.body().is_charging());
        rig.make(docking(-0.35));
        assert!(rig.body().is_charging(), "{model} {seed}: {:?}", rig.truth());
    }
}
