//! Reading a ROS map by Nav2's rules.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::metadata::{Metadata, Mode};
use super::pixels::Pixels;
use super::write::UNKNOWN_GREY;
use super::{MapFileError, Warning};
use crate::grid::{Grid, Layout, Occupancy, OccupancyGrid};

/// A map's YAML is a few hundred bytes long.
const MAX_YAML_BYTES: u64 = 1 << 20;

/// A map as read from its files.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MapFile {
    /// The cells, as Nav2 would publish them. The origin may have a yaw.
    pub grid: OccupancyGrid,
    /// The image that was read.
    pub image: PathBuf,
    /// What was odd about the files. The messages leave the YAML file's name to the caller.
    pub warnings: Vec<Warning>,
}

/// Reads the ROS map that this YAML file describes.
pub fn read_map(path: impl AsRef<Path>) -> Result<MapFile, MapFileError> {
    let path = path.as_ref();
    let mut warnings = Vec::new();
    let metadata = Metadata::parse(&read_yaml(path)?, &mut warnings)
        .map_err(|reason| MapFileError::invalid(path, reason))?;
    let image = find_image(path, &metadata.image, &mut warnings)?;
    let pixels = Pixels::read(&image)?;
    warnings.extend(unknown_grey_read_as_free(&metadata, &pixels));
    Ok(MapFile { grid: to_grid(&metadata, &pixels), image, warnings })
}

fn read_yaml(path: &Path) -> Result<Vec<u8>, MapFileError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_YAML_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| MapFileError::unreadable(path, cause))?;
    if image::guess_format(&bytes).is_ok() {
        return Err(MapFileError::invalid(path, "this is an image; give the map's .yaml file"));
    }
    if bytes.len() as u64 > MAX_YAML_BYTES {
        return Err(MapFileError::invalid(path, "over 1 MiB, too long for a map's .yaml file"));
    }
    Ok(bytes)
}

/// Map savers often write an absolute path, which means nothing on the next machine.
fn find_image(
    yaml: &Path,
    named: &str,
    warnings: &mut Vec<Warning>,
) -> Result<PathBuf, MapFileError> {
    let folder = yaml.parent().unwrap_or(Path::new(""));
    let stated = folder.join(named);
    if stated.try_exists().unwrap_or(true) {
        return Ok(stated);
    }
    let beside = folder.join(named.rsplit(['/', '\\']).next().unwrap_or(named));
    if !beside.is_file() {
        let reason = format!("its image {} does not exist", stated.display());
        return Err(MapFileError::invalid(yaml, reason));
    }
    warnings.push(Warning::ImageMoved { named: named.to_owned(), used: beside.clone() });
    Ok(beside)
}

fn unknown_grey_read_as_free(metadata: &Metadata, pixels: &Pixels) -> Option<Warning> {
    if metadata.negate || !metadata.occupancy(UNKNOWN_GREY).is_free() {
        return None;
    }
    let cells = pixels.greys.iter().filter(|&&grey| grey == UNKNOWN_GREY).count();
    (cells > 0).then_some(Warning::UnknownGreyIsFree { free_thresh: metadata.free_thresh, cells })
}

fn to_grid(metadata: &Metadata, pixels: &Pixels) -> OccupancyGrid {
    let Pixels { width, height, .. } = *pixels;
    let meaning: [Occupancy; 256] = std::array::from_fn(|grey| metadata.occupancy(grey as u8));
    let layout = Layout::new(metadata.origin, metadata.resolution, width, height);
    let mut grid = Grid::filled(layout, Occupancy::UNKNOWN);
    let mut transparent_rows = pixels.transparent.chunks_exact(width);
    let rows_from_the_top = grid.values_mut().chunks_exact_mut(width).rev();
    for (cells, greys) in rows_from_the_top.zip(pixels.greys.chunks_exact(width)) {
        for (cell, &grey) in cells.iter_mut().zip(greys) {
            *cell = meaning[usize::from(grey)];
        }
        let transparent = transparent_rows.next().filter(|_| metadata.mode != Mode::Raw);
        for (cell, &is_transparent) in cells.iter_mut().zip(transparent.unwrap_or_default()) {
            if is_transparent {
                *cell = Occupancy::UNKNOWN;
            }
        }
    }
    grid
}
