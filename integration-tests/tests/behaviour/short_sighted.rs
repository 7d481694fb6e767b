use fleet_sim::Report;

use super::*;

fn worst_error(report: &Report) -> f64 {
    report.robots.iter().map(|robot| robot.rmse_m.unwrap()).fold(0.0, f64::max)
}

#[test]
fn three_robots_with_no_lidar_draw_one_map_of_a_maze() {
    let maze = concat!(env!("CARGO_MANIFEST_DIR"), "/../coordinator/sim/scenarios/maze.yaml");
    let mut sim = explored(&format!("robots = 'avr:2,nxt'\ntime_limit = 30\nworld = '{maze}'"));
    let report = sim.finish().unwrap();
    assert_eq!(report.maps.len(), 1);
    assert!(worst_error(&report) < 0.2 && sim.coverage() > 0.95, "{report:?}");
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
