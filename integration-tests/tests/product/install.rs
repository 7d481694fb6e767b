use std::fs;
use std::process::Command;

use fleet_integration_tests::{Process, Site, fleet};
use serde_json::Value;

use crate::{source, succeed};

#[test]
#[ignore = "needs bash, tar and strip, and runs the whole demo"]
fn the_tarball_runs_the_demo_on_its_own_driver_libraries() {
    let site = Site::default();
    let mut pack = site.command(source("packaging/build"));
    pack.args(["--only", "tar", "--out", "dist", "--from"]).arg(fleet().parent().unwrap());
    let tarball = succeed(&mut pack);
    let [prefix, empty] = ["opt", "empty"].map(|name| {
        fs::create_dir(site.path(name)).unwrap();
        site.path(name).canonicalize().unwrap()
    });
    succeed(site.command("tar").args(["-xzf", tarball.trim(), "--strip-components=1", "-Copt"]));
    for file in [
        "include/fleet_driver.h",
        "share/fleet/proto/fleet/v1/fleet.proto",
        "lib/systemd/system/fleet.service",
        "share/doc/fleet/docs/installing.md",
        "share/bash-completion/completions/fleet",
    ] {
        assert!(fs::metadata(prefix.join(file)).is_ok_and(|file| file.len() > 0), "no {file}");
    }

    let installed = |args: &[&str]| {
        let mut command = Command::new(prefix.join("bin/fleet"));
        command.args(args).env_clear().current_dir(&empty);
        command
    };
    let library = |name: &str| {
        format!("{}/lib/fleet/drivers/libfleet_driver_{name}.so", prefix.to_str().unwrap())
    };
    let drivers = succeed(&mut installed(&["drivers", "--json"]));
    let drivers: Vec<Value> = serde_json::from_str(&drivers).unwrap();
    assert!(drivers.len() >= 6);
    for driver in drivers {
        assert_eq!(driver["path"], library(driver["name"].as_str().unwrap()));
        assert!(driver["version"].is_string(), "{driver}");
    }

    let command = installed(&["demo", "--speed", "max", "--out", "run", "--listen", "127.0.0.1:0"]);
    let mut demo = Process::start(command, &site.path("demo.log"));
    demo.await_output("Watch them at ");
    let loaded = fs::read_to_string(format!("/proc/{}/maps", demo.id())).unwrap();
    for name in ["nxt", "avr", "smr", "pi"] {
        assert!(loaded.contains(&library(name)), "the demo did not load {}", library(name));
    }
    demo.await_output("map.png");
    let report = fs::read_to_string(empty.join("run/report.json")).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&report).unwrap()["outcome"], "explored");
}
