//! The ros robot.
