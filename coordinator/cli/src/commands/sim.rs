//! `fleet sim`.

use std::process::ExitCode;

/// Explore a floor plan in virtual time, as fast as possible
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
