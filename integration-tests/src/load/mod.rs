//! Large fleets whose sensor data is made beforehand, for measuring what the coordinator costs.

mod recording;
mod round;
mod venue;

pub use recording::{Recording, Sensing};
pub use round::Muster;
pub use venue::Venue;
