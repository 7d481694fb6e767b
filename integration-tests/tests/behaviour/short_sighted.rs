use fleet_emulators::Obstacle;
use fleet_maps::geometry::Pose;
use fleet_sim::Report;

use super::*;

const MAZE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../coordinator/sim/scenarios/maze.yaml");

fn worst_error(report: &Report) -> f64 {
    report.robots.iter().map(|robot| robot.rmse_m.unwrap()).fold(0.0, f64::max)
}

#[test]
fn three_robots_with_no_lidar_draw_one_map_of_a_maze() {
    let mut sim = explored(&format!("robots = 'avr:2,nxt'\ntime_limit = 30\nworld = '{MAZE}'"));
    let report = sim.finish().unwrap();
    assert_eq!(report.maps.len(), 1);
    assert!(worst_error(&report) < 0.2 && sim.coverage() > 0.95, "{report:?}");
}

#[test]
fn robots_with_no_lidar_take_turns_until_they_share_a_map() {
    let mut sim = simulate(&format!("robots = 'avr,nxt'\nworld = '{MAZE}'"));
    sim.explore().unwrap();
    sim.run_for(seconds(150)).unwrap();
    assert!(sim.truth("avr-1").driven() > 1.0, "{}", story(&sim));
    assert_eq!(sim.truth("nxt-1").driven(), 0.0);
    assert_eq!(sim.status("nxt-1").waiting_for, "avr-1");
}

/// A `robot` that stands in the corner of a room which a Pi has mapped.
fn in_a_corner(robot: &str) -> Simulation {
    let mut sim = explored(&format!(
        "robots = 'pi,{robot}'\nplan = {{ size = [4, 3], blocks = [[2, 0, 2.5, 0.4]] }}
         robot.pi-1.dock = [0.03, 2.3, 0]\nrobot.{robot}-1.dock = [0.03, 0.7, 0]"
    ));
    let corner = send(&mut sim, &format!("{robot}-1"), 3.3, 0.7);
    finish(&mut sim, 200, &[corner]);
    sim
}

#[test]
fn a_box_that_is_put_by_a_wall_is_not_taken_for_a_slip() {
    let mut sim = in_a_corner("avr");
    let by_the_wall = Obstacle::block(Pose::new(3.89, 1.0, 0.0), 0.22, 0.5);
    sim.emulation_mut().world_mut().add_obstacle(by_the_wall);
    sim.run_for(seconds(30)).unwrap();
    let next = send(&mut sim, "avr-1", 3.5, 2.5);
    finish(&mut sim, 200, &[next]);
    assert!(distance_from(&sim, "avr-1", 3.5, 2.5) < 0.15, "{}", story(&sim));
}

#[test]
fn a_robot_that_is_pushed_aside_finds_its_place_again_and_arrives() {
    for robot in ["nxt", "avr"] {
        let (name, mut sim) = (format!("{robot}-1"), in_a_corner(robot));
        let (id, pose) = (sim.id(&name), sim.truth(&name).pose());
        let pushed = Pose::new(pose.x() + 0.2, pose.y() - 0.2, pose.heading() + 0.15);
        sim.emulation_mut().world_mut().robot_mut(id).carry_to(pushed);
        sim.run_for(seconds(30)).unwrap();
        let next = send(&mut sim, &name, 3.5, 2.5);
        finish(&mut sim, 200, &[next]);
        assert!(distance_from(&sim, &name, 3.5, 2.5) < 0.2, "{}", story(&sim));
    }
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn one_nxt_maps_the_aalborg_arena() {
    let arena = std::env::var("FLEET_DATA").unwrap() + "/worlds/aalborg/arena.yaml";
    let mut sim =
        explored(&format!("robots = 'nxt'\ndocks = 0\ntime_limit = 30\nworld = '{arena}'"));
    let report = sim.finish().unwrap();
    assert!(worst_error(&report) < 0.1 && sim.coverage() > 0.95, "{report:?}");
}
