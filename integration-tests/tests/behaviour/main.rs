//! How the whole fleet behaves, in virtual time: real drivers, emulated robots, small worlds.

mod energy;
mod exploration;
mod traffic;

use std::time::Duration;

use fleet_host::Catalog;
use fleet_maps::geometry::Point;
use fleet_proto::v1::job::State;
use fleet_sim::{Outcome, Simulation};

fn simulate(scenario: &str) -> Simulation {
    let drivers = [
        &fleet_driver_avr::DRIVER,
        &fleet_driver_nxt::DRIVER,
        &fleet_driver_pi::DRIVER,
        &fleet_driver_smr::DRIVER,
    ];
    Simulation::new(&scenario.parse().unwrap(), &Catalog::linked(&drivers)).unwrap()
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// The latest events, which say why a test failed.
fn story(sim: &Simulation) -> String {
    let events = sim.events().iter().rev().take(40).rev();
    let lines = events.map(|event| format!("\n{:7.1} {} {}", event.time, event.robot, event.text));
    let robots = sim.coordinator().robots().into_iter();
    let states = robots
        .map(|it| format!("\n{} at {:?}: {}", it.name, sim.truth(&it.name).pose(), it.activity));
    lines.chain(states).collect()
}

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
