use fleet_driver_sdk::v1;

use super::*;

const PINK: [u8; 3] = [235, 60, 150];

/// 5 mm to a pixel, with the origin in the middle of the frame and y upwards.
fn settings(markers: &str) -> String {
    scaled(0.005, markers)
}

fn scaled(pixel: f64, markers: &str) -> String {
    let point = |(x, y): (i32, i32)| {
        let (across, up) = (pixel * (f64::from(x) - 319.5), pixel * (239.5 - f64::from(y)));
        format!(r#"{{ "pixel": [{x}, {y}], "floor": [{across}, {up}] }}"#)
    };
    let points = [(50, 50), (600, 40), (590, 440), (60, 430)].map(point).join(",");
    format!(
        r#"{{ "ceiling": {{ "resolution": [640, 480], "points": [{points}], "markers": [{markers}] }} }}"#
    )
}

fn marker(robot: &str, front: [u8; 3], rear: [u8; 3], height: f64) -> String {
    format!(r#"{{ "robot": "{robot}", "front": {front:?}, "rear": {rear:?}, "height": {height} }}"#)
}

fn watching() -> Bench<Camera> {
    streaming(&settings(&marker("nxt", PINK, BLUE, 0.0)))
}

/// The patches of a robot that faces right, and whose middle is at this pixel's top left corner.
fn robot(x: u32, y: u32) -> [([u32; 4], [u8; 3]); 2] {
    [([x + 4, y - 7, 14, 14], PINK), ([x - 18, y - 7, 14, 14], BLUE)]
}

fn pose(bench: &mut Bench<Camera>, picture: &RgbImage) -> Option<v1::Pose> {
    let [sighting::Kind::Robots(seen)] = &show(bench, picture)[..] else { panic!("no sighting") };
    seen.robots.first().and_then(|robot| robot.pose)
}

#[track_caller]
fn assert_at(pose: Option<v1::Pose>, x: f64, y: f64) {
    let is_there = |it: v1::Pose| (it.x - x).hypot(it.y - y) < 0.005 && it.theta.abs() < 0.04;
    assert!(pose.is_some_and(is_there), "{pose:?} is not at ({x}, {y})");
}

#[test]
fn a_robot_is_tracked_into_a_shadow_and_found_again_elsewhere_after_it_was_hidden() {
    let mut bench = watching();
    assert_at(pose(&mut bench, &picture(&robot(420, 140))), 0.5, 0.5);
    let mut shaded = picture(&robot(424, 140));
    // The shadow's edge runs through both patches.
    let in_shadow = shaded.enumerate_pixels_mut().filter(|(_, y, _)| *y > 141);
    in_shadow.for_each(|(.., pixel)| pixel.0 = pixel.0.map(|it| it / 2));
    assert_at(pose(&mut bench, &shaded), 0.52, 0.5);
    assert_eq!(pose(&mut bench, &picture(&[])), None);
    assert_at(pose(&mut bench, &picture(&robot(120, 400))), -1.0, -0.8);
}

#[test]
fn a_patch_that_is_partly_hidden_gives_no_pose() {
    let [front, rear] = robot(420, 140);
    let arm = ([424, 100, 14, 38], [90; 3]);
    assert_eq!(pose(&mut watching(), &picture(&[front, rear, arm])), None);
}

#[test]
fn a_scrap_of_its_colour_does_not_stand_in_for_a_hidden_patch() {
    let (mut bench, scrap) = (watching(), ([402, 155, 14, 14], PINK));
    let [front, rear] = robot(220, 140);
    assert_at(pose(&mut bench, &picture(&[front, rear, scrap])), -0.5, 0.5);
    // The scrap now lies just the patches' spacing from the rear one.
    assert_eq!(pose(&mut bench, &picture(&[robot(420, 140)[1], scrap])), None);
}

#[test]
fn of_two_that_look_alike_neither_is_taken_until_one_moves() {
    let mut bench = watching();
    let with_twin = |x| picture(&[robot(x, 140), robot(120, 400)].concat());
    assert_eq!(pose(&mut bench, &with_twin(420)), None);
    assert_eq!(pose(&mut bench, &picture(&robot(120, 400))), None);
    assert_at(pose(&mut bench, &with_twin(430)), 0.55, 0.5);
    assert_eq!(pose(&mut bench, &picture(&robot(120, 400))), None);
}

#[test]
fn frames_of_another_size_than_the_calibrations_are_refused() {
    let mut bench = watching();
    show(&mut bench, &RgbImage::new(320, 240));
    assert!(bench.failure().unwrap().to_string().contains("320 × 240 pixels"));
}

#[test]
fn markers_and_points_that_would_give_wrong_poses_are_refused() {
    let swapped = [marker("a", PINK, BLUE, 0.0), marker("b", BLUE, PINK, 0.0)].join(",");
    assert_refused(&settings(&swapped), "have the same two colours");
    assert_refused(&settings(&marker("a", PINK, [200; 3], 0.0)), "too near to grey");
    assert_refused(&settings(&marker("a", PINK, BLUE, 0.2)), "the lens's place is needed");
    let flipped = [(50, 50), (600, 40), (590, 440), (60, 430)]
        .into_iter()
        .fold(settings(&marker("a", PINK, BLUE, 0.0)), |text, (x, y)| {
            text.replace(&format!("[{x}, {y}]"), &format!("[{x}, {}]", 480 - y))
        });
    assert_refused(&flipped, "mirrored");
}

#[test]
fn a_wrong_height_is_blamed_on_the_lens_or_the_marker_that_has_it() {
    let hung = |lens: f64, patches: f64| {
        settings(&marker("a", PINK, BLUE, patches))
            .replace(r#""markers""#, &format!(r#""lens": [0, 0, {lens}], "markers""#))
    };
    assert_refused(&hung(0.0, 0.17), "settings.ceiling.lens");
    assert_refused(&hung(2.5, 17.0), r#"markers.height of "a" is 17"#);
}

#[test]
fn points_in_centimetres_are_refused_since_no_patch_could_be_found() {
    assert_refused(&scaled(0.5, &marker("a", PINK, BLUE, 0.0)), "only 0.1 pixels wide");
}
