//! A scenario's cameras, and what is there for them to see.

use serde::Deserialize;

use super::quantities::within;
use super::{Placement, Positive, Spot};

/// A `[[camera]]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CameraPlan {
    pub name: Option<String>,
    /// The robot that carries it.
    pub on: Option<String>,
    /// The floor that it hangs over.
    pub above: Option<Spot>,
    pub height: Option<Positive>,
    pub resolution: Option<Resolution>,
    /// Frames a second.
    pub rate: Option<Rate>,
    /// Its driver's settings, over those that fit it.
    #[serde(default)]
    pub settings: toml::Table,
}

/// A rectangle of the floor that has another colour.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Mat {
    pub centre: Spot,
    pub size: [Positive; 2],
    pub colour: [u8; 3],
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shadow {
    pub centre: Spot,
    pub size: [Positive; 2],
}

/// A `[[tag]]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TagPlan {
    /// The floor under it, and the way that it faces.
    pub pose: Placement,
    pub height: Positive,
}

/// `[width, height]` in pixels.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "[u16; 2]")]
pub(crate) struct Resolution(pub [u16; 2]);

impl TryFrom<[u16; 2]> for Resolution {
    type Error = String;

    fn try_from([width, height]: [u16; 2]) -> Result<Self, String> {
        within(width.into(), 160.0, 2048.0)?;
        within(height.into(), f64::from(width) / 2.0, width.into())?;
        Ok(Self([width, height]))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Rate(pub f64);

impl TryFrom<f64> for Rate {
    type Error = String;

    fn try_from(rate: f64) -> Result<Self, String> {
        within(rate, 1.0, 50.0).map(Self)
    }
}
