//! The SLAM benchmark of Kümmerle et al. (2009), through `fleet replay`. `--nocapture` shows the
//! figures.

use std::fmt::Write;

use fleet_integration_tests::Site;
use fleet_maps::geometry::{Body, Map, Odom, Pose};

use crate::{data, read_numbers, read_path};

/// Cartographer's mean errors in metres and degrees (Hess et al., ICRA 2016).
const RECORDS: [(&str, f64, f64); 4] = [
    ("intel", 0.0229, 0.453),
    ("aces", 0.0375, 0.373),
    ("mit-csail", 0.0319, 0.369),
    ("mit-killian", 0.0395, 0.352),
];

/// Mean errors over the relations whose ends are in one map.
#[derive(Debug)]
struct Errors {
    maps: usize,
    metres: f64,
    degrees: f64,
    /// The metres over just those relations that tie two robots together.
    between_robots: f64,
}

/// Writes a log as that of several robots, whose odometry each starts at zero.
fn cut(log: &str, robots: usize, site: &Site) -> Vec<String> {
    let file = std::fs::File::open(data(&format!("logs/{log}.clf.gz"))).unwrap();
    let text = std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap();
    let scans = text.lines().filter(|line| line.starts_with("FLASER"));
    let scans: Vec<Vec<&str>> = scans.map(|line| line.split_whitespace().collect()).collect();
    let pose = |words: &[&str]| Pose::<Odom>::from([0, 1, 2].map(|i| words[i].parse().unwrap()));
    let write = |(index, part): (usize, &[Vec<&str>])| {
        let (start, mut text) = (pose(&part[0][part[0].len() - 6..]), String::new());
        for words in part {
            let (ranges, tail) = words.split_at(words.len() - 9);
            text += &ranges.join(" ");
            for pose in [tail, &tail[3..]].map(|words| start.to(pose(words))) {
                write!(text, " {:.6} {:.6} {:.6}", pose.x(), pose.y(), pose.heading()).unwrap();
            }
            writeln!(text, " {}", tail[6..].join(" ")).unwrap();
        }
        let name = format!("robot{index}");
        std::fs::write(site.path(&name), text).unwrap();
        name
    };
    scans.chunks(scans.len().div_ceil(robots)).enumerate().map(write).collect()
}

fn measure(log: &str, robots: usize) -> Errors {
    let site = Site::default();
    let names = cut(log, robots, &site);
    let logs = names.iter().map(String::as_str);
    let report = site.json(&["replay", "--out", "out"].into_iter().chain(logs).collect::<Vec<_>>());

    let mut rows: Vec<(f64, Pose<Map>, &serde_json::Value)> = Vec::new();
    for robot in report["robots"].as_array().unwrap() {
        let path = read_path(&site.path("out"), robot["name"].as_str().unwrap());
        rows.extend(path.into_iter().map(|(time, pose)| (time, pose, robot)));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at = |time: f64| {
        let near = rows[rows.partition_point(|row| row.0 < time - 0.01)..].iter();
        let near = near.take_while(|row| row.0 <= time + 0.01);
        let row = near.min_by(|a, b| (a.0 - time).abs().total_cmp(&(b.0 - time).abs()));
        *row.expect("every scan has a pose")
    };

    let (mut metres, mut degrees, mut between) = (Vec::new(), Vec::new(), Vec::new());
    for relation in read_numbers(&data(&format!("logs/{log}.relations"))) {
        let ((_, from, first), (_, to, second)) = (at(relation[0]), at(relation[1]));
        if first["map"] == second["map"] {
            let truth = Pose::<Body>::new(relation[2], relation[3], relation[7]);
            let error = from.to(to) * truth.inverse();
            metres.push(error.position().coords().norm());
            degrees.push(error.heading().abs().to_degrees());
            between.extend(metres.last().filter(|_| first != second).copied());
        }
    }
    let [metres, degrees, between_robots] = [metres, degrees, between]
        .map(|all| all.iter().fold(0.0, |sum, it| sum + it) / all.len().max(1) as f64);
    let maps = report["maps"].as_array().unwrap().len();
    let errors = Errors { maps, metres, degrees, between_robots };
    println!("{log} as {robots}: {errors:.4?}");
    errors
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn every_log_is_mapped_as_well_as_cartographer_did() {
    for (log, metres, degrees) in RECORDS {
        let errors = measure(log, 1);
        assert!(errors.metres <= metres && errors.degrees <= degrees, "{log}: {errors:?}");
    }
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn intel_cut_into_four_robots_comes_out_as_one_map() {
    let errors = measure("intel", 4);
    assert!(errors.maps == 1 && errors.metres <= 0.03 && errors.degrees <= 0.55, "{errors:?}");
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn the_pieces_of_the_other_logs_are_never_merged_wrongly() {
    for (log, ..) in &RECORDS[1..] {
        for robots in [2, 4] {
            let errors = measure(log, robots);
            assert!(errors.metres <= 0.06 && errors.between_robots <= 0.3, "{log}: {errors:?}");
        }
    }
}
