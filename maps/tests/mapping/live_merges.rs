//! Maps that join while their robots drive, and the operator's say in it.

use std::f64::consts::PI;

use fleet_maps::geometry::{Body, Pose};
use fleet_maps::slam::{Event, Hint, MergeId, RobotId};

use crate::rig::{EASTWARD, OFFICE, Rig, WESTWARD, Walker};

/// The worst that a hint may be.
fn hint_error() -> Pose<Body> {
    Pose::new(0.2, -0.22, 15_f64.to_radians())
}

/// One robot has mapped the office, and another is about to cross it the other way.
fn office_with_a_newcomer() -> (Rig, RobotId, RobotId) {
    let mut rig = Rig::new(&OFFICE);
    let first = rig.add(Walker::new(1.5, 4.2, 0.0).through(&EASTWARD));
    rig.run(0.0);
    let second = rig.add(Walker::new(14.0, 3.75, PI));
    rig.run(0.5);
    rig.walker(second).send(&WESTWARD);
    (rig, first, second)
}

#[test]
fn maps_merge_from_unknown_starts_and_the_main_frame_does_not_jump() {
    let (mut rig, first, second) = office_with_a_newcomer();
    let before = rig.location(first);
    while rig.is_moving() {
        rig.tick();
        let now = rig.location(first);
        assert_eq!(now.map, before.map);
        assert!(now.pose.position().distance(before.pose.position()) < 0.08, "{now:?}");
    }
    let [Event::Merged(merge)] = &rig.events[..] else { panic!("{:?}", rig.events) };
    assert_eq!((merge.kept, &merge.robots[..], merge.hinted), (before.map, &[second][..], false));
    assert!(merge.score > 0.9 && merge.overlap > 20.0, "{merge:?}");
    assert_eq!(rig.mapper.merges(), std::slice::from_ref(merge));
    assert!(rig.error_between(second, first) < 0.1);
}

#[test]
fn undoing_restores_both_maps_and_only_a_hint_merges_them_again() {
    let (mut rig, first, second) = office_with_a_newcomer();
    let maps = [first, second].map(|robot| rig.location(robot).map);
    let mut walls = Vec::new();
    while rig.mapper.merges().is_empty() {
        assert!(rig.is_moving(), "the maps never merged");
        walls = maps.map(|map| rig.walls(map)).into();
        rig.tick();
    }
    rig.run(0.0);
    let merge = rig.mapper.merges().remove(0);
    rig.mapper.undo_merge(merge.id).unwrap();
    rig.run(1.0);
    assert_eq!(rig.events.last(), Some(&Event::Unmerged(merge.clone())));
    assert!(rig.mapper.undo_merge(merge.id).is_err());
    for ((robot, map), before) in [first, second].into_iter().zip(maps).zip(walls) {
        assert_eq!(rig.location(robot).map, map);
        let now = rig.walls(map);
        let kept = before.iter().filter(|&&old| now.iter().any(|new| new.distance(old) < 0.12));
        assert!(kept.count() * 100 > before.len() * 97, "map {map} lost walls");
        assert!(rig.path_error(robot) < 0.2, "{}", rig.path_error(robot));
    }

    rig.walker(second).send(&[(1.5, 3.75), (11.0, 3.75)]);
    rig.run(0.0);
    rig.finish();
    assert_eq!(rig.mapper.maps().len(), 2);

    let pose = rig.truth(second, first) * hint_error();
    rig.mapper.hint(second, Hint::Here { map: maps[0], pose });
    rig.run(5.0);
    assert!(rig.error_between(second, first) < 0.1);
}

#[test]
fn a_hinted_start_is_refined_by_the_walls() {
    let mut rig = Rig::new(&OFFICE);
    let first = rig.add(Walker::new(5.0, 4.2, 0.0));
    let second = rig.add(Walker::new(6.5, 3.75, 0.5));
    let pose = Pose::<Body>::new(1.5, -0.45, 0.5) * hint_error();
    rig.mapper.hint(second, Hint::Start { near: first, pose });
    rig.run(5.0);
    let turn = rig.location(first).pose.to(rig.location(second).pose).heading();
    assert!((turn - 0.5).abs() < 0.02, "{turn}");
    // Only the doorways can tell how far along the passage they are.
    rig.walker(first).send(&[(11.0, 4.2)]);
    rig.walker(second).send(&[(12.5, 3.75)]);
    rig.run(0.0);
    assert!(rig.error_between(second, first) < 0.06, "{}", rig.error_between(second, first));
    assert!(rig.mapper.merges()[0].hinted);
}

