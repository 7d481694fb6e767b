//! Trials of what cameras do for the fleet.

use fleet_emulators::Noise;
use fleet_maps::geometry::Point;
use fleet_proto::v1::job::State;
use fleet_sim::{Report, Scenario, Simulation};

use super::{seconds, set_up, simulate};

/// The scenario of the whole Aalborg system.
pub const AALBORG: &str = include_str!("../../../coordinator/sim/scenarios/aalborg.toml");
/// The scenario in which two robots map a plant room, and find and call on its tags.
pub const INSPECTION: &str = include_str!("../../../coordinator/sim/scenarios/inspection.toml");

/// Runs a scenario's jobs to their end.
pub fn see_through(scenario: &Scenario) -> (Simulation, Report) {
    let mut sim = set_up(scenario);
    sim.begin().expect("the jobs are taken");
    while sim.outcome().is_none() {
        sim.run_for(seconds(1)).expect("no driver fails");
    }
    let report = sim.finish().expect("no driver fails");
    (sim, report)
}

/// Sends a Pi robot down a room and back. A 6 cm box of the seed's size lies on its straight way, and
/// a shadow and a carpet each reach from wall to wall. Says whether it made both trips.
pub fn pass_a_low_box(seed: u64, has_camera: bool) -> (Simulation, bool) {
    let mut noise = Noise::new(seed, "low box");
    let (x, y) = (noise.uniform(1.9, 2.5), noise.uniform(1.2, 1.4));
    let [length, width] = [(); 2].map(|()| noise.uniform(0.1, 0.5));
    let (shadow, carpet) = (noise.uniform(1.2, 3.2), noise.uniform(1.8, 3.8));
    let colour = [(); 3].map(|()| 40 + noise.index(180));
    let camera = if has_camera { "camera = [{ on = 'pi-1' }]" } else { "" };
    let mut sim = simulate(&format!(
        "robots = 'pi'\nseed = {seed}\ndocks = 0\nplan = {{ size = [4.5, 2.6] }}\n{camera}
        robot.pi-1 = {{ pose = [0.7, 1.3, 0] }}
        box = [{{ centre = [{x}, {y}], size = [{length}, {width}], low = true }}]
        shadow = [{{ centre = [{shadow}, 1.3], size = [0.5, 3] }}]
        mat = [{{ centre = [{carpet}, 1.3], size = [1.2, 3], colour = {colour:?} }}]"
    ));
    // The order comes as soon as there is a map, and the robot sets out at full speed.
    sim.run_for(seconds(3)).expect("no driver fails");
    let has_arrived = [3.5, 0.7].into_iter().all(|x| {
        let job = sim.go_to("pi-1", Point::new(x, 1.3)).expect("the goal is on the map");
        let state = |sim: &Simulation| sim.coordinator().job(job).map(|job| job.state());
        let is_over = |sim: &Simulation| {
            state(sim) == Some(State::Done) || !sim.world().collisions().is_empty()
        };
        sim.run_until(seconds(60), is_over).expect("no driver fails");
        state(&sim) == Some(State::Done)
    });
    (sim, has_arrived)
}
