//! Fleet driver for the DTU Small Mobile Robot.
