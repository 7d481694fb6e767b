//! The emulators' own awkwardness, seen without a driver, and the drivers meeting what it leaves.

use fleet_driver_pi::Pi;
use fleet_emulators::{Delivery, Emulation, LinkId, RobotId};
use fleet_geometry::Pose;
use serde_json::json;

use crate::rig::{Rig, kit, room};

/// A person at a terminal on one of a robot's ports.
struct Terminal {
    emulation: Emulation,
    robot: RobotId,
    link: LinkId,
}

impl Terminal {
    fn open(model: &str, port: &str) -> Self {
        let mut emulation = Emulation::new(room());
        let robot = emulation.add(kit(model), &[("robot", Pose::new(2.0, 1.0, 0.0))])[0];
        let link = emulation.link(robot, port).unwrap();
        assert!(emulation.connect(link));
        Self { emulation, robot, link }
    }

    /// What comes within `seconds` of sending `request`, with `⊥` for a hang-up.
    fn listen(&mut self, request: impl AsRef<[u8]>, seconds: f64) -> String {
        self.emulation.write(self.link, request.as_ref());
        let mut heard = String::new();
        for _ in 0..(seconds * 100.0) as u32 {
            self.emulation.step();
            while let Some(delivery) = self.emulation.read(self.link) {
                match delivery {
                    Delivery::Bytes(bytes) => heard.extend(bytes.into_iter().map(char::from)),
                    Delivery::Closed => heard.push('⊥'),
                }
            }
        }
        heard
    }

    fn ask(&mut self, request: impl AsRef<[u8]>) -> String {
        self.listen(request, 0.05)
    }

    fn is_moving(&self) -> bool {
        self.emulation.world().robot(self.robot).is_moving()
    }

    fn pose(&self) -> Pose<fleet_emulators::Floor> {
        self.emulation.world().robot(self.robot).pose()
    }

    /// Sends a rosbridge operation in a frame whose mask is zero.
    fn operate(&mut self, operation: &serde_json::Value, seconds: f64) -> String {
        let text = operation.to_string();
        let length = (text.len() as u16).to_be_bytes();
        self.listen([&[0x81, 0xFE][..], &length, &[0; 4], text.as_bytes()].concat(), seconds)
    }
}

#[test]
fn mrc_holds_the_worked_exchange() {
    let mut mrc = Terminal::open("smr", "mrc");
    assert_eq!(mrc.ask("\r\nfwd 0.2 @v0.3 @a0.5\r"), "ID1 queued\n");
    assert_eq!(mrc.ask("getevent\n"), "ID1 started\n");
    assert_eq!(mrc.listen("getevent 5\n", 3.0), "ID1 stopcond 0.000000\n");
    let odometry = mrc.ask("eval $odox;$odoy;$odoth\n");
    let (x, rest) = odometry.split_once(' ').unwrap();
    assert!(
        (x.parse::<f64>().unwrap() - 0.2).abs() < 0.005 && rest == "0.000000 0.000000 \n",
        "{odometry}"
    );
    assert_eq!(mrc.ask("bogus 1\n"), "ID2 queued\n");
    assert_eq!(mrc.ask("getevent\ngetevent\n"), "ID2 syntaxerror\neventtimeout\n");
    assert_eq!(mrc.ask("eval $nothing\neval $batteryvoltage\n"), "syntaxerror\n14.000000 \n");
    assert_eq!(mrc.ask("planet=3\nsyncevent \"hi\"\n"), "ok\nID3 queued\nsyncevent hi\n");
}

#[test]
fn mrc_turns_three_quarters_left_as_a_quarter_right() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("turn 270\n", 4.0);
    assert!((mrc.pose().heading().to_degrees() + 90.0).abs() < 3.0);
}

#[test]
fn mrc_keeps_driving_after_a_condition_a_flush_and_a_queued_stop() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("drive :($cmdtime > 9)|($drivendist > 0.1)\n", 2.0);
    assert_eq!(mrc.ask("getevent\ngetevent\n"), "ID1 started\nID1 stopcond 2.000000\n");
    mrc.listen("wait 60\nstop\n", 1.0);
    assert_eq!(mrc.listen("flushcmds\n", 1.0), "ID2 flushed\n");
    assert!(mrc.is_moving());
    mrc.listen("flushcmds\nmotorcmds 0 0\n", 0.5);
    assert!(!mrc.is_moving());
}

