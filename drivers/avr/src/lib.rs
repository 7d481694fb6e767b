//! Fleet driver for the NTNU AVR family of robots.
