//! `fleet demo`.

use std::process::ExitCode;

/// Watch four emulated robots explore a small lab
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
