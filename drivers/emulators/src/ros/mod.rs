//! A round ROS robot behind rosbridge, in a ROS 2 and a ROS 1 form.

mod bridge;
mod nodes;
mod socket;

use std::f64::consts::TAU;
use std::time::Duration;

use fleet_geometry::{Outline, Point, Timestamp};
use serde_json::json;

use self::bridge::Bridge;
use self::nodes::Nodes;
use self::socket::Socket;
use crate::{Board, Chassis, Contacts, Firmware, Kit, Model, OdometryBias, Pack, Port};

/// The robots that this module emulates.
pub const MODELS: &[Model] = &[
    Model {
        name: "ros",
        summary: "ROS 2 robot behind rosbridge, driven by TwistStamped",
        driver: "ros",
        short_sighted: false,
        robots_per_kit: 1,
        build: |_| kit(Version::Ros2),
    },
    Model {
        name: "ros1",
        summary: "ROS 1 robot behind rosbridge, without rosapi, driven by Twist",
        driver: "ros",
        short_sighted: false,
        robots_per_kit: 1,
        build: |_| kit(Version::Ros1),
    },
];

const BRIDGE: usize = 0;
const RADIUS: f64 = 0.17;
const TRACK: f64 = 0.235;
const CURVE: &[(f64, f64)] = &[(0.0, 12.8), (0.1, 14.2), (0.8, 15.8), (1.0, 16.6)];
/// From power-on until the bridge listens.
const BOOT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    Ros1,
    Ros2,
}

fn kit(version: Version) -> Kit {
    let corners = (0..16).map(|corner| Point::polar(RADIUS, f64::from(corner) * TAU / 16.0));
    let chassis = Chassis {
        outline: Outline::new(corners.collect()).expect("a regular polygon has an area"),
        track: TRACK,
        top_speed: 0.46,
        acceleration: 0.9,
        bias: OdometryBias { distance: 0.01, turn: 0.02, veer: 0.6_f64.to_radians() },
        pack: Pack {
            driving_time: Duration::from_secs(2 * 3600),
            curve: CURVE,
            sag: 0.1,
            lift: 0.3,
            noise: 0.02,
        },
        contacts: Contacts::Rear,
    };
    let mut settings = json!({ "outline": { "radius": RADIUS }, "battery_curve": CURVE });
    if version == Version::Ros1 {
        settings["twist"] = "Twist".into();
    }
    let robot =
        Ros { version, nodes: Nodes::new(version, Timestamp::ZERO), client: None, booted: None };
    Kit { firmware: Box::new(robot), chassis, settings: vec![settings] }
}

struct Ros {
    version: Version,
    nodes: Nodes,
    /// Subscriptions and advertisements die with the connection. The wheels do not stop.
    client: Option<(Socket, Bridge)>,
    booted: Option<Timestamp>,
}

impl Firmware for Ros {
    fn ports(&self) -> Vec<Port> {
        vec![Port::tcp("bridge").latency(Duration::from_millis(5))]
    }

    fn connected(&mut self, _: usize, _: &mut Board) {
        self.client = Some((Socket::default(), Bridge::new(self.version)));
    }

    fn disconnected(&mut self, _: usize, _: &mut Board) {
        self.client = None;
    }

    fn received(&mut self, _: usize, bytes: &[u8], board: &mut Board) {
        let Some((socket, bridge)) = &mut self.client else { return };
        let is_sound = socket.feed(bytes, |text| bridge.serve(text, &mut self.nodes, board.now()));
        if !is_sound {
            board.send(BRIDGE, socket.take_output());
            board.hang_up(BRIDGE);
            self.client = None;
        }
    }

    fn step(&mut self, board: &mut Board) {
        let now = board.now();
        if self.booted.take_if(|booted| now >= *booted).is_some() {
            board.listen(BRIDGE, true);
        }
        let mut robot = board.robot(0);
        self.nodes.drive(now, &mut robot);
        let Some((socket, bridge)) = &mut self.client else { return };
        for text in bridge.step(&mut self.nodes, now, &mut robot) {
            socket.send_text(&text);
        }
        board.send(BRIDGE, socket.take_output());
    }

    fn reboot(&mut self, _: usize, board: &mut Board) {
        let booted = board.now() + BOOT;
        (self.nodes, self.client, self.booted) =
            (Nodes::new(self.version, booted), None, Some(booted));
        board.hang_up(BRIDGE);
        board.listen(BRIDGE, false);
    }
}

#[cfg(test)]
mod tests;
