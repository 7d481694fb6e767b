//! What the driver needs of either lidar.

use std::fmt::Debug;

use fleet_driver_sdk::{Context, Port, Timestamp};
use fleet_motion::{Fan, Trouble};

pub const PORT: Port = Port::serial("lidar", 115_200).about("the URG-04LX or the RPLIDAR A1");

/// Seconds without a sweep until the operator is told.
pub const SILENCE: f64 = 1.5;

/// What a model of lidar can see.
pub struct Optics {
    /// Metres.
    pub min_range: f64,
    /// Radians.
    pub field_of_view: f64,
    /// Seconds for one turn.
    pub period: f64,
}

/// The conversation with a lidar over one opening of its port.
pub trait Lidar: Debug + Send {
    /// The sweeps that `bytes` completes.
    fn received(&mut self, bytes: &[u8], cx: &mut Context) -> Vec<Fan>;

    /// Moves on or starts over, if it is time to.
    fn tick(&mut self, cx: &mut Context);

    fn trouble(&self, now: Timestamp) -> Option<Trouble>;
}
