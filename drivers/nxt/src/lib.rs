//! Fleet driver for LEGO Mindstorms NXT robots.
