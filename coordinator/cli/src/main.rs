//! The `fleet` program.
#![forbid(unsafe_code)]

mod commands;
mod stock;

use std::process::ExitCode;

use clap::Parser;

/// Turns a handful of unlike robots into one team
#[derive(Parser)]
#[command(name = "fleet", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    Cli::parse().command.run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}
