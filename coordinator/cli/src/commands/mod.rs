//! One module for each command.

mod demo;
mod drivers;
mod emulate;
mod host;
mod map;
mod probe;
mod replay;
mod sim;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    Sim(sim::Args),
    Replay(replay::Args),
    Emulate(emulate::Args),
    Host(host::Args),
    Drivers(drivers::Args),
    Probe(probe::Args),
    Map(map::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Emulate(args) => emulate::run(args),
            Self::Host(args) => host::run(args),
            Self::Drivers(args) => drivers::run(args),
            Self::Probe(args) => probe::run(args),
            Self::Map(args) => map::run(args),
        }
    }
}
