//! The stock drivers under a real host, with emulated robots that know the truth.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use fleet_driver_sdk::geometry::Pose;
use fleet_emulators::{Emulation, FloorPlan, Model, Robot, RobotId, RunningStand, Stand, World};
use fleet_host::RobotConfig;
use fleet_integration_tests::{Site, wait_for};
use fleet_proto::v1::health::State;
use fleet_proto::v1::progress::Outcome;
use fleet_proto::v1::{self, r#move, report};
use nix::sys::signal::{Signal, kill};
use serde_json::Value;

use crate::lab::{LONG_LEASE, Lab, only_child, pid};

/// One robot named `r`, alone in a room.
struct Emulated {
    stand: RunningStand,
    robot: RobotId,
    config: String,
}

impl Emulated {
    fn new(model: &str) -> Self {
        let model = Model::named(model).unwrap();
        let kit = (model.build)(1);
        let mut config = RobotConfig::new("r", model.driver);
        config.settings = serde_json::from_value(kit.settings[0].clone()).unwrap();
        let mut emulation = Emulation::new(World::new(FloorPlan::room(4.0, 2.5), 1));
        let robot = emulation.add(kit, &[("r", Pose::new(1.0, 1.0, 0.0))])[0];
        let links = emulation.links(robot);
        let stand = Stand::open(emulation).unwrap();
        config.ports.extend(
            links.iter().map(|(link, port)| (port.name().into(), stand.address(*link).into())),
        );
        let config =
            toml::to_string(&std::collections::BTreeMap::from([("robot", [config])])).unwrap();
        Self { stand: stand.spawn(), robot, config }
    }

    fn truth<T>(&self, read: impl FnOnce(&Robot) -> T) -> T {
        self.stand.with(|emulation| read(emulation.world().robot(self.robot)))
    }

    #[track_caller]
    fn await_driving(&self, metres: f64) {
        let goal = self.truth(Robot::driven) + metres;
        wait_for("the robot to drive", || (self.truth(Robot::driven) > goal).then_some(()));
    }

    /// Waits until it has stood still for half a second.
    #[track_caller]
    fn await_rest(&self) {
        wait_for("the robot to stop", || {
            let before = self.truth(Robot::driven);
            thread::sleep(Duration::from_millis(500));
            self.truth(|robot| !robot.is_moving() && robot.driven() - before < 1e-3).then_some(())
        });
    }
}

#[test]
fn an_avr_is_stopped_and_keeps_its_only_link_when_its_driver_is_killed_or_freezes() {
    let (lab, avr) = (Lab::new(), Emulated::new("avr"));
    lab.configure(&avr.config);
    let (coordinator, host) = lab.start_host();
    coordinator.hear_health("r", State::Ready);
    let straight =
        |distance| r#move::Kind::Straight(v1::Straight { distance, speed: 0.2, docking: true });

    for (failures, signal) in [(1, Signal::SIGKILL), (2, Signal::SIGSTOP)] {
        let before = avr.truth(Robot::driven);
        coordinator.send("r", failures.into(), LONG_LEASE, straight(1.0));
        avr.await_driving(0.03);
        kill(only_child(pid(&host)), signal).unwrap();
        coordinator.hear_running(failures);
        avr.await_rest();
        let driven = avr.truth(Robot::driven) - before;
        assert!(driven < 0.6, "it drove {driven} m of its 1 m");
    }

    coordinator.send("r", 3, LONG_LEASE, straight(0.1));
    let ended = coordinator.hear_of("r", |kind| match kind {
        report::Kind::Progress(ended) if ended.id == 3 => Some(ended),
        _ => None,
    });
    assert_eq!(ended.outcome(), Outcome::Done, "{}", ended.detail);
}

#[test]
fn a_probe_finds_each_robot_in_order_without_moving_it_and_its_recording_plays() {
    thread::scope(|scope| {
        for model in ["nxt", "avr", "smr", "pi"] {
            scope.spawn(move || {
                let (lab, robot) = (Lab::new(), Emulated::new(model));
                lab.configure(&robot.config);
                let (status, said) = lab.run("probe r --timeout 60 --record r.wire");
                assert!(status == 0 && said.contains("at rest"), "{model}:\n{said}");
                assert_eq!(robot.truth(Robot::driven), 0.0, "{model}");
                assert!(lab.run("drivers play r.wire").1.contains("did exactly as"), "{model}");
            });
        }
    });
}

/// A loopback relay that can lose everything, as a dead network does, without closing anything.
fn relay(to: String, cut: Arc<AtomicBool>) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let carry = |mut from: TcpStream, mut to: TcpStream, cut: Arc<AtomicBool>| {
        thread::spawn(move || {
            let (mut buffer, mut lost) = ([0; 1 << 14], false);
            while let Ok(count @ 1..) = from.read(&mut buffer) {
                lost |= cut.load(Ordering::SeqCst);
                if !lost && to.write_all(&buffer[..count]).is_err() {
                    break;
                }
            }
        });
    };
    thread::spawn(move || {
        for near in listener.incoming().map_while(Result::ok) {
            let Ok(far) = TcpStream::connect(&to) else { break };
            carry(near.try_clone().unwrap(), far.try_clone().unwrap(), cut.clone());
            carry(far, near, cut.clone());
        }
    });
    port
}

