//! What a newcomer meets: the packages, the manual, the command line and the dashboard.

mod cli;
mod dashboard;
mod install;
mod manual;

use std::path::{Path, PathBuf};
use std::process::Command;

use fleet_integration_tests::{Site, wait_for};

/// A file of the repository.
fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// Runs a command that must succeed, and gives what it printed.
#[track_caller]
fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{command:?}: {}\n{out}{errors}", output.status);
    out.into()
}

/// Waits until a robot has seen the floor around it.
fn await_map(site: &Site, robot: &str) {
    wait_for("a map", || {
        let status = site.json(&["status"]);
        let mut maps = status["maps"].as_array()?.iter();
        let map = maps.find(|map| map["robots"].as_array().unwrap().contains(&robot.into()))?;
        map["free_area"].as_f64().filter(|&area| area > 4.0)
    });
}
