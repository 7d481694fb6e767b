use std::fs;
use std::os::unix::fs::PermissionsExt;

use fleet_integration_tests::{Process, Site, fleet, wait_for};
use nix::sys::signal::Signal;

use crate::await_ready;

#[track_caller]
fn assert_fails(site: &Site, args: &[&str], status: i32, words: &[&str]) {
    let output = site.run(args);
    let said = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{said}");
    assert!(said.contains("error: ") && words.iter().all(|word| said.contains(word)), "{said}");
}

#[test]
fn an_unreachable_coordinator_gets_advice() {
    let mut site = Site::default();
    fs::write(site.path("fleet.toml"), "").unwrap();
    assert!(site.serve().end(Signal::SIGTERM).success());
    assert_fails(&site, &["status"], 4, &[site.url(), "help: start one with `fleet serve`"]);
}

#[test]
fn a_bad_configuration_is_named_with_its_line() {
    let site = Site::default();
    let serve = ["serve", "--listen", "127.0.0.1:0"];
    assert_fails(&site, &serve, 1, &["there is no fleet.toml", "fleet init"]);
    for (robot, words) in [
        ("drvier = 'avr'", ["fleet.toml:3", "did you mean `driver`?"]),
        ("driver = 'avrr'", ["fleet.toml:3", "did you mean \"avr\"?"]),
        ("driver = 'avr'", ["fleet.toml:1", "radio"]),
        (
            "driver = 'avr'\nports.radio = '/dev/null'\nsettings.adress = 3",
            ["fleet.toml:5", "address"],
        ),
    ] {
        fs::write(site.path("fleet.toml"), format!("[[robot]]\nname = 'one'\n{robot}")).unwrap();
        assert_fails(&site, &serve, 1, &words);
    }
}

#[test]
fn a_device_that_is_not_there_is_named_in_the_log_and_the_status() {
    let mut site = Site::default();
    let device = site.path("ttyACM0").display().to_string();
    let robot = format!("[[robot]]\nname = 'one'\ndriver = 'nxt'\nports.brick = '{device}'");
    fs::write(site.path("fleet.toml"), robot).unwrap();
    let mut server = site.serve();
    let problem = format!("cannot open {device}: no such file or directory");
    assert!(server.await_output(&problem).contains("plugged in"));
    wait_for("the status", || site.succeed(&["status"]).contains(&problem).then_some(()));
}

#[test]
fn a_mistyped_robot_a_goal_off_the_floor_and_a_second_coordinator_are_refused() {
    let mut site = Site::default();
    let _emulator = site.emulate(&["--robots", "pi"]);
    let _server = site.serve();
    await_ready(&site, "pi-1");
    assert_fails(&site, &["charge", "pi1"], 3, &["\"pi1\"", "pi-1"]);
    assert_fails(&site, &["goto", "pi-1", "-900", "900"], 3, &["900"]);
    assert_fails(&site, &["goto", "pi-1", "nan", "0"], 3, &["NaN"]);
    assert_fails(&site, &["stop", ""], 2, &[]);
    assert_fails(&site, &["serve", "--listen", "127.0.0.1:0"], 1, &["another coordinator"]);
    await_ready(&site, "pi-1");
}

#[test]
fn init_makes_private_files_whose_tokens_have_their_roles() {
    let mut site = Site::default();
    site.init(&["--host", "shed=pi-1"]);
    for file in ["fleet.toml", "tls/server.key", "tokens", "tokens/shed.token", "operator.env"] {
        assert_eq!(
            fs::metadata(site.path(file)).unwrap().permissions().mode() & 0o077,
            0,
            "{file}"
        );
    }
    assert_fails(&site, &["init"], 1, &["exists already"]);
    assert_fails(&site, &["init", "other", "--host", "../shed=pi-1"], 2, &[]);

    let _server = site.serve();
    site.succeed(&["status", "--token-file", "tokens/viewer.token"]);
    assert_fails(&site, &["stop", "--token-file", "tokens/viewer.token"], 5, &["operator"]);
    assert_fails(&site, &["status", "--token-file", "tokens/shed.token"], 5, &["viewer"]);
    let plain = site.url().replace("https", "http");
    assert_fails(&site, &["status", "--server", &plain], 4, &["https://"]);
}

/// A limit on the size of files fails the same writes as a full disk.
#[test]
fn a_site_that_cannot_grow_stops_the_fleet_and_keeps_what_it_accepted() {
    let mut site = Site::default();
    fs::write(site.path("fleet.toml"), "").unwrap();
    let mut shell = site.command("sh");
    shell.args(["-c", "ulimit -f 400 && exec \"$0\" serve --listen 127.0.0.1:0"]).arg(fleet());
    let mut server = Process::start(shell, &site.path("serve.log"));
    site.follow(&mut server);

    let mut accepted = 0;
    wait_for("the disk to fill", || {
        let job = site.run(&["explore"]).status.success();
        accepted += usize::from(job);
        (!job || !site.run(&["jobs", "cancel", &accepted.to_string()]).status.success())
            .then_some(())
    });
    server.await_output("the fleet is stopped, as the site cannot be stored");
    assert!(site.succeed(&["status"]).contains("cannot be stored"));
    assert_fails(&site, &["release"], 3, &["cannot be stored"]);
    server.end(Signal::SIGKILL);

    let _server = site.serve();
    assert!(accepted > 0);
    assert_eq!(site.json(&["jobs", "--last", "1000"]).as_array().unwrap().len(), accepted);
}
