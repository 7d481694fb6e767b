//! `fleet map info` and `fleet map merge`, on files.

use std::fs;
use std::path::Path;
use std::process::Output;

use fleet_integration_tests::Site;
use fleet_maps::files::write_map;

use fleet_maps::grid::{Cell, Grid, Layout, Occupancy};
use serde_json::{Value, json};

/// Saves `columns` of a 20 × 8 m floor with uneven rooms, with the first column at `origin`.
fn save(path: &Path, columns: std::ops::Range<i32>, origin: [f64; 3]) {
    let layout = Layout::new(origin.into(), 0.05, columns.len(), 160);
    let grid = Grid::from_fn(layout, |Cell { x, y }| {
        let x = x + columns.start;
        let is_wall = matches!(
            (x, y),
            (0 | 399, _)
                | (_, 0 | 159)
                | (60 | 170 | 255, ..70)
                | (110 | 215 | 330, 95..)
                | (60..140, 70)
                | (215..290, 95)
                | (255..370, 40)
                | (150..190, 120)
        );
        if is_wall { Occupancy::OCCUPIED } else { Occupancy::FREE }
    });
    write_map(&grid, path).unwrap();
}

fn maps() -> Site {
    let folder = Site::default();
    save(&folder.path("west.yaml"), 0..300, [0.0; 3]);
    save(&folder.path("east.yaml"), 100..400, [-2.0, 1.0, 0.0]);
    save(&folder.path("sliver.yaml"), 5..40, [0.0; 3]);
    folder
}

fn fleet_map(folder: &Site, words: &str) -> (Option<i32>, Value, String) {
    let words: Vec<_> = ["map"].into_iter().chain(words.split(' ')).chain(["--json"]).collect();
    let Output { status, stdout, stderr } = folder.run(&words);
    (
        status.code(),
        serde_json::from_slice(&stdout).unwrap_or_default(),
        String::from_utf8(stderr).unwrap(),
    )
}

#[test]
fn info_counts_a_maps_cells() {
    let (status, info, _) = fleet_map(&maps(), "info sliver.yaml");
    let found =
        ["width", "height", "resolution", "occupied", "free", "unknown"].map(|key| &info[key]);
    assert_eq!((status, json!(found)), (Some(0), json!([35, 160, 0.05, 70, 35 * 158, 0])));
}

#[test]
fn merge_writes_what_fits_and_exits_with_3_for_what_does_not() {
    let folder = maps();
    let (status, answer, stderr) =
        fleet_map(&folder, "merge west.yaml sliver.yaml east.yaml --out all");
    let [_, sliver, east] = &answer["maps"].as_array().unwrap()[..] else { panic!("{answer}") };
    assert!(status == Some(3) && stderr.contains("--hint"), "{stderr}");
    assert!(sliver["merged"] == false && sliver["reason"].is_string(), "{sliver}");
    for (key, expected) in [("x", 7.0), ("y", -1.0), ("theta", 0.0)] {
        assert!((east[key].as_f64().unwrap() - expected).abs() < 0.02, "{east}");
    }
    assert!(folder.path("all/map.png").is_file());

    assert_eq!(
        fleet_map(&folder, "merge all/map.yaml east.yaml --hint 6,-2,0.3 --out again").0,
        Some(0)
    );
    let image = |out: &str| fs::read(folder.path(out).join("map.pgm")).unwrap();
    assert!(image("all") == image("again"));
}

#[test]
fn merge_does_not_replace_one_of_its_inputs() {
    let folder = maps();
    fs::copy(folder.path("west.yaml"), folder.path("map.yaml")).unwrap();
    let (status, _, stderr) = fleet_map(&folder, "merge map.yaml east.yaml --out .");
    assert!(status == Some(1) && stderr.contains("would replace map.yaml"), "{stderr}");
}

#[test]
fn a_hint_in_degrees_or_for_an_unknown_map_is_refused() {
    let refusal =
        |hint| fleet_map(&maps(), &format!("merge west.yaml east.yaml --out all --hint {hint}")).2;
    assert!(refusal("-1,2,90").contains("90° is 1.57"));
    assert!(refusal("north.yaml=1,2,0").contains("north.yaml, which is not among"));
}
