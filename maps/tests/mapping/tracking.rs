//! One map: what must not bend it, and what must not stay in it.

use fleet_maps::geometry::{Point, Pose};
use fleet_maps::slam::{Event, Hint, Mapper};

use crate::rig::{EASTWARD, OFFICE, Rig, Walker};

/// 30 m long and 2 m wide, along y = 1.5.
fn corridor() -> Rig {
    let (wall, floor) = ("#".repeat(62), format!("#{}#", ".".repeat(60)));
    Rig::new(&[&wall, &floor, &floor, &floor, &floor, &wall])
}

#[test]
fn a_bare_corridor_keeps_its_length_and_stays_straight() {
    let mut rig = corridor();
    let robot = rig.add(Walker::new(1.5, 1.5, 0.0).through(&[(29.5, 1.5)]));
    rig.run(0.0);
    // Over 28 m the wheels alone are 0.28 m out along it, and 3.9 m across it.
    let end = rig.location(robot).pose;
    assert!((end.x() - 28.0).abs() < 0.35 && end.y().abs() < 0.2, "{end:?}");
}

#[test]
fn someone_who_keeps_pace_ahead_in_a_bare_corridor_does_not_hold_the_robot_back() {
    let mut rig = corridor();
    let robot = rig.add(Walker::new(6.0, 1.5, 0.0).through(&[(24.0, 1.5)]));
    rig.people.push(Walker::new(7.2, 1.7, 0.0).through(&[(30.0, 1.7)]));
    rig.run(5.0 + 36.0);
    rig.finish();
    assert!(rig.path_error(robot) < 0.35, "{}", rig.path_error(robot));
    assert_eq!(rig.ghosts(robot).iter().find(|at| at.x < 24.0), None);
}

#[test]
fn a_long_loop_closes_on_wheels_that_are_far_out() {
    let row = |middle: &str| format!("#....{}....#", middle.repeat(30));
    let mut drawing = vec!["#".repeat(40), row("."), row("."), row("."), row(".")];
    drawing.extend(vec![row("#"); 18]);
    drawing.extend([row("."), row("."), row("."), row("."), "#".repeat(40)]);
    let mut rig = Rig::new(&drawing);
    rig.wheels = (1.03, 0.03);
    let lap = [(18.5, 1.5), (18.5, 12.5), (1.5, 12.5), (1.5, 1.5), (8.0, 1.5)];
    let robot = rig.add(Walker::new(1.5, 1.5, 0.0).through(&lap));
    rig.run(0.0);
    rig.finish();
    let (found, truth) = (rig.location(robot).pose, rig.truth(robot, robot));
    assert!(found.position().distance(truth.position()) < 0.2, "{found:?} is not {truth:?}");
    // Along bare walls only the wheels can tell, and they add 0.6 m to the diagonal.
    assert!(rig.path_error(robot) < 0.6, "{}", rig.path_error(robot));
}

#[test]
fn people_walking_by_neither_bend_the_map_nor_stay_in_it() {
    let mut rig = Rig::new(&OFFICE);
    let robot = rig.add(Walker::new(1.5, 4.2, 0.0).through(&EASTWARD));
    for start in [3.0, 7.0, 11.0, 14.0] {
        let to_and_fro = [(14.5, 3.7), (1.0, 3.7)].repeat(3);
        rig.people.push(Walker::new(start, 3.7, 0.0).through(&to_and_fro));
    }
    rig.run(0.0);
    rig.people.clear();
    rig.walker(robot).send(&[(2.5, 4.2)]);
    rig.run(0.0);
    assert!(rig.path_error(robot) < 0.1, "{}", rig.path_error(robot));
    assert_eq!(rig.ghosts(robot), []);
}

#[test]
fn someone_who_stood_in_a_doorway_is_gone_from_the_map_once_it_is_seen_empty() {
    let mut rig = Rig::new(&OFFICE);
    let robot = rig.add(Walker::new(1.5, 4.2, 0.0).through(&[(12.0, 4.2)]));
    rig.people.push(Walker::new(6.5, 2.75, 0.0));
    rig.run(0.0);
    assert!(rig.ghosts(robot).iter().any(|at| at.distance(Point::new(6.5, 2.75)) < 0.3));
    rig.people.clear();
    rig.walker(robot).send(&[(3.0, 4.2)]);
    rig.run(0.0);
    assert_eq!(rig.ghosts(robot), []);
}

#[test]
fn a_teammate_is_not_drawn_even_while_it_stands_still() {
    let mut rig = Rig::new(&OFFICE);
    let robot = rig.add(Walker::new(4.5, 4.2, 0.0));
    let parked = rig.add(Walker::new(6.5, 2.75, 1.57));
    rig.mapper.hint(parked, Hint::Start { near: robot, pose: Pose::new(2.0, -1.45, 1.57) });
    rig.run(5.0);
    rig.walker(robot).send(&[(10.0, 4.2)]);
    rig.run(0.0);
    assert!(rig.error_between(parked, robot) < 0.1);
    assert_eq!(rig.ghosts(robot), []);
}

#[test]
fn robots_that_saw_each_other_before_their_maps_merged_leave_no_specks() {
    let mut rig = Rig::new(&OFFICE);
    let first = rig.add(Walker::new(1.5, 4.2, 0.0).through(&EASTWARD));
    let second = rig.add(Walker::new(4.5, 3.75, 0.0));
    rig.run(0.0);
    rig.walker(second).send(&[(13.0, 3.75)]);
    rig.walker(first).send(&[(3.0, 4.2)]);
    rig.run(0.0);
    rig.finish();
    assert!(rig.error_between(second, first) < 0.1);
    assert_eq!(rig.ghosts(first), []);
}

#[test]
fn a_robot_that_reboots_after_being_carried_away_finds_itself_again() {
    let mut rig = Rig::new(&OFFICE);
    let robot = rig.add(Walker::new(1.5, 4.2, 0.0).through(&EASTWARD));
    rig.run(0.0);
    rig.mapper.restart_odometry(robot);
    *rig.walker(robot) = Walker::new(6.5, 1.5, 2.0).through(&[(6.5, 4.0), (4.0, 4.0)]);
    rig.run(15.0);
    assert_eq!(rig.events, [Event::Lost(robot), Event::Found(robot)]);
    let (found, truth) = (rig.location(robot).pose, rig.truth(robot, robot));
    assert!(found.position().distance(truth.position()) < 0.1, "{found:?} is not {truth:?}");
}

#[test]
fn driving_the_same_way_again_and_again_adds_few_submaps_to_the_store() {
    let mut rig = Rig::new(&OFFICE);
    rig.mapper = Mapper::new();
    let robot = rig.add(Walker::new(1.5, 4.0, 0.0));
    let mut stored = std::collections::BTreeMap::new();
    let mut submaps_after = |laps: usize| {
        rig.walker(robot).send(&[(7.5, 4.0), (1.5, 4.0)].repeat(laps));
        rig.run(0.0);
        stored
            .extend(rig.mapper.take_changes().into_iter().map(|change| (change.key, change.value)));
        stored.iter().filter(|(key, value)| key.starts_with("submap") && value.is_some()).count()
    };
    // Each lap draws five.
    let (after_six, after_twelve) = (submaps_after(6), submaps_after(6));
    assert!(after_twelve < after_six + 8, "{after_six} grew to {after_twelve}");
}
