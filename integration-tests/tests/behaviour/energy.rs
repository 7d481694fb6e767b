use fleet_integration_tests::trials::soak;
use fleet_proto::v1::event::Severity;
use fleet_proto::v1::{self, job_request::Kind, robot};

use super::*;

const HALL: &str =
    "hints = 'all'\nplan = { size = [9, 4], blocks = [[8, 3.3, 9, 4], [4, 0, 4.5, 0.5]] }";

/// One robot of this model, which has mapped the hall and is back in its dock.
fn alone(model: &str, more: &str) -> Simulation {
    explored(&format!("robots = '{model}'\n{HALL}\nrobot.{model}-1.dock = [0.05, 2, 0]\n{more}"))
}

/// Keeps the robots driving from end to end of the hall, each in its own lane.
fn shuttle(sim: &mut Simulation, robots: &[&str], duration: u64) -> usize {
    let (mut jobs, mut trips) = (vec![None; robots.len()], vec![0; robots.len()]);
    for _ in 0..duration {
        for (lane, name) in robots.iter().enumerate() {
            if jobs[lane].is_none_or(|job| state(sim, job) == State::Done) {
                trips[lane] += 1;
                let x = if trips[lane] % 2 == 1 { 7.3 } else { 2.5 };
                jobs[lane] = Some(send(sim, name, x, 1.1 + 0.9 * lane as f64));
            }
        }
        sim.run_for(seconds(1)).unwrap();
    }
    assert_unharmed(sim);
    trips.into_iter().min().unwrap()
}

fn charges(sim: &Simulation, robot: &str) -> usize {
    let long = |charge: &&fleet_emulators::Charge| {
        charge.end.is_some_and(|end| end.secs_since(charge.start) > 10.0)
    };
    sim.world().charges().iter().filter(|charge| charge.robot == sim.id(robot)).filter(long).count()
}

fn charge(sim: &mut Simulation, robot: &str) -> u64 {
    sim.submit(Kind::Charge(v1::Charge { robot: robot.into() })).unwrap()
}

#[test]
fn a_robot_that_drains_twice_as_fast_as_expected_still_gets_home_and_does_not_dither() {
    let mut sim = alone("pi", "battery = 8\nmishap = [{ at = 0, robot = 'pi-1', drain = 2 }]");
    assert!(shuttle(&mut sim, &["pi-1"], 800) > 20);
    // Four minutes to a charge, and over a minute in the dock.
    assert!((2..=5).contains(&charges(&sim, "pi-1")), "{}", story(&sim));
}

#[test]
fn a_robot_that_reports_no_battery_goes_by_the_clock_and_is_never_said_to_be_charging() {
    let mut sim = alone("smr", "battery = 4");
    assert!(shuttle(&mut sim, &["smr-1"], 700) > 15);
    assert!(charges(&sim, "smr-1") >= 2);
    let job = charge(&mut sim, "smr-1");
    wait_until(&mut sim, 200, |sim| {
        assert_ne!(sim.status("smr-1").state(), robot::State::Charging);
        state(sim, job) == State::Done
    });
    assert!(sim.truth("smr-1").charge() > 0.95);
}

#[test]
fn charging_is_said_only_while_current_flows() {
    let mut sim = alone("pi", "battery = 8");
    shuttle(&mut sim, &["pi-1"], 100);
    charge(&mut sim, "pi-1");
    wait_until(&mut sim, 100, |sim| sim.status("pi-1").state() == robot::State::Charging);
    assert!(sim.truth("pi-1").is_charging());
}

#[test]
fn three_robots_share_one_charger() {
    let names = ["pi-1", "pi-2", "smr-1"];
    let mut sim = explored(&format!(
        "robots = 'pi:2,smr'\ndocks = 1\nbattery = 6\n{HALL}\nrobot.pi-1.dock = [0.05, 2, 0]
         robot.pi-2.pose = [2, 1, 0]\nrobot.smr-1.pose = [2, 3, 0]"
    ));
    assert!(shuttle(&mut sim, &names, 1000) > 10, "{}", story(&sim));
    assert!(names.iter().all(|name| charges(&sim, name) >= 2), "{}", story(&sim));
}

