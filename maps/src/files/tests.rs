use std::fs;
use std::path::PathBuf;

use image::{GrayAlphaImage, ImageFormat, RgbImage};
use tempfile::TempDir;

use super::*;
use crate::geometry::{Point, Pose};
use crate::grid::{Cell, Grid, Layout, Occupancy, OccupancyGrid};

const YAML: &str = "image: map.pgm\nresolution: 0.5\norigin: [1.0, -2.0, 0.0]\nnegate: 0\n\
                    occupied_thresh: 0.65\nfree_thresh: 0.196\n";
const GREYS: &[u8] = b"P2\n# a comment\n3 2\n255\n0 205 254 # and another\n100 255 50\n";

fn saved(yaml: impl AsRef<[u8]>, image: &[u8]) -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("map.yaml");
    fs::write(&path, yaml).unwrap();
    fs::write(folder.path().join("map.pgm"), image).unwrap();
    (folder, path)
}

fn read(yaml: impl AsRef<[u8]>, image: &[u8]) -> Result<MapFile, MapFileError> {
    let (_folder, path) = saved(yaml, image);
    read_map(path)
}

/// The cells from the bottom row up.
fn cells(yaml: impl AsRef<[u8]>, image: &[u8]) -> Vec<u8> {
    read(yaml, image).unwrap().grid.values().iter().map(|cell| cell.to_byte()).collect()
}

fn refusal(yaml: &str, image: &[u8]) -> String {
    read(yaml, image).unwrap_err().to_string()
}

fn png(image: impl Into<image::DynamicImage>) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, ImageFormat::Png).unwrap();
    bytes.into_inner()
}

fn room() -> OccupancyGrid {
    let layout = Layout::new(Pose::new(-1.15, 0.35, 0.0), 0.05, 60, 40);
    Grid::from_fn(layout, |Cell { x, y }| match x.min(y).min(59 - x).min(39 - y) {
        0..=2 => Occupancy::UNKNOWN,
        3 => Occupancy::OCCUPIED,
        _ if (x, y) == (10, 7) => Occupancy::OCCUPIED,
        _ => Occupancy::FREE,
    })
}

#[test]
fn the_top_row_of_the_image_is_the_highest_y() {
    let map = read(YAML, GREYS).unwrap();
    assert_eq!(map.grid.at(Point::new(1.2, -1.2)), Some(&Occupancy::OCCUPIED));
    assert_eq!(map.warnings, []);
    assert_eq!(cells(YAML, GREYS), [255, 0, 100, 100, 255, 0]);
}

#[test]
fn each_mode_reads_greys_its_own_way() {
    assert_eq!(
        cells(YAML.replace("negate: 0", "negate: true"), GREYS),
        [255, 100, 255, 0, 100, 100]
    );
    assert_eq!(cells(format!("{YAML}mode: raw"), GREYS), [100, 255, 50, 0, 255, 255]);
    // (1 − 100/255 − 0.196) / (0.65 − 0.196) is 0.907.
    assert_eq!(cells(format!("{YAML}mode: scale"), GREYS)[0], 91);
}

#[test]
fn free_wins_when_the_thresholds_tie() {
    let yaml = YAML.replace("0.65", "0.0").replace("0.196", "0.0");
    assert_eq!(cells(yaml, b"P2 2 1 255 255 254"), [0, 100]);
}

#[test]
fn the_content_gives_the_format_and_transparency_is_unknown() {
    let alpha = GrayAlphaImage::from_raw(3, 1, vec![255, 255, 255, 254, 0, 0]).unwrap();
    assert_eq!(cells(YAML, &png(alpha)), [0, 255, 255]);
    let colour = RgbImage::from_raw(2, 1, vec![0, 0, 255, 255, 255, 0]).unwrap();
    assert_eq!(cells(YAML, &png(colour)), [100, 0]);
}

