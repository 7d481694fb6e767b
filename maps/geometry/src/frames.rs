//! The frames that poses and points are given in. Any other type can name a frame too.

/// Fixed to a sensor: x along its axis.
pub enum Sensor {}

/// Fixed to a robot: the origin is the point that it turns about, and x is ahead.
pub enum Body {}

/// A robot's own dead reckoning. It is smooth but drifts, and motion commands are given in it.
pub enum Odom {}

/// Odometry corrected by matching each scan to the last few. It drifts slowly and never jumps.
pub enum Local {}

/// A map. It does not drift, but a robot's pose in it jumps when a loop closes or maps merge.
pub enum Map {}
