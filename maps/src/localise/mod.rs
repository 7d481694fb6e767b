//! Localisation and mapping for robots that see little: a sonar, or a few infrared beams.

mod align;
mod surface;
mod sweep_fit;

pub use sweep_fit::{SweepFit, fit_sweep};
