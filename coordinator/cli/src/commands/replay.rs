//! `fleet replay`.

use std::process::ExitCode;

/// Build a map from recorded runs
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
