//! ROS map files, and pictures of maps.
