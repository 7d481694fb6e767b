use fleet_emulators::Faults;
use fleet_maps::geometry::Point;
use fleet_proto::v1::{self, job_request::Kind};

use super::*;

/// Two rooms joined by a corridor that is 3 m long and 0.9 m wide.
const CORRIDOR: &str = "hints = 'all'
    plan = { size = [9, 3.5], blocks = [[3, 0, 6, 1.3], [3, 2.2, 6, 3.5], [8.4, 3, 9, 3.5]] }";

fn corridor(robots: &str, names: [&str; 2]) -> Simulation {
    let [first, second] = names;
    explored(&format!(
        "robots = '{robots}'\n{CORRIDOR}\nrobot.{first}.dock = [0.05, 0.7, 0]\nrobot.{second}.dock = [0.05, 2.8, 0]"
    ))
}

#[test]
fn two_robots_swap_ends_of_a_narrow_corridor_200_times() {
    let names = ["smr-1", "pi-1"];
    let mut sim = corridor("smr,pi", names);
    let mut ends = [1.6, 7.4];
    let mut named_whom = false;
    for _ in 0..=200 {
        let jobs = [0, 1].map(|robot| send(&mut sim, names[robot], ends[robot], 1.75));
        wait_until(&mut sim, 120, |sim| {
            named_whom =
                named_whom || names.iter().any(|name| !sim.status(name).waiting_for.is_empty());
            jobs.iter().all(|&job| state(sim, job) == State::Done)
        });
        ends.reverse();
    }
    assert!(named_whom);
    assert_unharmed(&sim);
}

#[test]
fn a_passage_is_reserved_before_it_is_entered() {
    let mut sim = corridor("pi:2", ["pi-1", "pi-2"]);
    let apart = [send(&mut sim, "pi-1", 1.5, 1.75), send(&mut sim, "pi-2", 7.5, 1.75)];
    finish(&mut sim, 120, &apart);
    let swap = [send(&mut sim, "pi-1", 7.5, 0.7), send(&mut sim, "pi-2", 1.5, 2.2)];
    wait_until(&mut sim, 120, |sim| {
        let is_inside = |name| (3.0..6.0).contains(&sim.truth(name).pose().x());
        assert!(!(is_inside("pi-1") && is_inside("pi-2")), "{}", story(sim));
        swap.iter().all(|&job| state(sim, job) == State::Done)
    });
}

#[test]
fn of_two_robots_that_meet_inside_a_corridor_one_backs_out() {
    let mut sim = corridor("pi:2", ["pi-1", "pi-2"]);
    for (name, x) in [("pi-2", 5.3), ("pi-1", 3.7)] {
        let job = send(&mut sim, name, x, 1.75);
        finish(&mut sim, 120, &[job]);
    }
    let swap = [send(&mut sim, "pi-1", 7.5, 1.75), send(&mut sim, "pi-2", 1.5, 1.75)];
    finish(&mut sim, 120, &swap);
    assert!(was_said(&sim, "makes way for"));
}

#[test]
fn an_idle_robot_in_a_corridor_is_moved_out_of_the_way() {
    let mut sim = corridor("pi:2", ["pi-1", "pi-2"]);
    for (name, x) in [("pi-2", 4.5), ("pi-1", 7.5)] {
        let job = send(&mut sim, name, x, 1.75);
        finish(&mut sim, 120, &[job]);
    }
    assert!(distance_from(&sim, "pi-1", 7.5, 1.75) < 0.2);
}

#[test]
fn a_silent_robot_stays_an_obstacle_and_its_job_goes_to_another() {
    let mut sim = explored(
        "robots = 'pi:2'\nhints = 'all'\nplan = { size = [9, 4], blocks = [[8, 3.3, 9, 4]] }
         robot.pi-1.dock = [0.05, 1, 0]\nrobot.pi-2.dock = [0.05, 3, 0]",
    );
    let (map_id, frame) = sim.map_of("pi-1").unwrap();
    let goal = Some((frame.inverse() * Point::new(8.0, 1.0)).into());
    let job = sim.submit(Kind::GoTo(v1::GoTo { map_id, goal, ..Default::default() })).unwrap();
    sim.run_for(seconds(1)).unwrap();
    let first = sim.coordinator().job(job).unwrap().robots[0].clone();
    wait_until(&mut sim, 60, |sim| sim.truth(&first).pose().x() > 5.5);
    let id = sim.id(&first);
    for (link, _) in sim.emulation_mut().links(id) {
        sim.emulation_mut().set_faults(link, Faults { loss: 1.0, ..Faults::default() });
    }
    finish(&mut sim, 120, &[job]);
    assert_ne!(sim.coordinator().job(job).unwrap().robots, [first.as_str()]);
    assert_eq!(sim.status(&first).state(), v1::robot::State::Offline);
}

#[test]
fn an_emergency_stop_holds_until_it_is_released() {
    let mut sim = corridor("pi:2", ["pi-1", "pi-2"]);
    let job = send(&mut sim, "pi-1", 7.5, 1.75);
    wait_until(&mut sim, 60, |sim| sim.truth("pi-1").pose().x() > 3.5);
    let (now, from) = (sim.now(), sim.truth("pi-1").driven());
    sim.coordinator_mut().stop(now, None, "a test").unwrap();
    sim.coordinator_mut().resume(now, None).unwrap();
    sim.run_for(seconds(200)).unwrap();
    assert!(sim.truth("pi-1").driven() - from < 0.3);
    let now = sim.now();
    sim.coordinator_mut().release(now, None).unwrap();
    finish(&mut sim, 60, &[job]);
}
