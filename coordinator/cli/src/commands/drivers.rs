//! `fleet drivers`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use fleet_host::tools::{self, Playback};
use fleet_host::{Catalog, RobotConfig, Source};
use fleet_proto::v1::{PortSpec, ReloadDriverRequest};
use serde_json::{Value, json};

use super::probe::print_findings;
use crate::client::Connection;
use crate::config::Config;
use crate::failure::Failure;
use crate::output::{self, Format, Table, printable};
use crate::runtime::block_on;
use crate::{logging, stock};

/// List drivers, or check, reload or debug one
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet drivers\n  fleet drivers --config fleet.toml --json")]
#[command(args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    /// Also look in the driver_folders of this file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Action {
    Check(Check),
    Reload(Reload),
    Play(Play),
}

/// Test a driver against the contract, with no robot
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fleet drivers check target/release/libfleet_driver_rover.so
  fleet drivers check avr --setting address=3

Exit status 3 means that something is wrong.")]
struct Check {
    /// The driver's library, or its name
    library: String,
    /// A setting that it needs, as in fleet.toml
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    setting: Vec<(String, String)>,
    /// A file that it reads; no other port is opened
    #[arg(long, value_name = "NAME=PATH", value_parser = key_and_value)]
    port: Vec<(String, String)>,
    #[command(flatten)]
    format: Format,
}

/// Have the running hosts pick up a new build of a driver; its robots stop for a moment
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet drivers reload rover")]
struct Reload {
    /// The driver's name
    name: String,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

/// Play a wire recording through its driver, and show what is said each way
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  fleet drivers play avr.wire
  fleet drivers play avr.wire --library target/release/libfleet_driver_avr.so")]
struct Play {
    /// A file made with --record
    recording: PathBuf,
    /// Use this build of the driver
    #[arg(long, value_name = "FILE")]
    library: Option<PathBuf>,
    /// Print each event, and then the outcome, as a line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    logging::start();
    match args.action {
        Some(Action::Check(args)) => block_on(check(args)),
        Some(Action::Reload(args)) => reload(args),
        Some(Action::Play(args)) => block_on(play(args)),
        None => {
            let config = args.config.as_deref().map(Config::load).transpose()?;
            let folders = config.map(|config| config.driver_folders).unwrap_or_default();
            block_on(list(&stock::catalog(&folders), args.format))
        }
    }
}

async fn list(catalog: &Catalog, format: Format) -> anyhow::Result<ExitCode> {
    let mut table = Table::new(["DRIVER", "VERSION", "PORTS", "LIBRARY"]);
    let (mut drivers, mut errors) = (Vec::new(), String::new());
    for source in catalog.list() {
        let (name, path) = (source.name(), source.path().map(|path| path.display().to_string()));
        let home = path.clone().unwrap_or_else(|| "linked in".into());
        match tools::inspect(&source).await {
            Ok(manifest) => {
                let names: Vec<_> = manifest.ports.iter().map(|port| &port.name).collect();
                drivers.push(json!({
                    "name": name, "version": manifest.version, "path": path,
                    "about": manifest.about, "ports": names,
                }));
                let ports: Vec<_> = manifest.ports.iter().map(show_port).collect();
                table.row([name.into(), manifest.version, ports.join(" "), home]);
            }
            Err(error) => {
                let error = error.to_string();
                error.lines().for_each(|line| errors += &format!("\n{}", printable(line)));
                drivers
                    .push(json!({ "name": name, "version": null, "path": path, "error": error }));
                table.row([name.into(), "broken".into(), String::new(), home]);
            }
        }
    }
    let gap = if errors.is_empty() { "" } else { "\n" };
    format.print(&Value::Array(drivers), table.or("There are no drivers.") + gap + &errors)?;
    Ok(ExitCode::SUCCESS)
}

fn show_port(port: &PortSpec) -> String {
    if port.optional { format!("[{}]", port.name) } else { port.name.clone() }
}

fn key_and_value(text: &str) -> anyhow::Result<(String, String)> {
    let (key, value) = text.split_once('=').context("it needs an equals sign")?;
    Ok((key.trim().into(), value.trim().into()))
}

async fn check(args: Check) -> anyhow::Result<ExitCode> {
    let source = if args.library.contains(['/', '.']) {
        Source::library(Path::new(&args.library))?
    } else {
        stock::catalog(&[]).find(&args.library)?
    };
    let mut robot = RobotConfig::new("test", source.name());
    robot.ports.extend(args.port);
    for (key, text) in args.setting {
        // The shell has taken the quotes off a string.
        robot.settings.insert(key, text.parse().unwrap_or(toml::Value::String(text)));
    }
    print_findings(&tools::check(&source, robot).await?, args.format)
}

fn reload(args: Reload) -> anyhow::Result<ExitCode> {
    args.connection.run(async |mut client| {
        let request = ReloadDriverRequest { driver: args.name.clone() };
        let hosts = client.reload_driver(request).await?.into_inner().hosts;
        let mut table = Table::new(["HOST", "OUTCOME"]);
        let (mut outcomes, mut refusals) = (Vec::new(), Vec::new());
        for reload in hosts {
            outcomes.push(
                json!({ "host": reload.host, "version": reload.version, "error": reload.error }),
            );
            if reload.error.is_empty() {
                table.row([reload.host, format!("now runs {} {}", args.name, reload.version)]);
            } else {
                refusals.push(format!("host {:?}: {}", reload.host, reload.error));
                table.row([reload.host, "not reloaded".into()]);
            }
        }
        args.format.print(&json!({ "hosts": outcomes }), table.or("No host runs that driver."))?;
        if refusals.is_empty() { Ok(()) } else { Err(Failure::Refused(refusals.join("\n")).into()) }
    })
}

async fn play(args: Play) -> anyhow::Result<ExitCode> {
    let mut playback = Playback::open(&args.recording)?;
    let source = match &args.library {
        Some(library) => Source::library(library)?,
        None => stock::catalog(&[]).find(&playback.recorded_with().name)?,
    };
    while let Some(moment) = playback.next(&source).await? {
        let (subject, detail) = (printable(&moment.subject), printable(&moment.detail));
        let text = format!("{:9.3}  {:9} {subject:10} {detail}", moment.time, moment.what);
        output::line(if args.json { json!(moment).to_string() } else { text.trim_end().into() })?;
    }
    if playback.was_cut_off() {
        tracing::warn!("{} is cut off, and was played up to there", args.recording.display());
    }
    let version = &playback.recorded_with().version;
    output::line(match (playback.differs_at(), printable(version)) {
        (at, _) if args.json => json!({ "recorded_with": version, "differs_at": at }).to_string(),
        (Some(at), version) => {
            format!("From {at:.3} s on, the driver differs from the recorded {version}.")
        }
        (None, version) => format!("The driver did exactly as the recorded {version} did."),
    })?;
    Ok(ExitCode::SUCCESS)
}
