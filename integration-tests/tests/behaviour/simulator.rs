use std::fs;

use fleet_integration_tests::trials::set_up;
use fleet_sim::Scenario;

use super::*;

#[test]
fn in_the_demo_every_robot_works_the_maps_merge_and_one_recharges() {
    let mut sim = set_up(&Scenario::demo());
    assert_eq!(sim.explore_to_the_end().unwrap(), Outcome::Explored, "{}", story(&sim));
    assert_unharmed(&sim);
    let report = sim.finish().unwrap();
    assert_eq!(report.maps, ["map.yaml"]);
    for robot in &report.robots {
        assert!(robot.distance_m > 4.0 && robot.rmse_m.unwrap() < 0.2, "{robot:?}");
    }
    let told = report.sim.unwrap();
    assert!(told.coverage > 0.97, "{}", told.coverage);
    assert!(told.charges.iter().any(|it| it.start_s > 0.0 && it.end_s < told.duration_s));
}

#[test]
fn the_same_seed_gives_the_same_files_and_another_does_not() {
    let files = |seed: u64| {
        let mut sim = simulate(&format!("seed = {seed}\nplan = {{ size = [7, 5] }}"));
        sim.explore().unwrap();
        sim.run_for(seconds(30)).unwrap();
        let (folder, report) = (tempfile::tempdir().unwrap(), sim.finish().unwrap());
        sim.write(folder.path(), &report).unwrap();
        let names = ["map.pgm", "report.json", "trajectories/nxt-1.tum", "truth/pi-1.tum"];
        names.map(|name| fs::read(folder.path().join(name)).unwrap())
    };
    let first = files(1);
    assert!(first == files(1) && first != files(2));
}
