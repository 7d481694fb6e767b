//! One module for each command, in the order that `fleet --help` lists them.

mod backup;
mod completions;
mod demo;
mod drivers;
mod emulate;
mod forget;
mod host;
mod init;
mod map;
mod operate;
mod probe;
mod replay;
mod serve;
mod sim;
mod site;

use std::process::ExitCode;

use operate::{events, holds, jobs, orders, status};
use site::{docks, hint, merges, tags, zones};

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Serve(serve::Args),
    Status(status::Args),
    Explore(orders::Explore),
    Inspect(orders::Inspect),
    Collect(orders::Collect),
    Goto(orders::GoTo),
    Charge(orders::Charge),
    Jobs(jobs::Args),
    /// Hold robots where they are; they keep their jobs
    #[command(after_help = "Examples:\n  fleet pause\n  fleet pause nxt-1")]
    Pause(holds::Target),
    /// Let paused robots carry on
    #[command(after_help = "Examples:\n  fleet resume\n  fleet resume nxt-1")]
    Resume(holds::Target),
    /// Emergency stop, which holds even across a restart
    #[command(
        after_help = "Examples:\n  fleet stop\n  fleet stop pi-1 --reason 'cable in a wheel'"
    )]
    Stop(holds::Stop),
    /// Lift an emergency stop
    #[command(after_help = "Examples:\n  fleet release\n  fleet release pi-1")]
    Release(holds::Target),
    Events(events::Args),
    Map(map::Args),
    Hint(hint::Args),
    Merges(merges::Args),
    Zones(zones::Args),
    Docks(docks::Args),
    Tags(tags::Args),
    Forget(forget::Args),
    Backup(backup::Args),
    Host(host::Args),
    Drivers(drivers::Args),
    Probe(probe::Args),
    Emulate(emulate::Args),
    Sim(sim::Args),
    Replay(replay::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Init(args) => init::run(args),
            Self::Serve(args) => serve::run(args),
            Self::Status(args) => status::run(args),
            Self::Explore(args) => orders::explore(args),
            Self::Inspect(args) => orders::inspect(args),
            Self::Collect(args) => orders::collect(args),
            Self::Goto(args) => orders::go_to(args),
            Self::Charge(args) => orders::charge(args),
            Self::Jobs(args) => jobs::run(args),
            Self::Pause(args) => holds::pause(args),
            Self::Resume(args) => holds::resume(args),
            Self::Stop(args) => holds::stop(args),
            Self::Release(args) => holds::release(args),
            Self::Events(args) => events::run(args),
            Self::Map(args) => map::run(args),
            Self::Hint(args) => hint::run(args),
            Self::Merges(args) => merges::run(args),
            Self::Zones(args) => zones::run(args),
            Self::Docks(args) => docks::run(args),
            Self::Tags(args) => tags::run(args),
            Self::Forget(args) => forget::run(args),
            Self::Backup(args) => backup::run(args),
            Self::Host(args) => host::run(args),
            Self::Drivers(args) => drivers::run(args),
            Self::Probe(args) => probe::run(args),
            Self::Emulate(args) => emulate::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}