#[test]
fn yaml_saved_by_windows_reads_the_same() {
    let text = format!("\u{feff}# kælder\r\n{}", YAML.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = [b"# k\xe6lder\n", YAML.as_bytes()].concat();
    let shift_jis = [b"# \x8d\x90\n", YAML.as_bytes()].concat();
    let pasted = YAML.replace(": ", ":\u{a0}").into_bytes();
    for yaml in [text.into_bytes(), utf16, latin1, shift_jis, pasted] {
        assert_eq!(cells(yaml, GREYS), cells(YAML, GREYS));
    }
}

#[test]
fn what_nav2_refuses_but_is_plain_is_read_with_a_warning() {
    let yaml = YAML.replace("map.pgm", r"C:\maps\map.pgm").replace("0.0]", "-nan]");
    let map = read(yaml.replace("negate: 0\n", ""), GREYS).unwrap();
    assert_eq!(map.grid, read(YAML, GREYS).unwrap().grid);
    assert!(matches!(
        map.warnings[..],
        [
            Warning::YawNotANumber,
            Warning::KeyAssumed { key: "negate", .. },
            Warning::ImageMoved { .. }
        ]
    ));
}

#[test]
fn unknown_grey_that_loads_as_free_is_pointed_out() {
    let map = read(YAML.replace("0.196", "0.25"), GREYS).unwrap();
    assert_eq!(map.warnings, [Warning::UnknownGreyIsFree { free_thresh: 0.25, cells: 1 }]);
}

#[test]
fn a_bad_value_is_named_with_its_line() {
    for (good, bad, expected) in [
        ("0.5", "0,5", "line 2: `resolution` is \"0,5\""),
        ("0.5", "-1", "line 2: `resolution`"),
        ("1.0,", "1e9,", "line 3: `origin` is \"1e9\""),
        ("1.0,", ".nan,", "line 3: `origin`"),
        (", 0.0]", "]", "`origin` has 2 numbers"),
        ("0.65", "65", "line 5: `occupied_thresh`"),
        ("image", "picture", "`image` is missing"),
        ("map.pgm", "other.pgm", "other.pgm does not exist"),
    ] {
        let message = refusal(&YAML.replace(good, bad), GREYS);
        assert!(message.contains(expected) && message.contains("map.yaml"), "{message}");
    }
}

#[test]
fn a_broken_or_enormous_image_is_refused() {
    assert!(refusal(YAML, b"P5\n100000 100000\n255\n").contains("100000 × 100000 cells"));
    assert!(refusal(YAML, b"P5\n10 10\n255\nabc").contains("cut off"));
    assert!(refusal(YAML, b"hello").contains("PGM, PNG, BMP or JPEG"));
    assert!(read(GREYS, GREYS).unwrap_err().to_string().contains("give the map's .yaml"));
}

#[test]
fn a_written_map_reads_back_the_same() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("new/Ada's lab: #2.yaml");
    write_map(&room(), &path).unwrap();
    let map = read_map(&path).unwrap();
    assert_eq!((map.grid, map.warnings), (room(), vec![]));
    assert!(fs::read_to_string(path).unwrap().contains("origin: [-1.15, 0.35, 0.0]"));
}

#[test]
fn a_picture_shows_walls_and_each_path_in_its_own_colour() {
    let grid = room();
    let line = |y| [Point::new(-0.5, y), Point::new(1.0, y), Point::new(f64::NAN, y)];
    let picture = Picture::new(&grid).path("a", line(1.0)).path("b", line(1.5));
    let image = image::load_from_memory(&picture.to_png()).unwrap().into_rgb8();
    let mut down_the_middle: Vec<_> =
        (0..image.height()).map(|y| image.get_pixel(image.width() / 2, y).0).collect();
    down_the_middle.retain(|pixel| [[38, 45, 58], [232, 106, 16], [0, 114, 200]].contains(pixel));
    down_the_middle.dedup();
    assert_eq!(down_the_middle, [[38, 45, 58], [232, 106, 16], [0, 114, 200], [38, 45, 58]]);
}

#[test]
fn a_map_without_cells_can_still_be_written_and_drawn() {
    let folder = TempDir::new().unwrap();
    let empty = Grid::filled(Layout::new(Pose::identity(), 0.05, 0, 0), Occupancy::UNKNOWN);
    write_map(&empty, folder.path().join("map.yaml")).unwrap();
    assert_eq!(
        read_map(folder.path().join("map.yaml")).unwrap().grid.values(),
        [Occupancy::UNKNOWN]
    );
    assert!(image::load_from_memory(&Picture::new(&empty).to_png()).is_ok());
}
