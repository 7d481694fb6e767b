//! `fleet sim`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use fleet_proto::v1;
use fleet_sim::{Minutes, Simulation, Strategy};

use crate::output::{self, Format};
use crate::results::{self, Bar};
use crate::scenario::{ScenarioArgs, one_of};
use crate::stock;
use crate::tag_files::Kind;

const TAG_FILES: [(Kind, &str); 2] = [(Kind::Csv, "tags.csv"), (Kind::Json, "tags.json")];

/// Explore a floor plan in virtual time, as fast as possible
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet sim --out run
  fleet sim --world office.yaml --robots smr:2,pi --starts together --out run
  fleet sim scenario.toml --seed 7 --out run")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// How frontiers are shared out; nearest and gain are baselines [default: team]
    #[arg(long, value_parser = one_of::<Strategy>(&["team", "nearest", "gain"]))]
    strategy: Option<Strategy>,
    /// Simulated time after which to give up [default: 240]
    #[arg(long, value_name = "MINUTES")]
    time_limit: Option<Minutes>,
    /// The folder for the maps, paths and report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut scenario = args.scenario.load()?;
    scenario.strategy = args.strategy.unwrap_or(scenario.strategy);
    scenario.time_limit = args.time_limit.unwrap_or(scenario.time_limit);
    let mut simulation = Simulation::new(&scenario, &stock::catalog(&[]))?;
    simulation.warnings().iter().for_each(|warning| output::warn(warning));
    results::prepare(&args.out)?;

    let bar = Bar::new("mapping");
    simulation.begin()?;
    while simulation.outcome().is_none() {
        simulation.run_for(Duration::from_secs(1))?;
        bar.show_coverage(&simulation);
    }
    let report = simulation.finish()?;
    remove_stale_tags(&args.out)?;
    simulation.write(&args.out, &report)?;
    if report.sim.as_ref().is_some_and(|sim| sim.tags.is_some()) {
        write_tags(&simulation.coordinator().site().tags, &args.out)?;
    }
    drop(bar);
    results::print(&report, &args.out, args.format)?;
    Ok(ExitCode::SUCCESS)
}

fn write_tags(tags: &[v1::Tag], folder: &Path) -> anyhow::Result<()> {
    for (kind, name) in TAG_FILES {
        let file = folder.join(name);
        let written = fs::write(&file, kind.text(tags, true)?);
        written.with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(())
}

/// An earlier run's tags would pass for this run's. Its report says whether it wrote any.
fn remove_stale_tags(folder: &Path) -> anyhow::Result<()> {
    let earlier = fs::read(folder.join("report.json")).unwrap_or_default();
    let earlier: serde_json::Value = serde_json::from_slice(&earlier).unwrap_or_default();
    for file in TAG_FILES.map(|(_, name)| folder.join(name)) {
        if earlier["sim"]["tags"].is_object() && file.exists() {
            fs::remove_file(&file).with_context(|| format!("cannot remove {}", file.display()))?;
        }
    }
    Ok(())
}
