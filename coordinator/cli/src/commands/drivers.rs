//! `fleet drivers`.

use std::process::ExitCode;

/// List, check and reload drivers
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
