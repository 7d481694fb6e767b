//! The avr robot.
