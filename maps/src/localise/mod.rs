//! Localisation and mapping for robots that see little: a sonar, or a few infrared beams.
//!
//! Readings are gathered into patches of wall and floor (`patch`, `echoes`, `landmarks`), which a
//! `tracker` lays on the map around the robot and a `sensor_model` draws. A robot that is not yet
//! in the shared map is looked for by the `finder`. The [`Mapper`](crate::slam::Mapper) runs all of
//! this for any robot without a lidar.

mod align;
mod belief;
mod correlate;
mod echoes;
mod field;
mod finder;
mod landmarks;
mod matching;
mod patch;
mod raster;
mod reading;
mod reference;
mod sensor_model;
mod sifting;
mod sonar_model;
mod surface;
mod surroundings;
mod sweep_fit;
mod tracker;
mod trail;

pub(crate) use belief::Belief;
pub(crate) use finder::{Chart, Found, Lead, Verdict};
pub(crate) use landmarks::fuse;
pub(crate) use patch::Patch;
pub(crate) use reference::Reference;
pub(crate) use sensor_model::Backdrop;
pub use sensor_model::SensorModel;
pub(crate) use surroundings::{Face, Surroundings};
pub use sweep_fit::{SweepFit, fit_sweep, sweep_points};
pub(crate) use tracker::{Input, Placed, Tracker};
pub(crate) use trail::Trail;
