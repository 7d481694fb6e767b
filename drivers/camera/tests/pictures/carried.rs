use fleet_driver_sdk::v1::floor_edge::Ray;

use super::*;

const WALL: ([u32; 4], [u8; 3]) = ([0, 0, 640, 260], [220, 215, 200]);

fn obstacles(picture: &RgbImage) -> Vec<Ray> {
    let seen = show(&mut streaming(&carried("")), picture);
    let sighting::Kind::FloorEdge(edge) = &seen[0] else { panic!("{seen:?}") };
    edge.rays.iter().filter(|ray| ray.depth.is_some()).copied().collect()
}

#[test]
fn a_tag_is_placed_by_its_size_and_other_colours_and_shapes_are_passed_over() {
    let mut wall = picture(&[
        ([100, 120, 40, 40], BLUE),
        ([200, 120, 40, 40], [25, 165, 200]),
        ([280, 120, 100, 40], BLUE),
        ([620, 120, 20, 30], BLUE),
    ]);
    let disc = |x: u32, y: u32| x.abs_diff(450).pow(2) + y.abs_diff(140).pow(2) < 400;
    wall.enumerate_pixels_mut().filter(|(x, y, _)| disc(*x, *y)).for_each(|(.., it)| it.0 = BLUE);
    let found = |settings: &str| tags(&show(&mut streaming(&carried(settings)), &wall));
    // 8 cm in 40 pixels is 1 m ahead, where 200 pixels to the left and 100 up are 0.4 m and 0.2 m.
    let [tag] = found("")[..] else { panic!("{:?}", found("")) };
    assert!((tag.bearing - 0.4_f64.atan()).abs() < 0.005, "{tag:?}");
    assert!(
        (tag.range - 0.4_f64.hypot(1.0)).abs() < 0.03 && (tag.height - 0.35).abs() < 0.01,
        "{tag:?}"
    );
    let [round] = found(r#", "tags": { "shape": "disc" }"#)[..] else { panic!("no one disc") };
    assert!((round.bearing + 0.26_f64.atan()).abs() < 0.005, "{round:?}");
}

#[test]
fn a_box_is_an_obstacle_from_its_foot_to_the_back_of_its_top() {
    // 1 m ahead, 20 cm wide and 6 cm high; its top ends at 1.25 m.
    let rays = obstacles(&picture(&[
        WALL,
        ([280, 276, 80, 9], [200, 160, 110]),
        ([270, 285, 100, 30], [130, 100, 70]),
    ]));
    let middle = rays[rays.len() / 2];
    assert!(
        (middle.far - 1.0).abs() < 0.03 && (middle.depth.unwrap() - 0.25).abs() < 0.08,
        "{middle:?}"
    );
    assert!(
        (rays[0].angle + 0.1).abs() < 0.02 && (rays[rays.len() - 1].angle - 0.1).abs() < 0.02,
        "{rays:?}"
    );
}

#[test]
fn a_mat_of_the_same_size_and_colour_is_none_nor_is_a_shadow_from_side_to_side() {
    // From 1 m to 1.67 m, so that its sides run towards the middle of the horizon.
    let rows = (45..75)
        .map(|below| ([320 - 2 * below / 3, 240 + below, 4 * below / 3, 1], [130, 100, 70]));
    let shadow = ([0, 350, 640, 60], [85; 3]);
    assert_eq!(obstacles(&picture(&rows.chain([WALL, shadow]).collect::<Vec<_>>())), []);
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    assert_refused("{}", "either settings.ceiling or settings.carried");
    assert_refused(r#"{ "carried": {} }"#, "which robot");
    assert_refused(&carried(r#", "height": 15"#), "settings.carried.height is 15");
    assert_refused(
        &carried(r#", "tags": { "hue_degree": [1, 2] }"#),
        "did you mean \"hue_degrees\"",
    );
}

#[test]
fn a_camera_that_looks_too_far_up_to_see_the_floor_does_not_claim_to_watch_it() {
    let failure = |settings: &str| {
        let mut bench = streaming(&carried(settings));
        show(&mut bench, &picture(&[]));
        bench.failure().map(ToString::to_string)
    };
    // The frame reaches 25.6° below its middle, and the furthest floor is 4.8° below the horizon.
    assert_eq!(failure(r#", "pitch_degrees": 20"#), None);
    assert!(failure(r#", "pitch_degrees": 22"#).unwrap().contains("sees no floor"));
    assert_eq!(failure(r#", "pitch_degrees": 22, "finds": ["tags"]"#), None);
}
