//! The host that `fleet serve` starts.

use nix::sys::signal::{Signal, kill};

use crate::lab::{Lab, await_end, children, only_child, pid};

#[test]
fn the_local_host_outlives_a_crash_rejoins_and_ends_with_a_clean_shutdown() {
    let mut lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let is_ready = |robot: &serde_json::Value| robot["health"]["state"] == "STATE_READY";
    let mut server = lab.site.serve();
    let mut robot = socket.accept();
    lab.site.await_robot("r", "ready", is_ready);
    let host = only_child(pid(&server));

    server.end(Signal::SIGKILL);
    robot.expect(&["Fresh", "halt"]);
    robot.say("count");
    robot.expect(&["1"]);

    let mut server = lab.site.serve();
    lab.site.await_robot("r", "ready again", is_ready);
    assert_eq!(children(pid(&server)), []);
    assert!(socket.connection().is_none());

    assert!(server.end(Signal::SIGTERM).success());
    await_end(host);
    assert_eq!(robot.last_words(), "stop");
}

#[test]
fn a_surviving_host_is_replaced_if_the_robots_have_changed_and_ends_with_its_folder() {
    let mut lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let mut server = lab.site.serve();
    let old = only_child(pid(&server));
    let _robot = socket.accept();
    server.end(Signal::SIGKILL);

    let added = lab.add_robot("added", "unruly");
    let mut server = lab.site.serve();
    added.accept().expect(&["Fresh"]);
    await_end(old);

    let new = only_child(pid(&server));
    server.end(Signal::SIGKILL);
    drop(lab);
    await_end(new);
}

#[test]
fn a_local_host_that_dies_is_started_again() {
    let mut lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let server = lab.site.serve();
    let _robot = socket.accept();
    kill(only_child(pid(&server)), Signal::SIGKILL).unwrap();
    socket.accept().expect(&["Fresh"]);
}

#[test]
fn serve_ends_with_the_local_hosts_complaint_about_a_setting() {
    let lab = Lab::new();
    let _socket = lab.add_robot("r", "unruly");
    lab.configure("settings.colour = 'red'");
    let (status, said) = lab.run("serve --listen 127.0.0.1:0");
    assert!(
        status == 1 && said.contains("robot \"r\": settings: unknown key \"colour\""),
        "{said}"
    );
}

#[test]
fn an_operator_sees_a_drivers_crash_and_reloads_it() {
    let mut lab = Lab::new();
    lab.build_plain(&[]);
    let socket = lab.add_robot("r", "plain");
    let _server = lab.site.serve();
    let mut robot = socket.accept();
    robot.say("segfault");
    fleet_integration_tests::wait_for("the crash to show", || {
        lab.site.succeed(&["status"]).contains("was killed by SIGSEGV").then_some(())
    });

    lab.build_plain(&["VERSION=\"2\""]);
    assert!(lab.site.succeed(&["drivers", "reload", "plain"]).contains("now runs plain 2"));
    lab.build_plain(&["ABI=2"]);
    let (status, said) = lab.run("drivers reload plain");
    assert!(status == 3 && said.contains("ABI version 2"), "{said}");
}
