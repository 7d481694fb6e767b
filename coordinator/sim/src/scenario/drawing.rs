//! A floor plan drawn in a scenario file.

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::grid::{Cell, Grid, Layout, Occupancy, OccupancyGrid};
use serde::Deserialize;

use super::quantities::{coordinates, within};

const RESOLUTION: f64 = 0.025;
const WALL_THICKNESS: f64 = 0.1;
const LONGEST_SIDE: f64 = 100.0;

/// A walled room from the origin to `size`, and what stands in it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Drawing {
    size: Size,
    /// Centre lines.
    #[serde(default)]
    walls: Vec<Ends>,
    /// Opposite corners.
    #[serde(default)]
    blocks: Vec<Ends>,
    #[serde(default)]
    posts: Vec<Post>,
}

impl Drawing {
    pub(crate) fn render(&self) -> OccupancyGrid {
        let Size([width, height]) = self.size;
        let cells = |metres: f64| ((metres + 2.0 * WALL_THICKNESS) / RESOLUTION).round() as usize;
        let origin = Pose::new(-WALL_THICKNESS, -WALL_THICKNESS, 0.0);
        let layout = Layout::new(origin, RESOLUTION, cells(width), cells(height));
        let mut grid = Grid::from_fn(layout, |cell| {
            let Point { x, y, .. } = layout.centre(cell);
            let inside = (0.0..width).contains(&x) && (0.0..height).contains(&y);
            if inside { Occupancy::FREE } else { Occupancy::OCCUPIED }
        });
        for &Ends(a, b) in &self.walls {
            let (along, length): (Pose<Map>, _) = (Pose::at(a, a.bearing(b)), a.distance(b));
            fill(&mut grid, (a, b), WALL_THICKNESS, |point| {
                let Point { x, y, .. } = along.inverse() * point;
                (0.0..length).contains(&x) && y.abs() < WALL_THICKNESS / 2.0
            });
        }
        for &Ends(a, b) in &self.blocks {
            let between = |value: f64, a: f64, b: f64| (a.min(b)..a.max(b)).contains(&value);
            fill(&mut grid, (a, b), 0.0, |at| between(at.x, a.x, b.x) && between(at.y, a.y, b.y));
        }
        for &Post(centre, radius) in &self.posts {
            fill(&mut grid, (centre, centre), radius, |point| point.distance(centre) <= radius);
        }
        grid
    }
}

/// Makes solid what `covers` of the rectangle between two corners, widened by `margin`.
fn fill(
    grid: &mut OccupancyGrid,
    (a, b): (Point<Map>, Point<Map>),
    margin: f64,
    covers: impl Fn(Point<Map>) -> bool,
) {
    let layout = *grid.layout();
    let low = layout.cell(Point::new(a.x.min(b.x) - margin, a.y.min(b.y) - margin));
    let high = layout.cell(Point::new(a.x.max(b.x) + margin, a.y.max(b.y) + margin));
    for y in low.y.max(0)..=high.y.min(layout.height() as i32 - 1) {
        for x in low.x.max(0)..=high.x.min(layout.width() as i32 - 1) {
            if covers(layout.centre(Cell::new(x, y))) {
                grid[Cell::new(x, y)] = Occupancy::OCCUPIED;
            }
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Size([f64; 2]);

impl TryFrom<Vec<f64>> for Size {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        let [width, height] = coordinates(numbers, "[width, height]")?;
        Ok(Self([within(width, 0.5, LONGEST_SIDE)?, within(height, 0.5, LONGEST_SIDE)?]))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Ends(Point<Map>, Point<Map>);

impl TryFrom<Vec<f64>> for Ends {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        let [x1, y1, x2, y2] = coordinates(numbers, "[x1, y1, x2, y2]")?;
        Ok(Self(Point::new(x1, y1), Point::new(x2, y2)))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Post(Point<Map>, f64);

impl TryFrom<Vec<f64>> for Post {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        let [x, y, radius] = coordinates(numbers, "[x, y, radius]")?;
        Ok(Self(Point::new(x, y), within(radius, 0.02, LONGEST_SIDE)?))
    }
}
