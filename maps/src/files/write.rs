//! Writing a trinary ROS map.

use std::fs;
use std::path::Path;

use super::MapFileError;
use crate::grid::{Layout, Occupancy, OccupancyGrid};

/// The greys that ROS's map savers write.
pub(super) const UNKNOWN_GREY: u8 = 205;
const FREE_GREY: u8 = 254;
const OCCUPIED_GREY: u8 = 0;

/// Writes `grid` as this YAML file and a PGM image of the same stem, making the folder if needed.
pub fn write_map(grid: &OccupancyGrid, path: impl AsRef<Path>) -> Result<(), MapFileError> {
    let path = path.as_ref();
    let image = path.with_extension("pgm");
    let name = image.file_name().and_then(|name| name.to_str()).filter(|_| image != path);
    let name = name.ok_or_else(|| MapFileError::invalid(path, "give a name such as map.yaml"))?;
    MapFileError::check_size(&image, grid.layout().width(), grid.layout().height())?;
    replace(&image, &encode_pgm(grid))?;
    replace(path, encode_yaml(grid.layout(), name).as_bytes())
}

/// The YAML that goes with [`encode_pgm`]'s image when that is saved as `image_name`.
fn encode_yaml(layout: &Layout, image_name: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    let image = match image_name.chars().all(is_plain) {
        true => image_name.to_owned(),
        false => format!("'{}'", image_name.replace('\'', "''")),
    };
    let [x, y, yaw] = <[f64; 3]>::from(layout.origin()).map(decimal);
    // Nav2's own saver writes a `free_thresh` of 0.25, under which unknown cells load as free.
    format!(
        "image: {image}\nmode: trinary\nresolution: {}\norigin: [{x}, {y}, {yaw}]\nnegate: 0\n\
         occupied_thresh: 0.65\nfree_thresh: 0.196\n",
        decimal(layout.resolution()),
    )
}

/// The grid as a binary PGM image. Chances between free and occupied fall to either side by the
/// thresholds of [`encode_yaml`]. A grid without cells becomes one unknown pixel.
fn encode_pgm(grid: &OccupancyGrid) -> Vec<u8> {
    let (width, height) = (grid.layout().width(), grid.layout().height());
    if grid.values().is_empty() {
        return [b"P5\n1 1\n255\n".as_slice(), &[UNKNOWN_GREY]].concat();
    }
    let mut bytes = format!("P5\n{width} {height}\n255\n").into_bytes();
    bytes.reserve(width * height);
    for row in grid.values().chunks_exact(width).rev() {
        bytes.extend(row.iter().map(|cell| match cell.to_byte() {
            ..=Occupancy::FREE_UP_TO => FREE_GREY,
            Occupancy::OCCUPIED_FROM..=100 => OCCUPIED_GREY,
            _ => UNKNOWN_GREY,
        }));
    }
    bytes
}

/// A number without float noise or an exponent, which YAML 1.1 readers would take for text.
fn decimal(value: f64) -> String {
    let rounded = (value * 1e12).round() / 1e12 + 0.0;
    if rounded.fract() == 0.0 { format!("{rounded:.1}") } else { rounded.to_string() }
}

/// Swaps the file for its new content in one step, so that a full disk leaves the old one whole.
pub(super) fn replace(path: &Path, bytes: &[u8]) -> Result<(), MapFileError> {
    let failed = |path: &Path, cause| MapFileError::Unwritable { path: path.to_owned(), cause };
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(|cause| failed(folder, cause))?;
    }
    let draft = path.with_added_extension("part");
    fs::write(&draft, bytes).and_then(|()| fs::rename(&draft, path)).map_err(|cause| {
        let _ = fs::remove_file(&draft);
        failed(path, cause)
    })
}
