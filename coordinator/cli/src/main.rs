//! The `fleet` program.
#![forbid(unsafe_code)]

mod client;
mod commands;
mod config;
mod failure;
mod logging;
mod output;
mod stock;
mod toml_file;

use std::process::ExitCode;

use clap::Parser;

const AFTER_HELP: &str = "\
Examples:
  fleet demo                 See it work, with no robots
  fleet serve                Coordinate the robots in ./fleet.toml
  fleet explore --wait       Have them map the place

Exit status:
  0 done   1 error   2 bad usage   3 refused, or the job failed
  4 the coordinator cannot be reached   5 the token is missing or may not do that";

/// Turns a handful of unlike robots into one team
#[derive(Parser)]
#[command(name = "fleet", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    Cli::parse().command.run().unwrap_or_else(|error| failure::report(&error))
}
