//! One line of a CARMEN log.

use std::f64::consts::{FRAC_PI_2, PI};

use fleet_driver_sdk::Timestamp;
use fleet_driver_sdk::geometry::{Odom, Pose, Sensor};

use crate::recording::Fan;
use crate::text::{Fields, quoted};

/// What CARMEN's logger and GMapping write besides front laser scans, and mapping has no use for.
const UNUSED: [&str; 11] = [
    "NEFF",
    "SYNC",
    "TRUEPOS",
    "RAWLASER1",
    "NMEAGGA",
    "NMEARMC",
    "NMEA-GGA",
    "NMEA-RMC",
    "SONAR",
    "BUMPER",
    "IMU",
];

pub enum Line {
    Laser(Laser),
    Parameter {
        name: String,
        value: f64,
    },
    Unused,
    /// A kind of message that is not played, by its name.
    Other(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Flaser,
    RobotLaser,
}

pub struct Laser {
    pub dialect: Dialect,
    pub fan: Fan,
    pub stated_reach: Option<f32>,
    pub laser: Pose<Odom, Sensor>,
    pub robot: Pose<Odom>,
    pub time: Timestamp,
}

pub fn parse(mut fields: Fields) -> Result<Line, String> {
    let name = fields.word("a message's name")?;
    match name {
        "FLASER" => flaser(fields).map(Line::Laser),
        "ROBOTLASER1" => robot_laser(fields).map(Line::Laser),
        "ODOM" => fields.pose::<Odom, Odom>().map(|_| Line::Unused),
        "PARAM" => {
            let name = fields.word("a parameter's name")?.to_owned();
            Ok(fields.number("").map_or(Line::Unused, |value| Line::Parameter { name, value }))
        }
        _ if UNUSED.contains(&name) => Ok(Line::Unused),
        _ if is_message_name(name) && !fields.rest().is_empty() => Ok(Line::Other(name.to_owned())),
        _ => Err(format!("{} does not start a CARMEN message", quoted(name))),
    }
}

fn is_message_name(word: &str) -> bool {
    let is_allowed =
        |byte: u8| byte.is_ascii_uppercase() || byte.is_ascii_digit() || b"_-".contains(&byte);
    word.starts_with(|first: char| first.is_ascii_uppercase()) && word.bytes().all(is_allowed)
}

/// `n ranges… laser-pose robot-pose time host logger-time`
fn flaser(mut fields: Fields) -> Result<Laser, String> {
    let count = fields.beam_count()?;
    fields.expect_left(count + 9, count)?;
    // An even count is a half circle that lacks its last beam.
    let step = PI / (count - count % 2).max(1) as f64;
    let fan = Fan::new(-FRAC_PI_2, step, fields.ranges(count)?)?;
    let (laser, robot, time) = (fields.pose()?, fields.pose()?, fields.time()?);
    Ok(Laser { dialect: Dialect::Flaser, fan, stated_reach: None, laser, robot, time })
}

/// `type start fov step reach accuracy remission-mode n ranges… m remissions… laser-pose robot-pose
/// speed turn-rate forward-safety side-safety turn-axis time host logger-time`
fn robot_laser(mut fields: Fields) -> Result<Laser, String> {
    fields.skip(1);
    let first_angle = fields.number("the first angle")?;
    fields.skip(1);
    let step = fields.number("the angle between beams")?;
    let stated_reach = Some(fields.number("the greatest range")?);
    fields.skip(2);
    let count = fields.beam_count()?;
    let fan = Fan::new(first_angle, step, fields.ranges(count)?)?;
    let remissions: usize = fields.number("the number of remissions")?;

    // Older loggers leave out the turn axis. Only a host's name tells that from a line cut short.
    let has_host =
        fields.rest().iter().nth_back(1).is_some_and(|word| word.parse::<f64>().is_err());
    let is_older = has_host && fields.rest().len().checked_sub(remissions) == Some(13);
    let motion_fields = if is_older { 4 } else { 5 };
    fields.expect_left(remissions.saturating_add(6 + motion_fields + 3), count)?;
    fields.skip(remissions);
    let (laser, robot) = (fields.pose()?, fields.pose()?);
    fields.skip(motion_fields);
    let time = fields.time()?;
    Ok(Laser { dialect: Dialect::RobotLaser, fan, stated_reach, laser, robot, time })
}