#[test]
fn robots_hinted_back_to_back_are_put_right_once_they_see_the_same_walls() {
    let mut rig = Rig::new(&OFFICE);
    let first = rig.add(Walker::new(6.0, 4.2, PI));
    let second = rig.add(Walker::new(9.5, 4.2, 0.0));
    let pose = Pose::<Body>::new(-3.5, 0.0, PI) * hint_error();
    rig.mapper.hint(second, Hint::Start { near: first, pose });
    rig.run(5.0);
    rig.walker(first).send(&[(2.0, 4.2), (2.0, 3.75), (12.0, 3.75)]);
    rig.walker(second).send(&[(14.0, 4.2), (4.0, 4.2)]);
    rig.run(0.0);
    assert!(rig.error_between(second, first) < 0.1, "{}", rig.error_between(second, first));
}

#[test]
fn robots_in_look_alike_rooms_stay_apart() {
    let room = [
        "##############",
        "#....##......#",
        "#............#",
        "#.........#..#",
        "##........#..#",
        "#............#",
        "#...#........#",
        "#...#......###",
        "#............#",
        "#######..#####",
        "#######..#####",
    ];
    let passage = [".", ".", ".", "#"].map(|letter| letter.repeat(42));
    let drawing: Vec<String> = room.iter().map(|row| row.repeat(3)).chain(passage).collect();
    let mut rig = Rig::new(&drawing);
    for west in [0.0, 14.0] {
        let lap = [(4.0, 3.75), (4.0, 5.75), (1.5, 5.75), (3.5, 4.75)].map(|(x, y)| (west + x, y));
        rig.add(Walker::new(west + 3.0, 3.75, 0.0).through(&lap.repeat(4)));
    }
    rig.run(0.0);
    assert_eq!(rig.mapper.merges(), []);
}

#[test]
fn robots_in_one_small_closed_room_merge_once_it_is_all_seen() {
    let mut rig = Rig::new(&[
        "############",
        "#....##....#",
        "#..........#",
        "##.........#",
        "#..........#",
        "#........###",
        "#.#......###",
        "############",
    ]);
    let lap = [(4.0, 1.2), (4.0, 2.4), (1.8, 2.4), (1.8, 1.2)];
    let first = rig.add(Walker::new(1.8, 1.2, 0.0).through(&lap.repeat(3)));
    let second = rig.add(Walker::new(4.0, 2.4, PI).through(&lap.repeat(4)[2..]));
    rig.run(0.0);
    assert!(rig.error_between(second, first) < 0.1);
}

/// The plan is the same after half a turn.
#[test]
fn a_symmetric_plan_stays_unmerged_until_a_hint_settles_it() {
    let turned = OFFICE[..8].iter().rev().map(|row| row.chars().rev().collect());
    let drawing: Vec<String> = OFFICE[..8].iter().map(|&row| row.into()).chain(turned).collect();
    let mut rig = Rig::new(&drawing);
    let first = rig.add(Walker::new(1.5, 4.2, 0.0).through(&[(14.5, 4.2), (3.0, 4.2)]));
    rig.run(0.0);
    let second = rig.add(Walker::new(14.5, 3.8, PI).through(&[(4.0, 3.8), (12.0, 3.8)]));
    rig.run(0.0);
    rig.finish();
    assert_eq!(rig.events, []);

    let (map, pose) = (rig.location(first).map, rig.truth(second, first) * hint_error());
    rig.mapper.hint(second, Hint::Here { map, pose });
    rig.run(5.0);
    assert!(rig.error_between(second, first) < 0.1);
}

/// The newcomer is said to stand across the passage, which its walls then contradict.
fn merges_left_after_a_false_hint(pin: bool) -> usize {
    let (mut rig, first, second) = office_with_a_newcomer();
    let (map, pose) = (rig.location(first).map, Pose::new(7.0, 0.0, PI / 2.0));
    rig.mapper.hint(second, Hint::Here { map, pose });
    while rig.mapper.merges().is_empty() {
        assert!(rig.is_moving(), "the hint was never taken");
        rig.tick();
    }
    assert!(rig.error_between(second, first) > 2.0);
    if pin {
        rig.mapper.pin_merge(MergeId(1)).unwrap();
    }
    rig.run(0.0);
    rig.mapper.merges().iter().filter(|merge| merge.id == MergeId(1) && merge.pinned == pin).count()
}

#[test]
fn a_merge_that_the_maps_come_to_contradict_falls_unless_it_is_pinned() {
    assert_eq!([false, true].map(merges_left_after_a_false_hint), [0, 1]);
}
