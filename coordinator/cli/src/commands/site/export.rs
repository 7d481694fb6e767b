//! `fleet map export`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use fleet_maps::files::{Picture, write_map};
use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::grid::{Layout, Occupancy, OccupancyGrid};
use fleet_proto::v1;
use serde_json::json;

use crate::client::{Client, Connection};
use crate::output::{Format, Table};

/// Far past any map that a coordinator holds; it only keeps a wrong answer from filling memory.
const MAX_CELLS: u64 = 1 << 30;

/// Save a running coordinator's maps, as Nav2 loads them
///
/// The largest becomes map.yaml, map.pgm and the picture map.png; unmerged ones follow as map-2.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fleet map export --out maps/lab\n  fleet map export --map 2 --out maps/annex"
)]
pub struct Args {
    /// The folder to write to
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Only this map
    #[arg(long, value_name = "ID")]
    map: Option<u64>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.connection.run(async |mut client| {
        let site = super::fetch(&mut client).await?;
        let smaller = site.maps.iter().skip(1).filter(|map| args.map.is_none() && map.free_area > 0.0);
        let ids = std::iter::once(args.map.unwrap_or(0)).chain(smaller.map(|map| map.id));
        let (mut table, mut files) = (Table::new(["MAP", "FLOOR", "CELLS", "FILE"]), Vec::new());
        for (index, id) in ids.enumerate() {
            let (map, grid) = download(&mut client, id).await?;
            let stem = if index == 0 { "map".into() } else { format!("map-{}", index + 1) };
            let path = args.out.join(stem).with_extension("yaml");
            write_map(&grid, &path)?;
            picture(&grid, map.id, &site).write(path.with_extension("png"))?;

            let (file, area) = (path.display().to_string(), format!("{:.1} m²", map.free_area));
            files.push(json!({ "id": map.id, "file": file, "free_area": map.free_area, "robots": map.robots }));
            table.row([map.id.to_string(), area, format!("{} × {}", map.width, map.height), file]);
        }
        Ok(args.format.print(&json!({ "maps": files }), table)?)
    })
}

fn picture<'a>(grid: &'a OccupancyGrid, map: u64, site: &v1::Site) -> Picture<'a> {
    let docks = site.docks.iter().filter(|dock| dock.map_id == map).filter_map(|dock| dock.pose);
    let landmarks = site.landmarks.iter().filter(|mark| mark.map_id == map);
    Picture::new(grid)
        .title(format!("Map {map}"))
        .docks(docks.map(|pose| Point::new(pose.x, pose.y)))
        .landmarks(landmarks.filter_map(|mark| mark.position?.try_into().ok()))
}

async fn download(
    client: &mut Client,
    map_id: u64,
) -> anyhow::Result<(v1::MapInfo, OccupancyGrid)> {
    let mut updates = client.get_map(v1::GetMapRequest { map_id }).await?.into_inner();
    let cut_short = "the coordinator sent only part of the map";
    let mut update = updates.message().await?.context(cut_short)?;
    let map = update.map.clone().unwrap_or_default();
    ensure!(u64::from(map.width) * u64::from(map.height) <= MAX_CELLS, "the map is too large");
    let origin = Pose::at(map.origin.unwrap_or_default().try_into()?, 0.0);
    let layout = Layout::new(origin, map.resolution, map.width as usize, map.height as usize);
    let mut grid = OccupancyGrid::filled(layout, Occupancy::UNKNOWN);
    loop {
        for tile in &update.tiles {
            paste(tile, update.tile_size.max(1) as usize, &mut grid);
        }
        if update.complete {
            return Ok((map, grid));
        }
        update = updates.message().await?.context(cut_short)?;
    }
}

fn paste(tile: &v1::Tile, size: usize, grid: &mut OccupancyGrid) {
    let middle = |place: i32| (f64::from(place) * size as f64 + 0.5) * grid.layout().resolution();
    let corner = grid.layout().cell(Point::<Map>::new(middle(tile.x), middle(tile.y)));
    for (index, &byte) in tile.cells.iter().enumerate() {
        if let Some(cell) =
            grid.get_mut(corner.offset((index % size) as i32, (index / size) as i32))
        {
            *cell = Occupancy::from_byte(byte);
        }
    }
}