#[test]
fn mrc_halts_before_a_wall_and_its_fwd_never_ends() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("turn -90\nfwd 2\n", 12.0);
    assert!((mrc.pose().y() - 0.48).abs() < 0.03, "{:?}", mrc.pose());
    assert!(!mrc.ask("getevent\n".repeat(20)).contains("ID2 stopcond"));
}

#[test]
fn mrc_drives_on_without_its_client_and_ignores_the_next() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.ask("motorcmds 0.1 0.1\n");
    mrc.emulation.disconnect(mrc.link);
    assert!(mrc.emulation.connect(mrc.link));
    assert_eq!(mrc.listen("exit\n", 3.0), "");
    assert!(mrc.is_moving());
}

#[test]
fn mrc_dies_with_its_wheels_turning() {
    let (flood, long) = ("eval 1\n".repeat(51), "x".repeat(300));
    for request in ["flushcmds\nstream 0 \"$odox\"\n", "logoff\n", &flood, &long] {
        let mut mrc = Terminal::open("smr", "mrc");
        mrc.ask("motorcmds 0.1 0.1\nwait 0.5\nmotorcmds 0 0\n");
        assert!(mrc.listen(request, 1.0).ends_with('⊥') && mrc.is_moving(), "{request}");
    }
    let mut mrc = Terminal::open("smr", "mrc");
    assert!(mrc.ask("stream 1 \"$odox\"\nmotorcmds 0.1 0.1\n").contains("stream 1256748000."));
    mrc.emulation.disconnect(mrc.link);
    mrc.listen("", 1.0);
    assert!(mrc.is_moving() && !mrc.emulation.connect(mrc.link));
}

#[test]
fn the_laser_server_hands_out_each_scan_once_and_quit_ends_it_for_all() {
    let mut laser = Terminal::open("smr", "laser");
    assert!(
        laser.listen("", 0.14).ends_with("<laserServer name=\"ulmsserver\" version=\"2.1966\">\n")
    );
    let reply = laser.ask("scanget\nScanGet\n<scanget any interval=2 pose=false/>\nnonsense\n");
    assert!(
        reply.contains("count=\"682\"") && reply.contains("min=\"-119.88\" max=\"119.53\""),
        "{reply}"
    );
    assert!(reply.contains("<ScanGet warning=\"No data") && reply.contains("count=\"341\""));
    assert!(reply.ends_with("<nonsense warning=\"Unsupported function keyword\"/>\n"));
    assert_eq!(
        laser.listen("scanpush n=3 cmd=\"scanget codex=BIN\"\n", 1.0).matches("</scanget>").count(),
        3
    );
    assert_eq!(laser.ask("quit\n"), "⊥");
    assert!(!laser.emulation.connect(laser.link));
}

#[test]
fn the_urg_needs_scip_2_and_its_laser_on_and_checks_its_parameters() {
    let mut urg = Terminal::open("pi", "lidar");
    assert_eq!(urg.ask("QT\n"), "QT\nE\n\n");
    assert_eq!(urg.ask("SCIP2.0\r\n"), "SCIP2.0\n0\n\n");
    for (request, status) in [
        ("GD0044072501", "10Q"),
        ("BM", "00P"),
        ("BM;again", "02R"),
        ("GDx044072501", "01Q"),
        ("GD0044076901", "04T"),
        ("GD0725004401", "05U"),
        ("MD004407250100", "0Cc"),
        ("XY", "0Ee"),
        ("QT;seventeen-letters", "0Gg"),
    ] {
        assert_eq!(urg.ask(format!("{request}\n")), format!("{request}\n{status}\n\n"));
    }
    assert!(
        urg.ask("PP\n").contains(
            "DMAX:5600;_\nARES:1024;\\\nAMIN:44;7\nAMAX:725;o\nAFRT:384;6\nSCAN:600;e\n\n"
        )
    );
    assert_eq!(urg.listen("GD0044072501\n", 0.3).len(), 2134);
    let stream = urg.listen("MD0044072501002\n", 1.0);
    assert!(stream.len() == 21 + 2 * 2137 && stream.contains("MD0044072501000\n99b\n"));
    assert!(urg.ask("II\n").contains("LASR:OFF;7\n"));
    assert_eq!(urg.listen("ME0044072501001\nVV\n", 1.0), "", "it hangs when asked for intensities");
}

