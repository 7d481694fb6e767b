//! `fleet host`.

use std::process::ExitCode;

/// Run drivers near the robots, for a coordinator elsewhere
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
