//! `fleet host` and the driver tools as processes, with real libraries, ptys and sockets.

mod coordinator;
mod emulated;
mod examples;
mod lab;
mod link;
mod local;
mod plugins;
mod ports;
mod tools;
