//! Building maps from the scans of any number of robots.
