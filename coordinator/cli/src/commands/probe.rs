//! `fleet probe`.

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use fleet_host::tools::{self, Finding, Verdict};
use serde_json::json;

use crate::config::Config;
use crate::output::{Colour, Format, printable};
use crate::runtime::block_on;
use crate::stock;

const EXAMPLES: &str = "\
Examples:
  fleet probe pi-1
  fleet probe avr-1 --timeout 60 --record avr.wire

No host may be using the robot. Exit status 3 means that something is wrong.";

/// Talk to one robot without moving it, and say what is right or wrong
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The robot's name in the configuration
    robot: String,
    /// The file that names the robots
    #[arg(long, value_name = "FILE", default_value = "fleet.toml")]
    config: PathBuf,
    /// How long to wait for the robot
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    timeout: u16,
    /// Record the wire traffic in this new file, for `fleet drivers play`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let config = Config::load(&args.config)?;
    let robot = config.robots.iter().find(|robot| robot.name == args.robot).with_context(|| {
        let names: Vec<&str> = config.robots.iter().map(|robot| robot.name.as_str()).collect();
        let names = if names.is_empty() { "none".into() } else { names.join(", ") };
        format!("{} has no robot {:?}\nhelp: it has {names}", args.config.display(), args.robot)
    })?;
    let catalog = stock::catalog(&config.driver_folders);
    let patience = Duration::from_secs(args.timeout.into());
    let probing = tools::probe(&catalog, robot, patience, args.record.as_deref());
    let findings = block_on(async { probing.await.map_err(|error| config.locate(error)) })?;
    print_findings(&findings, args.format)
}

/// Prints them, and gives exit status 3 if any is wrong.
pub fn print_findings(findings: &[Finding], format: Format) -> anyhow::Result<ExitCode> {
    let width = findings.iter().map(|finding| finding.topic.len()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for Finding { verdict, topic, detail, help, .. } in findings {
        let (colour, word) = match verdict {
            Verdict::Ok => (Colour::Green, "ok   "),
            Verdict::Note => (Colour::Yellow, "note "),
            Verdict::Wrong => (Colour::Red, "WRONG"),
        };
        let mut detail = detail.lines().map(|line| printable(line.trim_start()));
        let (word, topic) = (colour.paint(word, &io::stdout()), printable(topic));
        lines.push(format!("{word}  {topic:width$}  {}", detail.next().unwrap_or_default()));
        let help = (!help.is_empty()).then(|| format!("help: {}", printable(help)));
        lines.extend(detail.chain(help).map(|more| format!("       {:width$}  {more}", "")));
    }
    let ok = findings.iter().all(|finding| finding.verdict != Verdict::Wrong);
    format.print(&json!({ "ok": ok, "findings": findings }), lines.join("\n"))?;
    Ok(ExitCode::from(if ok { 0 } else { 3 }))
}
