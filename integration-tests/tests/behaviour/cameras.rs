use fleet_core::Action;
use fleet_integration_tests::trials::{AALBORG, pass_a_low_box};
use fleet_maps::geometry::Pose;
use fleet_proto::v1::{self, command, report};

use super::*;

/// How far a robot is believed to be from where it is, with no fitting of the map's frame.
#[track_caller]
fn assert_placed(sim: &Simulation, robot: &str, believed: Option<v1::Pose>, metres: f64) {
    let (believed, real) = (believed.unwrap(), sim.truth(robot).pose());
    let error = real.to(Pose::<_>::new(believed.x, believed.y, believed.theta));
    let is_near = error.position().coords().norm() < metres && error.heading().abs() < 0.06;
    assert!(is_near, "{robot} is at {real:?}, not {believed:?}:{}", story(sim));
}

fn believed(sim: &Simulation, robot: &str) -> Option<v1::Pose> {
    sim.status(robot).location?.pose
}

fn clutter(sim: &Simulation) -> usize {
    sim.coordinator().site().clutter.iter().map(|clutter| clutter.points.len()).sum()
}

#[test]
fn the_aalborg_system_maps_its_arena_in_the_cameras_frame() {
    let mut sim = explored(AALBORG);
    assert_placed(&sim, "nxt-aalborg-1", believed(&sim, "nxt-aalborg-1"), 0.02);
    let report = sim.finish().unwrap();
    let ceiling = report.sim.as_ref().unwrap().ceiling.as_ref().unwrap();
    assert!(ceiling.rmse_m < 0.01 && ceiling.rmse_rad < 2_f64.to_radians(), "{ceiling:?}");
    assert!(
        report.maps.len() == 1 && report.robots.len() == 1 && sim.coverage() > 0.9,
        "{report:?}"
    );
}

#[test]
fn a_request_for_a_pose_is_answered_from_the_newest_frame() {
    let mut sim = simulate(&format!("robot.nxt-aalborg-1.pose = [1.7, 0.9, 1]\n{AALBORG}"));
    wait_until(&mut sim, 20, |sim| was_said(sim, "fixed by a ceiling camera"));
    sim.run_for(seconds(2)).unwrap();
    // Neither its wheels nor the map know of this yet.
    let id = sim.id("nxt-aalborg-1");
    sim.emulation_mut().world_mut().robot_mut(id).carry_to(Pose::new(1.78, 0.9, 1.2));
    sim.run_for(seconds(3) / 10).unwrap();
    assert!(believed(&sim, "nxt-aalborg-1").unwrap().x < 1.72);
    let (now, kind) = (sim.now(), Some(report::Kind::PoseRequest(v1::PoseRequest {})));
    let request = v1::Report { robot: "nxt-aalborg-1".into(), time: now.as_secs(), kind };
    sim.coordinator_mut().report(now, request).unwrap();
    let Some(Action::Command(v1::Command {
        kind: Some(command::Kind::PoseAnswer(answer)), ..
    })) = sim.coordinator_mut().poll()
    else {
        panic!("no answer came");
    };
    assert_placed(&sim, "nxt-aalborg-1", answer.pose, 0.012);
}

#[test]
fn a_ceiling_camera_joins_unhinted_robots_and_finds_them_again_when_they_are_carried() {
    let mut sim = simulate(
        "robots = 'pi,nxt'\nhints = 'none'\ndocks = 0\nplan = { size = [2.6, 1.9] }
        robot = { pi-1.pose = [0.6, 0.6, 0.5], nxt-1.pose = [2, 1.4, -2] }
        camera = [{ above = [1.3, 0.95] }]
        mishap = [
            { at = 9, robot = 'camera-1', unplugged_for = 2 },
            { at = 10, robot = 'pi-1', carried_to = [1.9, 0.6, 3] },
            { at = 10, robot = 'nxt-1', carried_to = [0.7, 1.3, 1] },
        ]",
    );
    for _ in ["before", "after"] {
        sim.run_for(seconds(9)).unwrap();
        assert_eq!(sim.coordinator().site().maps.len(), 1, "{}", story(&sim));
        ["pi-1", "nxt-1"].iter().for_each(|it| assert_placed(&sim, it, believed(&sim, it), 0.03));
    }
}

#[test]
fn a_pi_drives_round_a_box_that_it_would_hit_without_its_camera() {
    for seed in 1..=3 {
        let (sim, has_arrived) = pass_a_low_box(seed, true);
        assert!(has_arrived && clutter(&sim) > 0, "seed {seed}:{}", story(&sim));
        assert_unharmed(&sim);
    }
    assert_eq!(pass_a_low_box(1, false).0.world().collisions().len(), 1);
}

#[test]
fn a_carpet_and_a_shadow_that_begin_in_a_doorway_do_not_close_it() {
    let mut sim = simulate(
        "robots = 'pi'\ndocks = 0\nrobot.pi-1.pose = [0.6, 1, 0]\ncamera = [{ on = 'pi-1' }]
        plan = { size = [4, 2], walls = [[2.2, 0, 2.2, 0.55], [2.2, 1.45, 2.2, 2]] }
        mat = [{ centre = [3.1, 1], size = [1.9, 2], colour = [120, 40, 40] }]
        shadow = [{ centre = [2.1, 1], size = [0.7, 0.9] }]",
    );
    sim.run_for(seconds(3)).unwrap();
    let trip = send(&mut sim, "pi-1", 3.3, 1.0);
    finish(&mut sim, 12, &[trip]);
}

#[test]
fn a_box_that_is_taken_away_is_forgotten_when_the_floor_is_seen_there() {
    let mut sim = simulate(
        "robots = 'pi'\ndocks = 0\nrobot.pi-1.pose = [0.6, 1, 0]\ncamera = [{ on = 'pi-1' }]
        plan = { size = [3.5, 2] }
        box = [{ centre = [1.8, 1], size = [0.2, 0.3], low = true, until = 5 }]",
    );
    wait_until(&mut sim, 5, |sim| clutter(sim) > 10);
    wait_until(&mut sim, 10, |sim| clutter(sim) == 0);
}
