//! `fleet emulate`.

use std::process::ExitCode;

/// Run emulated robots on real ptys and sockets
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("not built yet")
}
