//! How a robot moves, and how it is kept on a path.

mod course;
mod leg;
mod limits;
mod lqr;

pub(crate) use course::Course;
pub use limits::{Limits, Twist};
pub(crate) use lqr::Deviation;
