//! The driver against the emulated brick.

mod aalborg;
mod faults;
mod moves;
#[path = "../../../avr/tests/emulated/rig.rs"]
mod rig;
#[path = "../../../avr/tests/emulated/trials.rs"]
mod trials;

type Rig = rig::Rig<fleet_driver_nxt::Nxt>;

const BOTH: [&str; 2] = ["nxt", "nxt-aalborg"];
