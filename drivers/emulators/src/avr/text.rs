//! The text protocol, and the dongle that switches between its robots.
//!
//! The dongle's firmware is not published. Its notices here are a guess that the original server's
//! parser accepts.

use std::time::Duration;

use fleet_geometry::Timestamp;

use super::robot::{Command, Message, Robot};
use super::{AXLE_X, Build, LENGTH, RADIO, SENSOR_RADIUS, TOWER_X, WIDTH};
use crate::{Board, Firmware, Port};

/// Bytes in a radio packet, and in the robot's buffer for a line.
const PACKET: usize = 20;
const HANDSHAKE_EVERY: Duration = Duration::from_secs(1);

pub struct TextDongle {
    nodes: Vec<Node>,
    line: Vec<u8>,
    is_commanded: bool,
    selected: usize,
}

struct Node {
    robot: Robot,
    is_linked: bool,
    handshake_at: Timestamp,
    unsent: Vec<u8>,
}

impl Node {
    fn new() -> Self {
        let robot = Robot::new(Build::Text);
        Self { robot, is_linked: false, handshake_at: Timestamp::ZERO, unsent: Vec::new() }
    }

    fn unlink(&mut self) {
        self.is_linked = false;
        self.unsent.clear();
        self.robot.lose_link();
    }

    /// `line` lacks its line feed.
    fn receive(&mut self, line: &str) {
        let Some(line) = line.find('{').map(|start| &line[start..]) else { return };
        let fields: Vec<_> = line.trim_matches(['{', '}', '\r']).split(',').collect();
        let truncated = |field: &str| field.parse::<f64>().unwrap_or(0.0) as i16;
        self.robot.command = match fields[..] {
            _ if line.len() >= PACKET => None,
            ["U", turn, distance] => Some(Command::Order(truncated(turn), truncated(distance))),
            ["S", "CON"] => Some(Command::Confirm),
            ["S", "PAU"] => Some(Command::Pause),
            ["S", "UNP"] => Some(Command::Unpause),
            ["S", "FIN"] => Some(Command::Finish),
            _ => None,
        };
        if line == "{}" && self.robot.is_confirmed() {
            self.unsent.extend(b"\t\n");
        }
    }

    fn say(&mut self, line: &str) {
        if self.is_linked {
            self.unsent.extend(line.bytes().chain(*b"\n"));
        }
    }
}

impl TextDongle {
    pub fn new(robots: usize) -> Self {
        let nodes = (0..robots).map(|_| Node::new()).collect();
        Self { nodes, line: Vec::new(), is_commanded: false, selected: 0 }
    }

    fn obey(&mut self, command: &str, board: &mut Board<'_>) {
        let (verb, slot) = command.split_once(' ').unwrap_or((command, ""));
        let slot = slot.parse().ok().filter(|&slot: &usize| slot < self.nodes.len());
        match (verb, slot) {
            ("scan" | "list", _) => {
                for slot in (0..self.nodes.len()).filter(|&slot| !self.nodes[slot].is_linked) {
                    board.send(0, format!("[{slot}]:nRF:new-{slot}-{}\n", super::name(slot)));
                }
            }
            ("conn", Some(slot)) => {
                self.nodes[slot].is_linked = true;
                board.send(0, format!("[{slot}]:nRF:connected to {}\n", super::name(slot)));
            }
            ("drop", Some(slot)) => self.nodes[slot].unlink(),
            ("switch", Some(slot)) => self.selected = slot,
            ("reset", _) => self.nodes.iter_mut().for_each(Node::unlink),
            _ => {}
        }
    }
}

impl Firmware for TextDongle {
    fn ports(&self) -> Vec<Port> {
        vec![RADIO]
    }

    /// The dongle has its power from the host.
    fn disconnected(&mut self, _: usize, _: &mut Board<'_>) {
        self.nodes.iter_mut().for_each(Node::unlink);
        self.line.clear();
    }

    fn received(&mut self, _: usize, bytes: &[u8], board: &mut Board<'_>) {
        for &byte in bytes {
            if byte != b'\n' {
                self.line.extend((self.line.len() < 4 * PACKET).then_some(byte));
                continue;
            }
            let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
            if std::mem::replace(&mut self.is_commanded, line == "*") {
                self.obey(&line, board);
            } else if line != "*" && self.nodes[self.selected].is_linked {
                self.nodes[self.selected].receive(&line);
            }
        }
    }

    fn step(&mut self, board: &mut Board<'_>) {
        let now = board.now();
        for (slot, node) in self.nodes.iter_mut().enumerate() {
            if !board.robot(slot).has_power() {
                continue;
            }
            for message in node.robot.step(now, &mut board.robot(slot)) {
                match message {
                    Message::Update([x, y, heading, tower], [a, b, c, d]) => {
                        node.say(&format!("{{U,{x},{y},{heading},{tower},{a},{b},{c},{d}}}"));
                    }
                    Message::Idle => node.say("{S,IDL}"),
                    Message::Battery(_) => {}
                }
            }
            if !node.robot.is_confirmed() && now >= node.handshake_at {
                node.handshake_at = now + HANDSHAKE_EVERY;
                let radii = format!("{SENSOR_RADIUS},").repeat(4);
                node.say(&format!(
                    "{{H,{WIDTH},{LENGTH},0,{TOWER_X},{AXLE_X},{radii}0,90,180,270,200}}"
                ));
            }
            // One packet a tick from each robot, so their pieces mix.
            let line_end = node.unsent.iter().position(|&byte| byte == b'\n');
            if let Some(end) = line_end {
                let label = format!("[{slot}]:{}:", super::name(slot));
                let piece = node.unsent.drain(..PACKET.min(end + 1));
                board.send(0, label.bytes().chain(piece).collect::<Vec<_>>());
            }
        }
    }

    fn reboot(&mut self, robot: usize, _: &mut Board<'_>) {
        self.nodes[robot] = Node::new();
    }
}
