use fleet_integration_tests::{Site, wait_for};
use fleet_maps::files::read_map;
use fleet_maps::geometry::Point;
use nix::sys::signal::Signal;

use crate::{ahead, await_done, await_ready, send_ahead};

#[test]
fn an_operator_sees_four_robots_sends_one_out_and_back_to_charge_and_exports_the_map() {
    let mut site = Site::default();
    let _emulator = site.emulate(&[]);
    let mut server = site.serve();
    for driver in ["nxt", "avr", "smr", "pi"] {
        let name = format!("{driver}-1");
        let robot = site.await_robot(&name, "linked", |r| r["health"]["state"] == "STATE_READY");
        assert_eq!(robot["driver"], driver);
        assert!(site.succeed(&["status"]).contains(&name));
    }

    let odometer = |robot: serde_json::Value| robot["distance"].as_f64().unwrap();
    let (first, second) = (send_ahead(&site, "smr-1", 0.8), send_ahead(&site, "pi-1", 0.8));
    await_done(&site, &second);
    site.succeed(&["charge", "pi-1"]);
    await_done(&site, &first);
    assert!((0.6..1.5).contains(&odometer(await_ready(&site, "smr-1"))));
    let pi = site.await_robot("pi-1", "back in a dock", |robot| {
        robot["state"] == "STATE_CHARGING" || robot["state"] == "STATE_DOCKED"
    });
    assert!(odometer(pi) > 1.2);

    let smr = await_ready(&site, "smr-1");
    let map = smr["location"]["map_id"].to_string();
    site.succeed(&["map", "export", "--map", &map, "--out", "out"]);
    let grid = read_map(site.path("out/map.yaml")).unwrap().grid;
    let [x, y] = ahead(&smr["location"]["pose"], 0.0);
    assert!(grid.at(Point::new(x, y)).unwrap().is_free());
    assert!(grid.values().iter().filter(|cell| cell.is_occupied()).count() > 50);
    assert!(site.path("out/map.png").exists());
    assert!(server.end(Signal::SIGTERM).success());
}

/// Runs the first script in the manual's page on the command line.
#[test]
fn the_manuals_session_runs_over_tls_and_no_token_reaches_the_log() {
    let mut site = Site::default();
    site.init(&[]);
    let _emulator = site.emulate(&["--robots", "nxt,pi"]);
    let mut command = site.command(fleet_integration_tests::fleet());
    command.args(["serve", "--listen", "127.0.0.1:0"]).env("FLEET_LOG", "trace");
    let mut server = fleet_integration_tests::Process::start(command, &site.path("serve.log"));
    site.follow(&mut server);
    wait_for("a map", || {
        site.json(&["status"])["maps"][0]["free_area"].as_f64().filter(|&area| area > 1.0)
    });

    let page = include_str!("../../../docs/cli.md");
    let script = page.split("```sh").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    let mut shell = site.command("sh");
    shell.arg("-ec").arg(format!("fleet() {{ \"$0\" \"$@\"; }}; {script}"));
    let output = shell.arg(fleet_integration_tests::fleet()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(!output.stdout.contains(&0x1b), "a pipe got colour");
    assert!(site.path("maps/lab/map.pgm").exists() && site.path("monday.db").exists());
    assert!(site.succeed(&["events"]).contains("door open (says operator)"));

    assert!(server.end(Signal::SIGTERM).success());
    let secret = std::fs::read_to_string(site.path("tokens/operator.token")).unwrap();
    assert!(server.output().contains("SubmitJob") && !server.output().contains(secret.trim()));
}
