//! Cameras through real processes, with their frames over loopback HTTP.

use std::fs;

use fleet_integration_tests::{Process, Site};
use nix::sys::signal::Signal;
use serde_json::Value;

fn emulate(site: &Site, scenario: &str) -> Process {
    fs::write(site.path("room.toml"), format!("docks = 0\n{scenario}")).unwrap();
    site.emulate(&["room.toml"])
}

#[test]
fn a_tag_is_found_visited_and_exported_and_outlives_the_coordinator() {
    let mut site = Site::default();
    let _emulator = emulate(
        &site,
        "robots = 'pi'\nplan = { size = [2.6, 2.2] }\nrobot.pi-1.pose = [1.2, 1.1, 0]
        camera = [{ on = 'pi-1' }]\ntag = [{ pose = [0, 1.5, 0], height = 0.4 }]",
    );
    let mut server = site.serve();
    site.await_robot("camera-1", "watching", |it| it["state"] == "STATE_WATCHING");
    site.succeed(&["explore"]);
    site.succeed(&["inspect", "--wait"]);
    site.succeed(&["tags", "name", "1", "=007"]);
    site.succeed(&["collect", "--range", "1.5", "--dwell", "1", "--wait"]);
    let events = site.succeed(&["events", "--job", "3", "--json"]);
    assert!(events.contains("STATE_IN_RANGE") && events.contains("STATE_VISITED"), "{events}");

    server.end(Signal::SIGKILL);
    let _server = site.serve();
    site.succeed(&["tags", "export", "tags.csv"]);
    site.succeed(&["tags", "export", "tags.json"]);
    let tags: Value = serde_json::from_slice(&fs::read(site.path("tags.json")).unwrap()).unwrap();
    let [tag] = &tags.as_array().unwrap()[..] else { panic!("{tags}") };
    let [x, y] = ["x", "y"].map(|axis| tag["position"][axis].as_f64().unwrap());
    assert!((x + 1.2).hypot(y - 0.4) < 0.3 && tag["name"] == "=007" && tag["visits"] == 1, "{tag}");
    let table = fs::read_to_string(site.path("tags.csv")).unwrap();
    assert!(table.lines().nth(1).unwrap().starts_with("\"'=007\",1,"), "{table}");
}

#[test]
fn the_mailbox_nxt_is_driven_in_the_ceiling_cameras_frame() {
    let mut site = Site::default();
    let _emulator = emulate(
        &site,
        "robots = 'nxt-aalborg'\nplan = { size = [2.6, 1.9] }\ncamera = [{ above = [1.3, 0.95] }]
        robot.nxt-aalborg-1.pose = [0.8, 0.7, 0.5]",
    );
    let probed = site.succeed(&["probe", "camera-1"]);
    assert!(probed.contains("nxt-aalborg-1 is at (0."), "{probed}");
    let mut server = site.serve();
    let is_there = |robot: &Value| {
        let [x, y, theta] =
            ["x", "y", "theta"].map(|it| robot["location"]["pose"][it].as_f64().unwrap_or(0.0));
        (x - 0.8).hypot(y - 0.7) < 0.02 && (theta - 0.5).abs() < 0.06
    };
    site.await_robot("nxt-aalborg-1", "where the camera sees it", is_there);
    assert!(server.end(Signal::SIGTERM).success());
    let _server = site.serve();
    site.await_robot("nxt-aalborg-1", "there after a restart", is_there);
    assert_eq!(site.json(&["status"])["maps"].as_array().unwrap().len(), 1);
    site.succeed(&["explore"]);
    site.await_robot("nxt-aalborg-1", "on its way", |it| it["distance"].as_f64() > Some(0.4));
}
