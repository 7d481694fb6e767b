//! The coordinator, real drivers and emulated robots in one virtual-time loop.
//!
//! A [`Scenario`] says what to simulate, and a [`Stage`] is that world with its docks and robots
//! in place. A [`Simulation`] joins it to the coordinator through the robots' real drivers. The same
//! scenario always gives the same run.
//!
//! ```no_run
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let catalog = fleet_host::Catalog::linked(&[]);
//! use fleet_sim::{Outcome, Scenario, Simulation};
//!
//! let scenario: Scenario = r#"
//!     robots = "smr,pi"
//!     plan = { size = [8, 5], walls = [[4, 0, 4, 3.5]] }
//!     door = [{ from = [4, 3.5], to = [4, 5], until = 60 }]
//! "#
//! .parse()?;
//! let mut simulation = Simulation::new(&scenario, &catalog)?;
//! assert_eq!(simulation.explore_to_the_end()?, Outcome::Explored);
//! assert!(simulation.world().collisions().is_empty());
//! # Ok(()) }
//! ```
//!
//! A [`Replay`] feeds recordings to the same coordinator.
#![forbid(unsafe_code)]

mod coverage;
mod error;
mod journal;
mod output;
mod replay;
mod report;
mod scenario;
mod scoring;
mod script;
mod simulation;
mod stage;
mod station;
mod truth;

pub use error::Error;
pub use replay::Replay;
pub use report::{
    CeilingReport, ChargeReport, DockReport, Outcome, Report, RobotReport, SimReport, TagReport,
};
pub use scenario::{Hints, Job, Minutes, Roster, Scenario, Starts, Strategy};
pub use simulation::Simulation;
pub use stage::{LiveStage, Stage};
