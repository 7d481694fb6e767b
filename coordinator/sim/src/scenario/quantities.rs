//! Numbers that are checked as they are read, so that an error can point at its line.

use std::str::FromStr;
use std::time::Duration;

use fleet_emulators::Floor;
use fleet_maps::files::MAX_COORDINATE;
use fleet_maps::geometry::{Point, Pose, Timestamp};
use serde::Deserialize;

/// More than any time or size that makes sense, and too little to overflow anything.
const LARGEST: f64 = 1e6;

/// A length of time, stated in minutes.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Minutes(f64);

impl Minutes {
    pub(super) const DEFAULT_LIMIT: Self = Self(240.0);

    /// The number of minutes.
    pub(crate) fn get(self) -> f64 {
        self.0
    }
}

impl TryFrom<f64> for Minutes {
    type Error = String;

    fn try_from(minutes: f64) -> Result<Self, String> {
        within(minutes, 0.01, LARGEST).map(Self)
    }
}

impl FromStr for Minutes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<f64>().map_err(|_| "expected a number of minutes".to_owned())?.try_into()
    }
}

impl From<Minutes> for Duration {
    fn from(minutes: Minutes) -> Self {
        Self::from_secs_f64(minutes.0 * 60.0)
    }
}

/// A size, speed or factor.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Positive(pub f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        within(number, 0.001, LARGEST).map(Self)
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Share(pub f64);

impl TryFrom<f64> for Share {
    type Error = String;

    fn try_from(share: f64) -> Result<Self, String> {
        within(share, 0.0, 1.0).map(Self)
    }
}

/// Seconds from the start.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Moment(pub Timestamp);

impl TryFrom<f64> for Moment {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        within(seconds, 0.0, 60.0 * LARGEST).map(Timestamp::from_secs).map(Self)
    }
}

/// `[x, y]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(crate) struct Spot(pub Point<Floor>);

impl TryFrom<Vec<f64>> for Spot {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        coordinates(numbers, "[x, y]").map(|[x, y]| Self(Point::new(x, y)))
    }
}

/// `[x, y, heading]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub(crate) struct Placement(pub Pose<Floor>);

impl TryFrom<Vec<f64>> for Placement {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        coordinates(numbers, "[x, y, heading]").map(Pose::from).map(Self)
    }
}

/// Exactly the `N` numbers that `form` names.
pub(super) fn coordinates<const N: usize>(
    numbers: Vec<f64>,
    form: &str,
) -> Result<[f64; N], String> {
    for number in &numbers {
        within(*number, -MAX_COORDINATE, MAX_COORDINATE)?;
    }
    numbers.try_into().map_err(|_| format!("expected {N} numbers: {form}"))
}

pub(super) fn within(number: f64, least: f64, most: f64) -> Result<f64, String> {
    let sound = (least..=most).contains(&number);
    sound.then_some(number).ok_or_else(|| format!("expected a number from {least} to {most}"))
}
