//! What every format is turned into, and the limits that all of them share.

use std::fmt::Display;
use std::path::Path;

use fleet_driver_sdk::geometry::{Body, Odom, Pose, Sensor};
use fleet_driver_sdk::{Error, Timestamp, v1};

/// The most beams that one scan may have.
pub const MAX_BEAMS: usize = 16_384;

/// The latest time that a [`Timestamp`] holds, in seconds: the year 2255.
const LATEST_TIME: f64 = 9e9;

/// About how many bytes are read before the host is given its turn.
pub const SLICE: u64 = 256 << 10;

pub type Warnings = Vec<String>;

/// The first pass over a recording.
pub trait Survey: Send {
    /// Reads one [`SLICE`], and says whether there is more.
    fn advance(&mut self, warnings: &mut Warnings) -> Result<bool, Error>;

    /// Starts the second pass.
    fn finish(self: Box<Self>, warnings: &mut Warnings) -> Result<Recording, Error>;
}

/// The second pass over a recording.
pub trait Scans: Send {
    /// Reads up to the next scan, but no more than one [`SLICE`].
    fn next(&mut self) -> Result<Step<Scan>, Error>;
}

pub enum Step<T> {
    Found(T),
    /// Only things of no interest were read; ask again.
    NotYet,
    End,
}

/// A recording that has been checked and is ready to play.
pub struct Recording {
    /// The format's name, for people.
    pub format: &'static str,
    /// The robot's length and width in metres, if known.
    pub size: Option<(f64, f64)>,
    pub mount: Pose<Body, Sensor>,
    /// Metres. Readings of this or more mean that nothing came back.
    pub reach: f32,
    pub scan_count: usize,
    pub scans: Box<dyn Scans>,
}

pub struct Scan {
    pub time: Timestamp,
    pub odometry: Pose<Odom>,
    pub fan: Fan,
}

/// Evenly spaced readings.
#[derive(Debug)]
pub struct Fan {
    pub first_angle: f64,
    pub angle_step: f64,
    /// Metres; NaN for a beam that failed.
    pub ranges: Vec<f32>,
}

impl Fan {
    pub fn new(first_angle: f64, angle_step: f64, ranges: Vec<f32>) -> Result<Self, String> {
        let fan = Self { first_angle, angle_step, ranges };
        // Some spinning lidars overlap a little; degrees in place of radians overlap a lot.
        let plausible = 1.5 * std::f64::consts::TAU;
        if first_angle.abs() <= plausible && fan.span() <= plausible {
            return Ok(fan);
        }
        let count = fan.ranges.len();
        Err(format!("{count} beams from {first_angle} rad in steps of {angle_step} make no scan"))
    }

    /// Radians from the first beam to the last.
    pub fn span(&self) -> f64 {
        self.angle_step.abs() * self.ranges.len().saturating_sub(1) as f64
    }
}

pub fn checked_beam_count(count: usize) -> Result<usize, String> {
    if count > MAX_BEAMS {
        return Err(format!("a scan of {count} beams is past the limit of {MAX_BEAMS}"));
    }
    Ok(count)
}

pub fn checked_pose<In, Of>(x: f64, y: f64, theta: f64) -> Result<Pose<In, Of>, String> {
    Pose::try_from(v1::Pose { x, y, theta }).map_err(|invalid| invalid.to_string())
}

pub fn checked_time(seconds: f64) -> Result<Timestamp, String> {
    if seconds.abs() <= LATEST_TIME {
        return Ok(Timestamp::from_secs(seconds));
    }
    Err(format!("the time {seconds} is not a number of seconds up to {LATEST_TIME}"))
}

/// An error about a file as a whole.
pub fn fault(path: &Path, problem: impl Display) -> Error {
    Error::new(format_args!("{}: {problem}", path.display()))
}
