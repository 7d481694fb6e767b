//! Fleet driver for ROS 1 and ROS 2 robots, through rosbridge.
