//! The fleet's decisions: jobs, exploration, inspection, energy, docking and traffic.
//!
//! A [`Coordinator`] does no I/O and reads no clock. It is handed what drivers report, what
//! operators ask and the time, and it hands back [`Action`]s. The server, the simulator and replay
//! therefore run the same code, and the same input always gives the same run.
//!
//! It knows a robot only by what its driver declares, never by its model.
#![forbid(unsafe_code)]

mod action;
mod cameras;
mod charts;
mod coordinator;
mod docks;
mod energy;
mod exploration;
mod jobs;
mod overload;
mod refusal;
mod robot;
mod rounds;
mod routing;
mod setup;
mod site;
mod storage;
mod survey;
mod tags;
mod traffic;
mod walls;

pub use action::{Action, Outcome, Task};
pub use coordinator::Coordinator;
pub use overload::Strain;
pub use refusal::Refusal;
pub use setup::{MAX_DOCKS, MAX_OPEN_JOBS, MAX_ROBOTS, MAX_TAGS, MAX_ZONES, RobotSetup, Settings};
pub use storage::{Change, RestoreError};
