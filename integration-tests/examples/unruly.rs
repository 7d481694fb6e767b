//! A driver library for the tests of the host, which misbehaves when its robot tells it to.
//!
//! It writes `move` and `halt` for its commands, and answers `count` with how often it has been
//! asked, which it keeps in its snapshot.

use std::time::Duration;
use std::{hint, process, thread};

use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::v1::{self, command};
use fleet_driver_sdk::{Context, Driver, Error, NoSettings, Opening, Port, RobotId, Setup};

const LINE: Port = Port::serial("line", 115_200);
const ROBOT: RobotId = RobotId::FIRST;

struct Unruly {
    count: u8,
    line: Vec<u8>,
}

impl Driver for Unruly {
    const PORTS: &[Port] = &[LINE];
    type Settings = NoSettings;

    fn new(setup: Setup<NoSettings>, cx: &mut Context) -> Result<Self, Error> {
        cx.set_stop(LINE, "stop\n");
        Ok(Self { count: setup.snapshot().map_or(0, |snapshot| snapshot[0]), line: Vec::new() })
    }

    fn opened(&mut self, _: Port, how: Opening, cx: &mut Context) {
        cx.write(LINE, format!("{how:?}\n"));
        cx.ready(ROBOT);
    }

    fn received(&mut self, _: Port, bytes: &[u8], cx: &mut Context) {
        for &byte in bytes {
            if byte == b'\n' {
                let line = std::mem::take(&mut self.line);
                self.obey(&line, cx);
            } else {
                self.line.push(byte);
            }
        }
    }

    fn command(&mut self, _: RobotId, command: command::Kind, cx: &mut Context) {
        cx.write(LINE, if let command::Kind::Move(_) = command { "move\n" } else { "halt\n" });
    }
}

impl Unruly {
    fn obey(&mut self, word: &[u8], cx: &mut Context) {
        match word {
            b"count" => {
                self.count += 1;
                cx.set_snapshot([self.count]);
                cx.write(LINE, format!("{}\n", self.count));
            }
            b"where" => cx.odometry(ROBOT, Pose::identity(), 0),
            b"panic" => panic!("as asked"),
            b"exit" => process::exit(7),
            b"sleep" => thread::sleep(Duration::MAX),
            b"spin" => loop {
                hint::spin_loop();
            },
            b"flood" => (0..10_000).for_each(|_| cx.odometry(ROBOT, Pose::identity(), 0)),
            b"deluge" => cx.warn("!".repeat(4 << 20)),
            b"shout" => cx.write(LINE, vec![b'!'; 2 << 20]),
            b"chatter" => (0..10_000).for_each(|_| println!("chatter")),
            b"nonsense" => cx.odometry(ROBOT, Pose::new(f64::NAN, 0.0, 0.0), 0),
            b"impersonate" => cx.report_on("bystander", cx.now(), v1::Power::default()),
            _ => {}
        }
    }
}

fleet_driver_sdk::export_driver!(unruly, Unruly);
