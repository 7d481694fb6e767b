//! `fleet map`.

use std::process::ExitCode;

/// Inspect, merge and export maps
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
