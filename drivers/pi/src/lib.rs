//! Fleet driver for a Raspberry Pi robot with a lidar and an Arduino base.
