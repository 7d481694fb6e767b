//! Write a Fleet robot driver as one safe trait and one macro.
//!
//! A driver turns a robot's bytes into [`v1::Report`]s, and the coordinator's commands into bytes.
//! It does no I/O and reads no clock: the host opens the ports, calls the [`Driver`] with what
//! happened, and carries out what it put into the [`Context`]. So the same code runs on hardware,
//! in the simulator and on the test [`Bench`].
//!
//! ```
//! use fleet_driver_sdk::v1::command::Kind;
//! use fleet_driver_sdk::{Bench, Context, Driver, Error, NoSettings, Port, RobotId, Setup};
//!
//! const BASE: Port = Port::serial("base", 57_600).about("the motor board");
//!
//! struct Rover;
//!
//! impl Driver for Rover {
//!     const PORTS: &[Port] = &[BASE];
//!     type Settings = NoSettings;
//!
//!     fn new(_: Setup<NoSettings>, cx: &mut Context) -> Result<Self, Error> {
//!         cx.set_stop(BASE, b"stop\n");
//!         Ok(Self)
//!     }
//!
//!     fn command(&mut self, _: RobotId, command: Kind, cx: &mut Context) {
//!         if let Kind::Halt(_) = command {
//!             cx.write(BASE, b"stop\n");
//!         }
//!     }
//! }
//!
//! fleet_driver_sdk::export_driver!(rover, Rover);
//!
//! # fn main() -> Result<(), Error> {
//! let mut bench = Bench::<Rover>::start("{}")?;
//! bench.halt(RobotId::FIRST);
//! assert_eq!(bench.take_written(BASE), b"stop\n");
//! # Ok(())
//! # }
//! ```

pub mod abi;
mod bench;
mod context;
mod dispatch;
mod driver;
mod error;
mod port;
mod settings;
mod setup;

pub use bench::Bench;
pub use context::{Context, Reportable};
pub use driver::{Driver, Opening};
pub use error::Error;
pub use fleet_geometry as geometry;
pub use fleet_geometry::Timestamp;
pub use fleet_proto::{Invalid, v1};
pub use port::Port;
pub use settings::NoSettings;
pub use setup::{RobotId, RobotSetup, Setup};
