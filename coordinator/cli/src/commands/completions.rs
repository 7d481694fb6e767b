//! `fleet completions`.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::CommandFactory;

/// Print a script that completes commands in your shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet completions bash > ~/.local/share/bash-completion/completions/fleet
  fleet completions fish > ~/.config/fish/completions/fleet.fish")]
pub struct Args {
    /// Your shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "fleet", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