#[test]
fn a_remote_host_that_is_cut_off_stops_its_robot_and_then_carries_on_in_the_same_map() {
    let (mut site, pi) = (Site::default(), Emulated::new("pi"));
    site.init(&["--host", "shed=r"]);
    fs::write(site.path("shed.toml"), &pi.config).unwrap();
    let _server = site.serve();
    let cut = Arc::new(AtomicBool::new(false));
    let port = relay(site.url().trim_start_matches("https://").into(), cut.clone());
    let url = format!("https://127.0.0.1:{port}");
    let mut host = site.start(&[
        "host",
        "--config",
        "shed.toml",
        "--server",
        &url,
        "--token-file",
        "tokens/shed.token",
    ]);

    let (map, job) = send_across_the_room(&site);
    pi.await_driving(0.1);

    cut.store(true, Ordering::SeqCst);
    pi.await_rest();
    let stopped = pi.truth(Robot::pose);
    assert!(stopped.x() < 2.9, "it drove on to {stopped:?}");
    host.await_output("lost the coordinator");
    site.await_robot("r", "offline", |robot| robot["state"] == "STATE_OFFLINE");
    assert!(pi.truth(Robot::pose).position().distance(stopped.position()) < 0.01);

    cut.store(false, Ordering::SeqCst);
    assert_arrives(&site, &pi, &map, &job);
}

#[test]
fn a_crash_a_shutdown_and_an_emergency_stop_each_halt_a_robot_and_its_trip_then_ends_once() {
    let (mut site, pi) = (Site::default(), Emulated::new("pi"));
    fs::write(site.path("fleet.toml"), &pi.config).unwrap();
    let mut server = site.serve();
    let (map, job) = send_across_the_room(&site);

    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        pi.await_driving(0.02);
        assert_eq!(server.end(signal).success(), signal == Signal::SIGTERM);
        pi.await_rest();
        server = site.serve();
    }

    pi.await_driving(0.02);
    site.succeed(&["stop", "r"]);
    pi.await_rest();
    let stopped = pi.truth(Robot::pose);
    assert!(stopped.x() < 2.9, "it drove on to {stopped:?}");
    server.end(Signal::SIGKILL);
    let _server = site.serve();
    let robot = site.await_robot("r", "found", |robot| robot["location"].is_object());
    assert_eq!(robot["state"], "STATE_STOPPED");
    pi.await_rest();
    assert!(pi.truth(Robot::pose).position().distance(stopped.position()) < 0.01);

    site.succeed(&["release"]);
    assert_arrives(&site, &pi, &map, &job);
}

/// Sends the robot 2.2 m ahead, and gives its map and the job.
fn send_across_the_room(site: &Site) -> (Value, String) {
    let robot = site.await_robot("r", "idle", |robot| robot["state"] == "STATE_IDLE");
    let job = wait_for("the goal to be mapped", || {
        let asked = site.run(&["goto", "r", "2.2", "0", "--json"]);
        serde_json::from_slice::<Value>(&asked.stdout).ok()?["id"].as_u64()
    });
    (robot["location"]["map_id"].clone(), job.to_string())
}

#[track_caller]
fn assert_arrives(site: &Site, pi: &Emulated, map: &Value, job: &str) {
    wait_for("the trip to end", || site.json(&["jobs", "show", job])["ended"].as_f64());
    assert_eq!(site.succeed(&["events", "--job", job]).matches("done: arrived").count(), 1);
    let arrived = pi.truth(Robot::pose);
    assert!((arrived.x() - 3.2).hypot(arrived.y() - 1.0) < 0.25, "it ended at {arrived:?}");
    let status = site.json(&["status"]);
    assert_eq!(&status["robots"][0]["location"]["map_id"], map);
    assert_eq!(status["maps"].as_array().unwrap().len(), 1);
}
