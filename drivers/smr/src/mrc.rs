//! The link to MRC, which drives the wheels and keeps the odometry.
//!
//! MRC serves one client in its lifetime and never stops the wheels by itself. So the connection is
//! never closed from this side, and each velocity is sent with the order that ends it.

use std::fmt::Write;

use fleet_driver_sdk::geometry::{Odom, Pose};
use fleet_driver_sdk::{Context, Port, Timestamp};
use fleet_motion::{DeviceClock, Lines, Trouble};

pub const PORT: Port = Port::tcp("mrc", 31_001).about("MRC, started as mrc -t1");

/// A bare `stop` would wait behind the running command.
const STOP: &str = "flushcmds\nmotorcmds 0 0\n";
/// Polled, since a `stream` cannot be ended, and kills MRC when the connection drops.
const POLL: &str = "eval $time;$odox;$odoy;$odoth\n";
/// Seconds after which a velocity ends by itself.
const DEAD_MAN: f64 = 0.5;
/// MRC overruns its buffer past 50 lines in a tick, as when a stalled network lets go.
const MOST_UNANSWERED: usize = 36;
/// Seconds between polls once that many lines are unanswered.
const SLOW_POLL: f64 = 2.0;
/// Seconds without odometry until the operator is told.
const SILENCE: f64 = 1.5;

#[derive(Debug, Default)]
pub struct Mrc {
    connection: Option<Connection>,
    clock: DeviceClock,
}

#[derive(Debug, Default)]
struct Connection {
    lines: Lines,
    opened: Timestamp,
    heard: Option<Timestamp>,
    polled: Timestamp,
    /// Lines sent since anything last came back.
    unanswered: usize,
    is_driving: bool,
}

impl Mrc {
    pub fn opened(&mut self, cx: &mut Context) {
        self.connection = Some(Connection { opened: cx.now(), ..Default::default() });
        self.clock = DeviceClock::default();
        // The line feed ends whatever was half written.
        cx.set_stop(PORT, format!("\n{STOP}"));
        cx.write(PORT, STOP);
    }

    pub fn closed(&mut self) {
        self.connection = None;
    }

    /// The odometry in `bytes`, with its times on the host's clock.
    pub fn received(&mut self, bytes: &[u8], now: Timestamp) -> Vec<(Timestamp, Pose<Odom>)> {
        let mut samples = Vec::new();
        let Some(connection) = &mut self.connection else { return samples };
        connection.unanswered = 0;
        connection.lines.feed(bytes, |line| {
            if let Some((stamp, pose)) = line.and_then(parse_odometry) {
                samples.push((self.clock.observe(stamp, now), pose));
                connection.heard = Some(now);
            }
        });
        samples
    }

    /// The robot's clock, which also stamps the scans.
    pub fn clock(&self) -> &DeviceClock {
        &self.clock
    }

    /// Sets the wheels' speeds in metres a second, and asks for odometry.
    pub fn drive(&mut self, wheels: [f64; 2], cx: &mut Context) {
        let Some(connection) = &mut self.connection else { return };
        let has_room = connection.unanswered < MOST_UNANSWERED;
        let should_drive = has_room && wheels != [0.0; 2];
        let mut request = String::with_capacity(96);
        if should_drive {
            write_velocity(&mut request, wheels);
        } else if connection.is_driving {
            request += STOP;
        }
        connection.is_driving = should_drive;
        if has_room || cx.now().secs_since(connection.polled) >= SLOW_POLL {
            request += POLL;
            connection.polled = cx.now();
        }
        if !request.is_empty() {
            connection.unanswered += request.bytes().filter(|&byte| byte == b'\n').count();
            cx.write(PORT, request);
        }
    }

    pub fn trouble(&self, now: Timestamp) -> Option<Trouble> {
        const RESTART: &str = "restart MRC on the robot (mrc -t1): it serves only its first client";
        let Some(connection) = &self.connection else {
            return Some(Trouble::connecting("MRC is not connected", RESTART));
        };
        let is_overdue = now.secs_since(connection.heard.unwrap_or(connection.opened)) > SILENCE;
        match (connection.heard, is_overdue) {
            (Some(_), false) => None,
            (None, false) => Some(Trouble::connecting("waiting for MRC to answer", "")),
            (None, true) => {
                Some(Trouble::failed("MRC accepts the connection but does not answer", RESTART))
            }
            (Some(_), true) => Some(Trouble::connecting(
                "MRC has stopped answering",
                "check the robot's network; if that is sound, restart MRC",
            )),
        }
    }
}

fn write_velocity(request: &mut String, [left, right]: [f64; 2]) {
    // Writing to a string cannot fail.
    let _ = write!(
        request,
        "flushcmds\nmotorcmds {left:.2} {right:.2}\nwait {DEAD_MAN}\nmotorcmds 0 0\n"
    );
}

/// Reads the answer to [`POLL`]. Replies carry no tag, but every other kind begins with a letter.
fn parse_odometry(line: &str) -> Option<(Timestamp, Pose<Odom>)> {
    // Each value has six decimals and a space after it, which shows up most damage.
    let mut values = line.strip_suffix(' ')?.split(' ').map(|value| {
        let is_whole = value.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 6);
        value.parse().ok().filter(|number: &f64| is_whole && number.abs() < 9e9)
    });
    let [time, x, y, heading] =
        [values.next()??, values.next()??, values.next()??, values.next()??];
    values.next().is_none().then(|| (Timestamp::from_secs(time), Pose::new(x, y, heading)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_velocity_carries_its_own_stop() {
        let mut request = String::new();
        write_velocity(&mut request, [0.1, 0.104]);
        assert_eq!(request, "flushcmds\nmotorcmds 0.10 0.10\nwait 0.5\nmotorcmds 0 0\n");
    }

    #[test]
    fn odometry_is_told_from_every_other_reply() {
        let (time, pose) =
            parse_odometry("1256748752.250000 0.199573 0.000000 -1.500000 ").unwrap();
        assert!((time.as_secs() - 1_256_748_752.25).abs() < 1e-6 && pose.x() == 0.199_573);
        assert!((pose.heading() + 1.5).abs() < 1e-12);
        for other in [
            "ID10 flushed",
            "ID1 stopcond 0.000000",
            "syntaxerror",
            "0.199573 0.000000 0.000000 ",
            "stream 1256748752.250000 0.100000 0.200000 0.300000 ",
            "1256748752.250000 0.1995 0.000000 0.000000 ",
        ] {
            assert_eq!(parse_odometry(other), None, "{other}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_odometry_is_read_back(x in -1e3..1e3_f64, y in -1e3..1e3_f64, heading in -3.0..3.0_f64) {
            let (_, pose) = parse_odometry(&format!("5.000000 {x:.6} {y:.6} {heading:.6} ")).unwrap();
            let error = pose.to(Pose::<Odom>::new(x, y, heading));
            prop_assert!(error.position().coords().norm() < 1e-5 && error.heading().abs() < 1e-5);
        }

        #[test]
        fn no_line_gives_a_pose_that_is_not_finite(line in "((-?[0-9]{1,12}\\.[0-9e]{6}|nan|inf|.) ){3,5}") {
            prop_assert!(parse_odometry(&line).is_none_or(|(_, pose)| pose.is_finite()));
        }
    }
}
