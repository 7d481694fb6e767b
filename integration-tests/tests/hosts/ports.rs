//! Ports that are missing, taken, unplugged and plugged in again.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::symlink;

use fleet_proto::v1::health::State;
use fleet_proto::v1::report;
use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};

use crate::coordinator::Coordinator;
use crate::lab::Lab;

/// Makes a serial device appear as `tty`, and returns the robot's end.
fn plug_in(lab: &Lab) -> PtyMaster {
    let robot = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
    grantpt(&robot).and_then(|()| unlockpt(&robot)).unwrap();
    symlink(ptsname_r(&robot).unwrap(), lab.path("tty")).unwrap();
    robot
}

fn hear_trouble(coordinator: &Coordinator, robot: &str) -> String {
    coordinator.hear_of(robot, |kind| match kind {
        report::Kind::Health(health) if !health.help.is_empty() => Some(health.detail),
        _ => None,
    })
}

#[test]
fn a_missing_device_is_named_and_taken_up_each_time_it_is_plugged_in() {
    let lab = Lab::new();
    let tty = lab.path("tty").display().to_string();
    lab.add_robot_at("r", "unruly", &tty);
    let (coordinator, _host) = lab.start_host();
    assert_eq!(
        hear_trouble(&coordinator, "r"),
        format!("cannot open {tty}: no such file or directory")
    );

    for count in ["1", "2"] {
        let mut robot = plug_in(&lab);
        coordinator.hear_health("r", State::Ready);
        robot.write_all(b"count\n").unwrap();
        let lines: Vec<_> = BufReader::new(&robot).lines().take(2).map(Result::unwrap).collect();
        assert_eq!(lines, ["Fresh", count]);

        fs::remove_file(&tty).unwrap();
        drop(robot);
        assert!(hear_trouble(&coordinator, "r").contains(&tty));
    }
}

#[test]
fn a_device_that_a_host_has_open_is_not_taken_from_it() {
    let lab = Lab::new();
    let _robot = plug_in(&lab);
    lab.add_robot_at("r", "unruly", lab.path("tty").to_str().unwrap());
    let (coordinator, _host) = lab.start_host();
    coordinator.hear_health("r", State::Ready);
    let (status, said) = lab.run("probe r --timeout 2");
    assert!(status == 3 && said.contains("resource busy"), "{said}");
}

#[test]
fn a_plain_file_is_not_written_to_as_if_it_were_a_device() {
    let lab = Lab::new();
    let notes = lab.path("notes.txt");
    File::create(&notes).unwrap();
    lab.add_robot_at("r", "unruly", notes.to_str().unwrap());
    let (coordinator, _host) = lab.start_host();
    assert!(hear_trouble(&coordinator, "r").ends_with("notes.txt: not a serial device"));
    assert_eq!(fs::read(notes).unwrap(), b"");
}

#[test]
fn a_connection_that_the_robot_closes_is_made_again() {
    let lab = Lab::new();
    let socket = lab.add_robot("r", "unruly");
    let _running = lab.start_host();
    socket.accept().expect(&["Fresh"]);
    socket.accept().expect(&["Fresh"]);
}
