//! Measures how the fleet explores, shares chargers and docks, and prints the manual's tables.
//!
//! All of it is simulated, so the figures depend on the seeds and not on the machine.

mod endurance;
mod exploring;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;

use clap::{Parser, ValueEnum};
use fleet_sim::Simulation;

#[derive(Parser)]
struct Options {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// The folder that holds `worlds`; a relative one starts from the workspace
    #[arg(long, env = "FLEET_DATA")]
    data: Option<PathBuf>,
    /// Only these seeds
    #[arg(long, value_delimiter = ',')]
    seeds: Vec<u64>,
    /// Only the plans whose names end in one of these
    #[arg(long, value_delimiter = ',')]
    plans: Vec<String>,
    /// Keep the maps, paths and events of runs that miss in this folder
    #[arg(long)]
    out: Option<PathBuf>,
    /// Runs at a time [default: the number of cores]
    #[arg(long)]
    jobs: Option<usize>,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// Four lidar robots that start together, against the baselines and one robot alone
    Team,
    /// One robot of each kind, from unknown starts
    Mixed,
    /// Two robots with short batteries and one dock
    Recharging,
    /// Six robots that share two docks for ten battery lives
    Soak,
    /// An AVR that docks from a wrong pose
    Docking,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let sections = Section::value_variants().iter();
    let wanted = sections.filter(|it| options.sections.is_empty() || options.sections.contains(it));
    let missed = wanted.filter(|section| !match section {
        Section::Team => exploring::team(&options),
        Section::Mixed => exploring::mixed(&options),
        Section::Recharging => exploring::recharging(&options),
        Section::Soak => endurance::soak(&options),
        Section::Docking => endurance::docking(&options),
    });
    if missed.count() == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

impl Options {
    fn seeds(&self, count: u64) -> Vec<u64> {
        if self.seeds.is_empty() { (1..=count).collect() } else { self.seeds.clone() }
    }

    /// Runs every case, several at a time, and gives the results in order.
    fn run_all<C: Sync, R: Send>(&self, cases: &[C], run: impl Fn(&C) -> R + Sync) -> Vec<R> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let mut results: Vec<_> = cases.iter().map(|_| None).collect();
        let queue = Mutex::new(cases.iter().zip(&mut results));
        let next = || queue.lock().expect("no run holds the queue").next();
        thread::scope(|scope| {
            for _ in 0..self.jobs.unwrap_or(cores).max(1) {
                scope.spawn(|| {
                    while let Some((case, result)) = next() {
                        *result = Some(run(case));
                    }
                });
            }
        });
        results.into_iter().flatten().collect()
    }

    /// Says how a run went, and keeps its files if it has `missed`.
    fn log(&self, name: &str, figures: &str, missed: bool, sim: &mut Simulation) {
        eprintln!("{name}: {}{figures}", if missed { "MISSED " } else { "" });
        if let Some(folder) = self.out.as_ref().filter(|_| missed) {
            let folder = folder.join(name.replace(['/', ' '], "-"));
            sim.finish().and_then(|report| sim.write(&folder, &report)).expect("the run is kept");
        }
    }
}

fn print_table(title: &str, head: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    println!("\n{title}\n\n| {} |\n|{}", head.join(" | "), "---|".repeat(head.len()));
    rows.into_iter().for_each(|row| println!("| {} |", row.join(" | ")));
}
