//! Poses, points and time stamps that say which frame they are in.
//!
//! Units are metres, radians and seconds. x is ahead, y is to the left, and angles run
//! counter-clockwise. A pose maps points from one frame into another, and the compiler checks
//! that the frames meet:
//!
//! ```
//! use fleet_geometry::{Body, Map, Odom, Point, Pose};
//!
//! let odometry: Pose<Odom> = Pose::new(1.0, 0.0, 0.0);
//! let correction: Pose<Map, Odom> = Pose::new(0.0, 5.0, 0.0);
//! let wall: Point<Body> = Point::new(2.0, 0.0);
//! assert_eq!(correction * odometry * wall, Point::<Map>::new(3.0, 5.0));
//! ```
#![forbid(unsafe_code)]

mod frames;
mod outline;
mod point;
mod pose;
mod time;

pub use frames::{Body, Local, Map, Odom, Sensor};
pub use outline::{Outline, OutlineError};
pub use point::{Point, Vector};
pub use pose::{Pose, wrap_angle};
pub use time::Timestamp;
