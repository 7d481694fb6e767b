//! `fleet map info`.

use std::path::PathBuf;
use std::process::ExitCode;

use fleet_maps::files::read_map;
use fleet_maps::grid::Occupancy;
use serde_json::json;

use crate::output::{Format, printable};

/// Show a ROS map's size and count its cells, as Nav2 would load it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet map info lab.yaml
  fleet map info lab.yaml --json")]
pub struct Args {
    /// The map's YAML file
    map: PathBuf,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let map = read_map(&args.map)?;
    super::print_warnings(&args.map, &map);

    let (layout, cells) = (map.grid.layout(), map.grid.values());
    let (width, height, resolution) = (layout.width(), layout.height(), layout.resolution());
    let count = |kind| cells.iter().filter(|&&cell| cell == kind).count();
    let [occupied, free, unknown] =
        [Occupancy::OCCUPIED, Occupancy::FREE, Occupancy::UNKNOWN].map(count);
    let between = cells.len() - occupied - free - unknown;
    let origin @ [x, y, yaw] = <[f64; 3]>::from(layout.origin());

    let json = json!({
        "width": width,
        "height": height,
        "resolution": resolution,
        "origin": origin,
        "occupied": occupied,
        "free": free,
        "unknown": unknown,
        "between": between,
        "warnings": map.warnings.iter().map(ToString::to_string).collect::<Vec<_>>(),
    });
    let metres = |cells: usize| cells as f64 * resolution;
    let mut text = format!(
        "image     {}\n\
         size      {width} × {height} cells of {} m: {:.2} × {:.2} m\n\
         origin    x {x:.3} m, y {y:.3} m, yaw {yaw:.3} rad",
        printable(&map.image.to_string_lossy()),
        resolution as f32,
        metres(width),
        metres(height),
    );
    let kinds = [("free", free), ("occupied", occupied), ("unknown", unknown)];
    for (kind, count) in kinds.into_iter().chain((between > 0).then_some(("between", between))) {
        text += &format!("\n{kind:<9} {count} cells, {:.1} m²", metres(count) * resolution);
    }
    args.format.print(&json, text)?;
    Ok(ExitCode::SUCCESS)
}
