//! Byte-level robot emulators in a physical world.
#![forbid(unsafe_code)]

pub mod avr;
pub mod nxt;
pub mod pi;
pub mod ros;
pub mod smr;
