//! `fleet demo`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use fleet_proto::v1;
use fleet_proto::v1::event::{Severity, Topic};
use fleet_server::{DEFAULT_ADDRESS, Embedded};
use fleet_sim::{Scenario, Simulation};

use crate::output::{self, Format, printable, span};
use crate::results::{self, Bar};
use crate::stock;

/// Simulated time between two looks at the operators' requests.
const STRIDE: Duration = Duration::from_millis(100);
/// The longest that those requests wait while the demo is held back to its speed.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

/// Watch four emulated robots map a lab, with the dashboard and the API on loopback
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet demo
  fleet demo --speed 2 --out lab")]
pub struct Args {
    /// The folder for the maps, paths and report
    #[arg(long, value_name = "DIR", default_value = "fleet-demo")]
    out: PathBuf,
    /// Simulated seconds for each real one, or max
    #[arg(long, value_name = "N|max", default_value = "8", value_parser = speed)]
    speed: f64,
    /// The loopback address to serve on [default: 127.0.0.1:7420, or a free port if that is taken]
    #[arg(long, value_name = "ADDRESS", value_parser = loopback)]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut simulation = Simulation::new(&Scenario::demo(), &stock::catalog(&[]))?;
    results::prepare(&args.out)?;
    let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let mut api = match args.listen {
        Some(address) => Embedded::open(address)?,
        None => Embedded::open(DEFAULT_ADDRESS).or_else(|_| Embedded::open(any_port))?,
    };
    // With --json, standard output holds the report alone.
    let tell = |text: &str| {
        if !args.format.json {
            return output::line(text);
        }
        eprintln!("{text}");
        Ok(())
    };
    tell("Four emulated robots, of four kinds, are setting out to map a lab.")?;
    tell(&format!("Watch them at {}\n", api.url()))?;

    let (bar, mut seen) = (Bar::new("mapping"), 0);
    let mut due = Instant::now();
    let exploration = simulation.explore()?;
    while simulation.outcome().is_none() {
        api.attend(simulation.now(), simulation.coordinator_mut());
        if let Some(early) = due.checked_duration_since(Instant::now()) {
            thread::sleep(early.min(LONGEST_SLEEP));
            continue;
        }
        // A stall is not made up for by a rush.
        due = due.max(Instant::now() - LONGEST_SLEEP) + STRIDE.div_f64(args.speed);
        simulation.run_for(STRIDE)?;
        for event in &simulation.events()[seen..] {
            api.record(event.clone());
            if is_news(event, exploration) {
                bar.above(|| tell(&narrate(event)))?;
            }
        }
        seen = simulation.events().len();
        bar.show_coverage(&simulation);
    }
    let report = simulation.finish()?;
    simulation.write(&args.out, &report)?;
    drop(bar);
    tell("")?;
    results::print(&report, &args.out, args.format)?;
    Ok(ExitCode::SUCCESS)
}

fn is_news(event: &v1::Event, exploration: u64) -> bool {
    let is_about_another_job = ![0, exploration].contains(&event.job_id);
    is_about_another_job
        || matches!(event.topic(), Topic::Map | Topic::Energy)
        || event.severity() == Severity::Alarm
}

fn narrate(event: &v1::Event) -> String {
    printable(&format!("{:>8}  {:6} {}", span(event.time), event.robot, event.text))
}

fn loopback(text: &str) -> Result<SocketAddr, &'static str> {
    let address = text.parse().ok().filter(|address: &SocketAddr| address.ip().is_loopback());
    address.ok_or("expected a loopback address with a port, such as 127.0.0.1:0")
}

fn speed(text: &str) -> Result<f64, &'static str> {
    let number = if text == "max" { Some(f64::INFINITY) } else { text.parse().ok() };
    number.filter(|speed| *speed >= 0.01).ok_or("expected a number from 0.01, or max")
}
