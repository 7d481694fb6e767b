//! The commands that work on files: `fleet map info`, `fleet map merge` and `fleet replay`.

mod benchmark;
mod files;
mod replay;

use std::path::{Path, PathBuf};

use fleet_maps::geometry::{Map, Pose};

fn data(name: &str) -> PathBuf {
    let data = std::env::var_os("FLEET_DATA").expect("FLEET_DATA names the folder of real data");
    Path::new(&data).join(name)
}

fn read_numbers(path: &Path) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split_whitespace().map(|word| word.parse().unwrap()).collect();
    std::fs::read_to_string(path).unwrap().lines().map(row).collect()
}

/// The times and poses that `fleet replay` wrote into `out` for one robot.
fn read_path(out: &Path, robot: &str) -> Vec<(f64, Pose<Map>)> {
    let rows = read_numbers(&out.join(format!("trajectories/{robot}.tum")));
    rows.iter().map(|v| (v[0], Pose::new(v[1], v[2], 2.0 * v[6].atan2(v[7])))).collect()
}
