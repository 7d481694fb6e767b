//! The driver against the emulated firmwares.

mod faults;
mod moves;
mod rig;
mod trials;

type Rig = rig::Rig<fleet_driver_avr::Avr>;

const ALL: [&str; 4] = ["avr", "avr-text", "avr-target-point", "avr-cartesian"];
const BINARY: [&str; 3] = ["avr", "avr-target-point", "avr-cartesian"];
const TURN_THEN_DRIVE: [&str; 2] = ["avr", "avr-text"];
