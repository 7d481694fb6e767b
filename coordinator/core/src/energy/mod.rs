//! How much charge each robot has, and when it has to go home.

mod battery;
mod evidence;
mod gauge;
mod schedule;

pub(crate) use battery::Battery;
pub(crate) use evidence::{Current, NEARLY_FULL};
pub(crate) use gauge::Gauge;
pub(crate) use schedule::{Budget, call_home};
