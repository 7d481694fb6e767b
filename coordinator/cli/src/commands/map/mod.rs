//! `fleet map`.

mod info;
mod merge;

use std::path::Path;
use std::process::ExitCode;

use fleet_maps::files::MapFile;

use super::site::export;
use crate::output;

/// Inspect, merge and export maps
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet map info lab.yaml
  fleet map merge east.yaml west.yaml --out both
  fleet map export --out maps/lab")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Info(info::Args),
    Merge(merge::Args),
    Export(export::Args),
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.command {
        Command::Info(args) => info::run(args),
        Command::Merge(args) => merge::run(args),
        Command::Export(args) => export::run(args),
    }
}

fn print_warnings(path: &Path, map: &MapFile) {
    for warning in &map.warnings {
        output::warn(&format!("{}: {warning}", path.display()));
    }
}
