//! The command line against a running site.

use std::fs::File;
use std::io::Read;

use fleet_integration_tests::{Process, Site, fleet, wait_for};
use fleet_maps::files::read_map;
use fleet_maps::geometry::Point;
use nix::sys::signal::Signal;
use serde_json::Value;

/// One robot that has seen its surroundings.
fn running() -> (Site, [Process; 2]) {
    let mut site = Site::default();
    let emulator = site.emulate(&["--robots", "pi"]);
    let server = site.serve();
    crate::await_map(&site, "pi-1");
    (site, [server, emulator])
}

/// The exit status, and what went to standard error.
fn complaint(site: &Site, line: &str) -> (i32, String) {
    let output = site.run(&line.split(' ').collect::<Vec<_>>());
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn on_a_terminal(site: &Site, args: &[&str], no_color: &str) -> String {
    let pty = nix::pty::openpty(None, None).unwrap();
    let mut command = site.command(fleet());
    command.args(args).env("TERM", "xterm").env("NO_COLOR", no_color).stdout(pty.slave);
    assert!(command.status().unwrap().success());
    let mut text = [0; 4096];
    let length = File::from(pty.master).read(&mut text).unwrap();
    String::from_utf8_lossy(&text[..length]).into()
}

#[test]
fn every_report_comes_as_json_too_and_colour_only_on_a_terminal() {
    let (site, _processes) = running();
    for (line, field) in [
        ("status", "/robots/0/name"),
        ("pause", "/result"),
        ("explore", "/id"),
        ("jobs", "/0/state"),
        ("jobs show 1", "/state"),
        ("jobs cancel 1", "/state"),
        ("charge pi-1", "/id"),
        ("stop", "/result"),
        ("release", "/result"),
        ("events -n 1", "/text"),
        ("docks add 30 -30 0", "/id"),
        ("docks", "/0/pose/x"),
        ("hint pi-1 0 0 0", "/robot"),
        ("merges", ""),
        ("zones", ""),
        ("map export --out out", "/maps/0/file"),
        ("map info out/map.yaml", "/width"),
        ("backup copy.db", "/bytes"),
        ("drivers", "/0/name"),
    ] {
        let json = site.json(&line.split(' ').collect::<Vec<_>>());
        assert!(json.pointer(field).is_some_and(|value| !value.is_null()), "{line}: {json}");
    }

    assert!(on_a_terminal(&site, &["status"], "").starts_with("\x1b[1mROBOT"));
    assert!(on_a_terminal(&site, &["status"], "1").starts_with("ROBOT"));
    let piped = site.succeed(&["status"]);
    let rows: Vec<_> = piped.lines().collect();
    assert!(!piped.contains('\x1b') && rows[0].find("STATE") == rows[1].find("paused"), "{piped}");
}

#[test]
fn mistakes_are_answered_with_what_to_do_next() {
    let (site, _processes) = running();
    // The advice is as good as the map that routes are planned on, which follows the first scans.
    let refusal = wait_for("a goal to be refused as inside a wall", || {
        site.succeed(&["map", "export", "--out", "out"]);
        let grid = read_map(site.path("out/map.yaml")).unwrap().grid;
        let mut ahead = (0..400).map(|step| 0.025 * f64::from(step) + 0.01);
        let wall =
            ahead.find(|&x| grid.at(Point::new(x, 0.01)).is_some_and(|c| c.is_occupied()))?;
        let (status, said) = complaint(&site, &format!("goto pi-1 {wall} 0.01"));
        (status == 3 && said.contains("the nearest place with room is (")).then_some(said)
    });
    assert!(refusal.contains("is inside a wall"), "{refusal}");

    for (line, status, advice) in [
        ("pause p-1", 3, "\"pi-1\""),
        ("events --robot p-1", 3, "`fleet status` lists them"),
        ("events --job 999", 3, "there is no job 999"),
        ("goto  1 1", 2, "<ROBOT>"),
        ("hint pi-1 0 0 90", 2, "90 degrees is 1.57"),
        ("stauts", 2, "'status'"),
        ("stop", 0, ""),
        ("resume", 0, "an emergency stop still holds pi-1; `fleet release` lifts it"),
    ] {
        let (got, said) = complaint(&site, line);
        assert!(got == status && said.contains(advice), "{line}: {got}: {said}");
    }
}

#[test]
fn waiting_and_watching_follow_the_fleet_and_say_when_it_is_gone() {
    let (site, [mut server, _emulator]) = running();
    let mut watch = site.start(&["status", "--watch", "--json"]);
    site.succeed(&["pause"]);
    watch.await_output("STATE_PAUSED");
    let first: Value = serde_json::from_str(watch.output().lines().next().unwrap()).unwrap();
    assert_eq!(first["robots"][0]["name"], "pi-1");

    let mut waiting = site.start(&["explore", "--wait"]);
    waiting.await_output("%  job 1 (explore)");
    site.succeed(&["jobs", "cancel", "1"]);
    assert_eq!(wait_for("the wait to end", || waiting.ending()).code(), Some(3));
    assert!(waiting.output().contains("cancelled") && waiting.output().contains("events --job 1"));

    server.end(Signal::SIGTERM);
    watch.await_output("the coordinator is gone");
}
