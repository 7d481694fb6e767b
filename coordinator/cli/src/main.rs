//! The `fleet` program.
#![forbid(unsafe_code)]

mod client;
mod commands;
mod config;
mod failure;
mod logging;
mod output;
mod results;
mod runtime;
mod scenario;
mod stock;
mod tag_files;
mod toml_file;
mod units;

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

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    /// The `fleet` command that a line of an example starts with, split as a shell would.
    fn command_in(line: &str) -> Option<Vec<String>> {
        let line = line.trim_start().strip_prefix("fleet ")?;
        let end = ["  ", " | ", " > "].iter().filter_map(|mark| line.find(mark)).min();
        let pieces = line[..end.unwrap_or(line.len())].split(['\'', '"']).enumerate();
        let words = pieces.flat_map(|(index, piece)| match index % 2 {
            0 => piece.split_whitespace().collect(),
            _ => vec![piece],
        });
        Some(std::iter::once("fleet").chain(words).map(String::from).collect())
    }

    fn complaint(words: &[String]) -> Option<String> {
        let error = Cli::try_parse_from(words).err().filter(clap::Error::use_stderr)?;
        Some(format!("{}: {error}", words.join(" ")))
    }

    fn check_examples(command: &clap::Command, complaints: &mut Vec<String>) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<_> = help.lines().filter_map(command_in).collect();
        if !examples.iter().flatten().any(|word| word == command.get_name()) {
            complaints.push(format!("{} has no example", command.get_name()));
        }
        complaints.extend(examples.iter().filter_map(|words| complaint(words)));
        for subcommand in command.get_subcommands().filter(|command| !command.is_hide_set()) {
            check_examples(subcommand, complaints);
        }
    }

    #[test]
    fn every_command_has_an_example_that_parses() {
        Cli::command().debug_assert();
        let mut complaints = Vec::new();
        check_examples(&Cli::command(), &mut complaints);
        assert!(complaints.is_empty(), "{}", complaints.join("\n"));
    }
}