#[test]
fn the_pi_driver_wakes_a_lidar_in_whatever_state_it_was_left() {
    let left: [(&str, &[u8]); 4] = [
        ("pi", b"SCIP2.0\nMS0000076802100\n"),
        ("pi", b"SCIP2.0\nTM0\n"),
        ("pi", b"SCIP2.0\nMD00"),
        ("pi-rplidar", b"\xA5\x20"),
    ];
    for (model, request) in left {
        let mut rig = Rig::<Pi>::new(room());
        rig.add(model, [2.0, 1.0, 0.0], &json!({}));
        let link = rig.link("lidar");
        rig.emulation.write(link, request);
        (0..60).for_each(|_| rig.emulation.step());
        rig.await_ready();
    }
}

#[test]
fn the_arduino_boots_takes_only_carriage_returns_and_stops_itself_after_two_seconds() {
    let mut base = Terminal::open("pi", "base");
    assert_eq!(base.listen("b\r", 1.0), "");
    assert_eq!(base.ask("b\n"), "");
    assert_eq!(base.ask("b\r\rq\r"), "57600\r\nInvalid Command\r\nInvalid Command\r\n");
    assert_eq!(base.listen("m 0.5 0.5\re\r", 0.5), "OK\r\n0 0\r\n");
    assert!(!base.is_moving());
    base.listen("m 22 22\r", 1.0);
    let start = base.pose();
    base.listen("e\r", 0.9);
    assert!((start.to(base.pose()).x() / 0.9 - 0.2).abs() < 0.025);
    base.listen("e\r", 0.5);
    assert!(!base.is_moving());
    assert_eq!(base.ask("r\re\rd 2\r"), "OK\r\n0 0\r\n1\r\n");
}

#[test]
fn the_rplidar_sends_angles_out_of_order_until_any_request() {
    let mut lidar = Terminal::open("pi-rplidar", "lidar");
    lidar.emulation.world_mut().robot_mut(lidar.robot).carry_to(Pose::new(2.0, 0.4, 0.0));
    let bytes = |text: String| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    assert_eq!(
        bytes(lidar.ask(b"\xA5\xF0\x02\x94\x02\xC1\xA5\x52")),
        b"\xA5\x5A\x03\0\0\0\x06\0\0\0"
    );
    let scan = bytes(lidar.listen(b"\xA5\x20", 0.48));
    let records = scan.strip_prefix(b"\xA5\x5A\x05\0\0\x40\x81").unwrap();
    let angles: Vec<_> =
        records.chunks(5).map(|record| u16::from_le_bytes([record[1], record[2]])).collect();
    assert!(angles.len() > 300 && !angles[2..300].is_sorted());
    lidar.ask(b"\xA5\x25");
    assert_eq!(lidar.listen("", 0.5), "");
}

#[test]
fn the_bridge_fails_silently() {
    let mut ros = Terminal::open("ros", "bridge");
    let opened = ros.ask("GET / HTTP/1.1\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n");
    assert!(opened.contains("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="));
    let subscribe = json!({ "op": "subscribe", "topic": "/scan", "type": "sensor_msgs/msg/LaserScan", "throttle_rate": 500 });
    assert_eq!(ros.operate(&subscribe, 2.0), "", "the lidar started after the subscription");
    ros.operate(&json!({ "op": "unsubscribe", "topic": "/scan" }), 0.1);
    assert_eq!(ros.operate(&subscribe, 1.9).matches("\"ranges\"").count(), 4);
    assert!(ros.operate(&json!({ "op": "subscribe", "topic": "/odom" }), 0.1).contains(",NaN,"));

    let publish = |header, x| json!({ "op": "publish", "topic": "/cmd_vel", "msg": { "header": header, "twist": { "linear": { "x": x } } } });
    let sound = publish(json!({}), json!(0.2));
    ros.operate(
        &json!({ "op": "advertise", "topic": "/cmd_vel", "type": "geometry_msgs/TwistStamped" }),
        0.1,
    );
    for lost in
        [&sound, &publish(json!({ "seq": 1 }), json!(0.2)), &publish(json!({}), json!(null))]
    {
        ros.operate(lost, 0.3);
        assert!(!ros.is_moving(), "{lost}");
    }
    ros.operate(&sound, 0.3);
    assert!(ros.is_moving());
}
