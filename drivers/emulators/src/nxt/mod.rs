//! The nxt robot.
