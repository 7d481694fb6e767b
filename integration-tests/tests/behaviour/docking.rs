use fleet_emulators::Floor;
use fleet_integration_tests::trials::dock_from_a_wrong_pose;
use fleet_maps::geometry::Pose;
use fleet_proto::v1::{self, job_request::Kind};

use super::*;

#[test]
fn an_avr_docks_from_a_wrong_pose_and_knows_where_it_is_afterwards() {
    // With the last two seeds it ends up too near a wing to turn.
    for seed in [1, 2, 3, 53, 66] {
        let (docked, sim) = dock_from_a_wrong_pose(seed).unwrap();
        let docked = docked.unwrap_or_else(|| panic!("seed {seed}:{}", story(&sim)));
        assert!(docked.belief.distance < 0.03 && docked.belief.turn < 0.08, "{docked:?}");
    }
}

#[test]
fn a_lidar_robot_finds_a_dock_that_was_marked_beside_its_bay() {
    let mut sim = explored(
        "robots = 'smr'\nplan = { size = [6, 4], blocks = [[5, 3.3, 6, 4]] }\nrobot.smr-1.dock = [0.03, 2, 0]",
    );
    let away = send(&mut sim, "smr-1", 3.0, 2.0);
    finish(&mut sim, 60, &[away]);
    let (now, dock) = (sim.now(), sim.coordinator().site().docks.remove(0));
    let (_, frame) = sim.map_of("smr-1").unwrap();
    let pose = Some((frame.inverse() * Pose::<Floor>::new(0.03, 1.55, 0.0)).into());
    sim.coordinator_mut().remove_dock(now, dock.id).unwrap();
    sim.coordinator_mut().add_dock(now, v1::Dock { id: 0, pose, ..dock }).unwrap();
    sim.submit(Kind::Charge(v1::Charge { robot: "smr-1".into() })).unwrap();
    wait_until(&mut sim, 120, |sim| sim.truth("smr-1").is_charging());
    assert_unharmed(&sim);
}

#[test]
fn a_robot_that_cannot_reverse_docks_nose_first_and_asks_to_be_pulled_out() {
    let name = "avr-target-point-1";
    let mut sim = explored(&format!(
        "robots = 'pi,avr-target-point'\nplan = {{ size = [4, 3], blocks = [[3.4, 2.5, 4, 3]] }}
         robot.pi-1.dock = [0.03, 2.2, 0]\nrobot.{name}.pose = [1.5, 0.9, 0]\ndocks = 1"
    ));
    let away = send(&mut sim, "pi-1", 3.0, 1.0);
    finish(&mut sim, 60, &[away]);
    let charge = sim.submit(Kind::Charge(v1::Charge { robot: name.into() })).unwrap();
    wait_until(&mut sim, 300, |sim| sim.truth(name).is_charging());
    let now = sim.now();
    let _ = sim.coordinator_mut().cancel(now, charge);
    wait_until(&mut sim, 60, |sim| was_said(sim, "cannot reverse: pull it out of its dock"));
    assert_unharmed(&sim);
}
