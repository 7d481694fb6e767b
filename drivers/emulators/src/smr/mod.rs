//! The smr robot.
