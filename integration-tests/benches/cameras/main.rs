//! Measures what cameras do against each of their targets, and prints the manual's table.
//!
//! Every frame is a rendered one. Only the times depend on the machine.

mod frames;
mod runs;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

#[derive(Parser)]
struct Options {
    /// What to measure [default: everything]
    sections: Vec<Section>,
    /// The folder that holds `worlds`, for the original Aalborg arena; a relative one starts from
    /// the workspace [default: the scenario's own arena]
    #[arg(long, env = "FLEET_DATA")]
    data: Option<PathBuf>,
    /// Only these seeds
    #[arg(long, value_delimiter = ',')]
    seeds: Vec<u64>,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// Three markers in frames of 1280 × 960: errors, wrong poses and the time for a frame
    Markers,
    /// The time to find low obstacles and tags in a frame of 640 × 480
    Floor,
    /// The whole Aalborg system
    Aalborg,
    /// A Pi robot that is sent past a box which its lidar cannot see
    Box,
    /// Two robots that find 20 tags among 20 decoys, and call on them
    Tags,
}

/// A figure, what it should be, and whether it is.
struct Row {
    what: String,
    measured: String,
    target: &'static str,
    is_met: bool,
}

impl Row {
    fn new(what: impl Into<String>, measured: String, target: &'static str, is_met: bool) -> Self {
        Self { what: what.into(), measured, target, is_met }
    }
}

impl Options {
    fn seeds(&self, count: u64) -> Vec<u64> {
        if self.seeds.is_empty() { (1..=count).collect() } else { self.seeds.clone() }
    }
}

fn main() -> ExitCode {
    let options = Options::parse();
    let sections = Section::value_variants().iter();
    let wanted = sections.filter(|it| options.sections.is_empty() || options.sections.contains(it));
    let measure = |section: &Section| match section {
        Section::Markers => frames::markers(&options),
        Section::Floor => frames::floor(&options),
        Section::Aalborg => runs::aalborg(&options),
        Section::Box => runs::low_box(&options),
        Section::Tags => runs::tags(&options),
    };
    let rows: Vec<Row> = wanted.flat_map(measure).collect();
    println!("\n| On rendered frames | Measured | Target |\n|---|---|---|");
    for Row { what, measured, target, is_met } in &rows {
        println!("| {what} | {measured} | {target}{} |", if *is_met { "" } else { ": MISSED" });
    }
    if rows.iter().all(|row| row.is_met) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
