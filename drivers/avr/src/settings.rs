//! One robot's `settings` table.

use fleet_driver_sdk::Error;
use fleet_motion::check_range;
use serde::Deserialize;

/// One robot's `settings` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) dialect: Dialect,
    pub(crate) address: u8,
    pub(crate) radio_name: String,
    /// The reading under which the firmware abandons its order, in metres.
    pub(crate) self_stop: f64,
    /// Readings over true distances.
    pub(crate) infrared_scale: f64,
    pub(crate) battery_minutes: f64,
}

/// The wire format together with what an order means. Nothing on the wire tells the binary ones
/// apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dialect {
    /// Binary; turns by an angle and then drives a distance.
    Polar,
    /// Binary; makes a point of the angle and distance, and steers for it.
    TargetPoint,
    /// Binary; steers for a point in its own frame.
    Cartesian,
    /// Text; turns and then drives.
    Text,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            dialect: Dialect::Polar,
            address: 3,
            radio_name: "AVR".into(),
            self_stop: 0.2,
            infrared_scale: 1.05,
            battery_minutes: 17.0 * 60.0,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        check_range("address", self.address.into(), 1.0..=127.0)?;
        check_range("self_stop", self.self_stop, 0.0..=0.8)?;
        check_range("infrared_scale", self.infrared_scale, 0.5..=2.0)?;
        check_range("battery_minutes", self.battery_minutes, 0.01..=1e6)?;

        let is_label = |c: char| c.is_ascii_alphanumeric() || "_- ".contains(c);
        let name = &self.radio_name;
        let fault = if !(1..=20).contains(&name.len()) || !name.chars().all(is_label) {
            "is not 1 to 20 letters, digits, _, - or spaces"
        } else if name.eq_ignore_ascii_case("nrf") {
            "is the dongle's own name"
        } else {
            return Ok(());
        };
        Err(Error::new(format_args!("settings.radio_name: {name:?} {fault}")))
    }

    /// Whether two robots can be told apart on one dongle.
    pub(crate) fn check_beside(&self, other: &Self) -> Result<(), Error> {
        match (self.dialect == Dialect::Text, other.dialect == Dialect::Text) {
            (true, true) if self.radio_name == other.radio_name => {
                Err(Error::new(format_args!("both have radio_name {:?}", self.radio_name)))
            }
            (false, false) if self.address == other.address => {
                Err(Error::new(format_args!("both have address {}", self.address)))
            }
            (true, false) | (false, true) => {
                Err(Error::new("one speaks text and the other a binary dialect"))
            }
            _ => Ok(()),
        }
    }
}
