//! How the whole fleet behaves, in virtual time: real drivers, emulated robots, small worlds.

mod cameras;
mod docking;
mod energy;
mod exploration;
mod rounds;
mod scale;
mod short_sighted;
mod simulator;
mod traffic;

use fleet_integration_tests::trials::{seconds, simulate, story};
use fleet_maps::geometry::Point;
use fleet_proto::v1::job::State;
use fleet_sim::{Outcome, Simulation};

fn was_said(sim: &Simulation, words: &str) -> bool {
    sim.events().iter().any(|event| event.text.contains(words))
}

#[track_caller]
fn assert_unharmed(sim: &Simulation) {
    assert!(sim.world().collisions().is_empty(), "a collision:{}", story(sim));
    assert!(sim.world().robots().all(|(_, robot)| robot.has_power()), "stranded:{}", story(sim));
}

#[track_caller]
fn wait_until(sim: &mut Simulation, limit: u64, done: impl FnMut(&Simulation) -> bool) {
    assert!(sim.run_until(seconds(limit), done).unwrap(), "not within {limit} s:{}", story(sim));
}

/// Explores `scenario` to the end, without accident.
#[track_caller]
fn explored(scenario: &str) -> Simulation {
    let mut sim = simulate(scenario);
    assert_eq!(sim.explore_to_the_end().unwrap(), Outcome::Explored, "{}", story(&sim));
    assert_unharmed(&sim);
    sim
}

fn send(sim: &mut Simulation, robot: &str, x: f64, y: f64) -> u64 {
    sim.go_to(robot, Point::new(x, y)).unwrap()
}

fn state(sim: &Simulation, job: u64) -> State {
    sim.coordinator().job(job).unwrap().state()
}

#[track_caller]
fn finish(sim: &mut Simulation, limit: u64, jobs: &[u64]) {
    wait_until(sim, limit, |sim| jobs.iter().all(|&job| state(sim, job) == State::Done));
    assert_unharmed(sim);
}

fn distance_from(sim: &Simulation, robot: &str, x: f64, y: f64) -> f64 {
    sim.truth(robot).pose().position().distance(Point::new(x, y))
}
