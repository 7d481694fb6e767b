//! `fleet serve` and its clients as processes, with emulated robots on real ptys and sockets.

mod cameras;
mod crashes;
mod format;
mod operating;
mod python;
mod refusals;

use fleet_integration_tests::Site;
use serde_json::Value;

/// Waits until a robot is linked and knows where it is.
fn await_ready(site: &Site, robot: &str) -> Value {
    site.await_robot(robot, "ready", |robot| {
        robot["state"] != "STATE_OFFLINE" && robot["location"].is_object()
    })
}

/// The point that lies `metres` ahead of a pose.
fn ahead(pose: &Value, metres: f64) -> [f64; 2] {
    let [x, y, theta] = ["x", "y", "theta"].map(|key| pose[key].as_f64().expect("it is a pose"));
    [x + metres * theta.cos(), y + metres * theta.sin()]
}

/// Sends a robot straight ahead, as soon as it has seen the floor there, and gives the job's id.
fn send_ahead(site: &Site, robot: &str, metres: f64) -> String {
    fleet_integration_tests::wait_for("the goal to be accepted", || {
        let location = &await_ready(site, robot)["location"];
        let [x, y] = ahead(&location["pose"], metres).map(|metres| metres.to_string());
        let map = location["map_id"].to_string();
        let output = site.run(&["goto", robot, &x, &y, "--map", &map, "--json"]);
        Some(serde_json::from_slice::<Value>(&output.stdout).ok()?["id"].to_string())
    })
}

/// Waits for a job to end, which it must do well.
fn await_done(site: &Site, job: &str) {
    fleet_integration_tests::wait_for("the job to end", || {
        site.json(&["jobs", "show", job])["ended"].as_f64()
    });
    site.succeed(&["jobs", "wait", job]);
}
