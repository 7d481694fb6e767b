//! The examples for driver authors, used as the guide says.

use std::fs;
use std::process::Command;

use fleet_integration_tests::{Process, Site, fleet, wait_for};

use crate::lab::project_file;

const EXAMPLE: &str = "drivers/examples/rover";

fn python(site: &Site, script: &str, args: &[&str]) -> Process {
    let mut command = site.command("python3");
    command
        .arg("-B")
        .arg(project_file(EXAMPLE).join(script))
        .args(args)
        .env("PYTHONPATH", site.path(""));
    Process::start(command, &site.path("python.log"))
}

/// The toy's odometry is exact, so the coordinator's estimate is the truth.
fn drive_to_a_point(site: &Site, robot: &str) {
    site.await_robot(robot, "idle", |robot| robot["state"] == "STATE_IDLE");
    wait_for("the robot to arrive", || {
        site.run(&["goto", robot, "0.8", "0.5", "--wait"]).status.success().then_some(())
    });
    let pose = &site.json(&["status"])["robots"][0]["location"]["pose"];
    let (x, y) = (pose["x"].as_f64().unwrap(), pose["y"].as_f64().unwrap());
    assert!((x - 0.8).hypot(y - 0.5) < 0.2, "it ended at {pose}");
}

#[test]
#[ignore = "needs python3, and builds the SDK a second time"]
fn the_example_driver_builds_outside_the_workspace_and_moves_its_robot() {
    let mut site = Site::default();
    let read = |name| fs::read_to_string(project_file(EXAMPLE).join(name)).unwrap();
    let sdk = project_file("drivers/sdk");
    fs::create_dir(site.path("src")).unwrap();
    fs::write(site.path("src/lib.rs"), read("src/lib.rs")).unwrap();
    fs::write(
        site.path("Cargo.toml"),
        read("Cargo.toml").replace("../../sdk", sdk.to_str().unwrap()),
    )
    .unwrap();
    // With the workspace's versions, there is nothing to download.
    fs::copy(project_file("Cargo.lock"), site.path("Cargo.lock")).unwrap();

    // Kept between runs, but apart from `fleet`, which would find the library beside itself.
    let target = fleet().ancestors().nth(2).unwrap().join("outside");
    let mut cargo: Command = site.command(env!("CARGO"));
    cargo.args(["build", "--offline", "--quiet", "--target-dir"]).arg(&target);
    cargo.env("CARGO_PROFILE_DEV_DEBUG", "false");
    assert!(cargo.status().unwrap().success());
    std::os::unix::fs::symlink(target, site.path("target")).unwrap();

    let library = format!("target/debug/libfleet_driver_rover{}", std::env::consts::DLL_SUFFIX);
    let checked = site.run(&["drivers", "check", &library, "--setting", "max_speed=0.3"]);
    assert!(checked.status.success(), "{}", String::from_utf8_lossy(&checked.stdout));

    let mut rover = python(&site, "rover.py", &["0"]);
    let config =
        read("fleet.toml").replace("tcp://127.0.0.1:7700", &rover.await_output("listening on "));
    fs::write(site.path("fleet.toml"), config).unwrap();
    site.succeed(&["probe", "rover-1"]);
    let _server = site.serve();
    drive_to_a_point(&site, "rover-1");
}

#[test]
#[ignore = "needs python3 with grpcio-tools"]
fn a_robot_in_python_joins_through_link_and_moves() {
    let mut site = Site::default();
    site.init(&["--host", "toy=python-1"]);
    let protos =
        fs::read_dir(project_file("proto/fleet/v1")).unwrap().map(|file| file.unwrap().path());
    let mut protoc = site.command("python3");
    protoc.args(["-m", "grpc_tools.protoc", "--python_out=.", "--grpc_python_out=.", "-I"]);
    assert!(protoc.arg(project_file("proto")).args(protos).status().unwrap().success());

    let _server = site.serve();
    let server = site.url().trim_start_matches("https://");
    let args = ["--server", server, "--ca", "tls/ca.pem", "--token-file", "tokens/toy.token"];
    let _robot = python(&site, "link_rover.py", &args);
    drive_to_a_point(&site, "python-1");
}
