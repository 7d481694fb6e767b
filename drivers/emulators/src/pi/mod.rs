//! The pi robot.
