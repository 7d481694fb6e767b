//! `fleet probe`.

use std::process::ExitCode;

/// Talk to one robot without moving it
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