#[test]
fn six_mixed_robots_are_kept_busy_on_two_docks() {
    let (soaked, sim) = soak(1, 2).unwrap();
    assert!(soaked.is_clean() && soaked.charges >= 6, "{soaked:?}{}", story(&sim));
}

#[test]
fn a_robot_that_is_already_too_low_still_tries_and_raises_an_alarm() {
    let mut sim = alone("pi", "battery = 8");
    let job = send(&mut sim, "pi-1", 7.3, 1.0);
    finish(&mut sim, 60, &[job]);
    let id = sim.id("pi-1");
    sim.emulation_mut().world_mut().robot_mut(id).set_charge(0.06);
    wait_until(&mut sim, 30, |sim| {
        sim.events().iter().any(|event| event.severity() == Severity::Alarm)
    });
    wait_until(&mut sim, 30, |sim| sim.truth("pi-1").pose().x() < 4.0);
}

#[test]
fn cancelling_a_charge_does_not_send_a_low_robot_off_on_its_other_job() {
    let mut sim = alone("pi", "battery = 4");
    let away = send(&mut sim, "pi-1", 2.0, 2.0);
    finish(&mut sim, 60, &[away]);
    wait_until(&mut sim, 900, |sim| sim.status("pi-1").state() == robot::State::Returning);
    let (cancelled, trip) = (sim.status("pi-1").job_id, send(&mut sim, "pi-1", 8.0, 1.0));
    let now = sim.now();
    sim.coordinator_mut().cancel(now, cancelled).unwrap();
    wait_until(&mut sim, 60, |sim| sim.truth("pi-1").is_charging());
    assert_eq!(state(&sim, trip), State::Queued);
    finish(&mut sim, 120, &[trip]);
}

#[test]
fn a_robot_whose_dock_is_blocked_frees_the_lease_and_takes_another() {
    let mut sim = explored(&format!(
        "robots = 'pi:2'\n{HALL}\nrobot.pi-1.dock = [0.05, 1, 0]\nrobot.pi-2.dock = [0.05, 3, 0]"
    ));
    let away = [send(&mut sim, "pi-1", 3.0, 1.0), send(&mut sim, "pi-2", 7.0, 2.0)];
    finish(&mut sim, 60, &away);
    let crate_in_the_bay =
        fleet_emulators::Obstacle::block(fleet_maps::geometry::Pose::new(0.45, 1.0, 0.0), 0.5, 0.7);
    sim.emulation_mut().world_mut().add_obstacle(crate_in_the_bay);
    charge(&mut sim, "pi-1");
    wait_until(&mut sim, 200, |sim| sim.truth("pi-1").is_charging());
    assert!(distance_from(&sim, "pi-1", 0.2, 3.0) < 0.2);
    assert_unharmed(&sim);
}

#[test]
fn an_avr_goes_home_at_its_floor_voltage_though_its_clock_gives_it_many_minutes() {
    let mut sim = simulate(
        "robots = 'avr'\nplan = { size = [2.5, 2] }\nrobot.avr-1 = { dock = [0.03, 1, 0], charge = 0.4 }",
    );
    sim.explore().unwrap();
    wait_until(&mut sim, 120, |sim| sim.truth("avr-1").driven() > 1.0);
    let id = sim.id("avr-1");
    sim.emulation_mut().world_mut().robot_mut(id).set_charge(0.012);
    wait_until(&mut sim, 200, |sim| sim.truth("avr-1").is_charging());
    assert!(was_said(&sim, "goes to charge"), "{}", story(&sim));
}

#[test]
fn a_battery_that_never_gets_full_still_leaves_its_dock() {
    let mut sim = alone("pi", "battery = 8");
    shuttle(&mut sim, &["pi-1"], 200);
    let (job, id) = (charge(&mut sim, "pi-1"), sim.id("pi-1"));
    for _ in 0..200 {
        let worn = sim.truth("pi-1").charge().min(0.8);
        sim.emulation_mut().world_mut().robot_mut(id).set_charge(worn);
        sim.run_for(seconds(1)).unwrap();
    }
    assert_eq!(state(&sim, job), State::Done, "{}", story(&sim));
    let trip = send(&mut sim, "pi-1", 7.0, 2.0);
    finish(&mut sim, 60, &[trip]);
}
