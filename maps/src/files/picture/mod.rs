//! A picture of a map, for people.

mod canvas;
mod legend;
mod lettering;
mod view;

use std::path::Path;

use canvas::{Canvas, Colour, Pixel};
use legend::{INK, Legend, PAPER, Symbol};
use view::View;

use super::MapFileError;
use crate::geometry::{Map, Point, Pose};
use crate::grid::{Cell, OccupancyGrid, resample};

const UNKNOWN: Colour = [222, 227, 234];

/// Paths and walls take these in turn. The first four differ to colour-blind readers too.
const PALETTE: [Colour; 8] = [
    [0, 114, 200],
    [232, 106, 16],
    [0, 163, 136],
    [200, 68, 156],
    [126, 87, 214],
    [138, 154, 0],
    [214, 48, 60],
    [70, 180, 230],
];

/// A map with paths, docks and landmarks on it, over a legend and a scale bar.
///
/// ```no_run
/// # use fleet_maps::{files::{Picture, read_map}, geometry::Point};
/// let map = read_map("lab.yaml")?;
/// Picture::new(&map.grid)
///     .title("The lab")
///     .path("smr-1", [Point::new(0.0, 0.0), Point::new(2.0, 1.0)])
///     .docks([Point::new(0.0, 0.0)])
///     .write("lab.png")?;
/// # Ok::<(), fleet_maps::files::MapFileError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Picture<'a> {
    grid: &'a OccupancyGrid,
    title: String,
    paths: Vec<Layer>,
    walls: Vec<Layer>,
    docks: Vec<Point<Map>>,
    landmarks: Vec<Point<Map>>,
}

#[derive(Clone, Debug)]
struct Layer {
    name: String,
    colour: Colour,
    points: Vec<Point<Map>>,
}

impl<'a> Picture<'a> {
    /// A picture of the known part of `grid`, about 1,100 pixels along its longer side.
    pub fn new(grid: &'a OccupancyGrid) -> Self {
        let (paths, walls, docks, landmarks) = Default::default();
        Self { grid, title: String::new(), paths, walls, docks, landmarks }
    }

    /// Sets the line of text under the map.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = title.into();
        self
    }

    /// Adds a robot's path in the next colour, with a ring at its start and a dot at its end.
    pub fn path(mut self, name: &str, points: impl IntoIterator<Item = Point<Map>>) -> Self {
        self.paths.push(self.layer(name, points));
        self
    }

    /// Adds one source's wall cells in the next colour, in place of the grid's own walls. Where
    /// several sources have a wall it is dark, so that their disagreements stand out.
    pub fn walls(mut self, name: &str, cells: impl IntoIterator<Item = Point<Map>>) -> Self {
        self.walls.push(self.layer(name, cells));
        self
    }

    /// Adds chargers.
    pub fn docks(mut self, places: impl IntoIterator<Item = Point<Map>>) -> Self {
        self.docks.extend(places.into_iter().filter(|place| place.is_finite()));
        self
    }

    /// Adds point landmarks.
    pub fn landmarks(mut self, places: impl IntoIterator<Item = Point<Map>>) -> Self {
        self.landmarks.extend(places.into_iter().filter(|place| place.is_finite()));
        self
    }

    /// The picture as a PNG file's bytes.
    pub fn to_png(&self) -> Vec<u8> {
        let view = View::around(self.everything_shown(), self.grid.layout().resolution());
        let legend = Legend::new(&self.title, &self.legend_entries(), &view);
        let mut canvas = Canvas::new(view.width, view.height + legend.height(), PAPER);
        self.draw_grid(&mut canvas, &view);
        self.draw_walls(&mut canvas, &view);
        self.draw_paths(&mut canvas, &view);
        self.draw_symbols(&mut canvas, &view);
        legend.draw(&mut canvas, &view);
        canvas.into_png()
    }

    /// Writes the picture as a PNG file, making the folder if needed.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), MapFileError> {
        super::write::replace(path.as_ref(), &self.to_png())
    }

    fn layer(&self, name: &str, points: impl IntoIterator<Item = Point<Map>>) -> Layer {
        let colour = PALETTE[(self.paths.len() + self.walls.len()) % PALETTE.len()];
        let points = points.into_iter().filter(|point| point.is_finite()).collect();
        Layer { name: name.to_owned(), colour, points }
    }

    /// The first and last known cell of each row, and all that was added.
    fn everything_shown(&self) -> impl Iterator<Item = Point<Map>> {
        let layout = self.grid.layout();
        let row_ends = self.grid.known_rows().flat_map(move |(y, known)| {
            [known.start, known.end - 1].map(|x| layout.centre(Cell::new(x as i32, y as i32)))
        });
        let layers = self.paths.iter().chain(&self.walls).flat_map(|layer| &layer.points);
        row_ends.chain(layers.chain(&self.docks).chain(&self.landmarks).copied())
    }

    fn legend_entries(&self) -> Vec<(Symbol, &str)> {
        let paths = self.paths.iter().map(|path| (Symbol::Path(path.colour), &*path.name));
        let walls = self.walls.iter().map(|walls| (Symbol::Walls(walls.colour), &*walls.name));
        let others = [
            (self.walls.len() > 1).then_some((Symbol::Walls(INK), "in several")),
            (!self.docks.is_empty()).then_some((Symbol::Dock, "dock")),
            (!self.landmarks.is_empty()).then_some((Symbol::Landmark, "landmark")),
        ];
        paths.chain(walls).chain(others.into_iter().flatten()).collect()
    }

    fn draw_grid(&self, canvas: &mut Canvas, view: &View) {
        let colours: [[u8; 4]; 256] = std::array::from_fn(|percent| match percent {
            101.. => opaque(UNKNOWN),
            _ if !self.walls.is_empty() => opaque(PAPER),
            _ => opaque(
                [0, 1, 2]
                    .map(|channel| (255 - usize::from(255 - INK[channel]) * percent / 100) as u8),
            ),
        });
        let cells = resample(self.grid, Pose::identity(), view.layout());
        for (row, cells) in cells.values().chunks_exact(view.width).rev().enumerate() {
            for (pixel, cell) in canvas.row(row).iter_mut().zip(cells) {
                *pixel = colours[usize::from(cell.to_byte())];
            }
        }
    }

    fn draw_walls(&self, canvas: &mut Canvas, view: &View) {
        let side = (self.grid.layout().resolution() * view.pixels_per_metre) as f32;
        for layer in &self.walls {
            for &point in &layer.points {
                stamp(canvas, view.pixel(point), side, layer.colour);
            }
        }
    }

    fn draw_paths(&self, canvas: &mut Canvas, view: &View) {
        for path in &self.paths {
            // An hour's poses are mostly within a pixel of the one before.
            let mut pixels: Vec<Pixel> = path.points.iter().map(|&at| view.pixel(at)).collect();
            pixels.dedup_by(|next, kept| (next.0 - kept.0).hypot(next.1 - kept.1) < 1.5);
            canvas.line(pixels, 1.8, path.colour);
        }
    }

    fn draw_symbols(&self, canvas: &mut Canvas, view: &View) {
        for &landmark in &self.landmarks {
            Symbol::Landmark.draw(canvas, view.pixel(landmark));
        }
        for &dock in &self.docks {
            Symbol::Dock.draw(canvas, view.pixel(dock));
        }
        for path in &self.paths {
            if let (Some(&start), Some(&end)) = (path.points.first(), path.points.last()) {
                canvas.disc(view.pixel(start), 4.5, path.colour);
                canvas.disc(view.pixel(start), 2.5, PAPER);
                Symbol::Path(path.colour).draw(canvas, view.pixel(end));
            }
        }
    }
}

fn opaque([red, green, blue]: Colour) -> [u8; 4] {
    [red, green, blue, u8::MAX]
}

/// Fills one wall cell, with ink where a wall of another colour is already drawn.
fn stamp(canvas: &mut Canvas, (x, y): Pixel, side: f32, colour: Colour) {
    let span = |middle: f32| {
        let first = (middle - side / 2.0).round() as usize;
        first..first + side.round().max(1.0) as usize
    };
    let is_clear = |pixel| [PAPER, UNKNOWN, colour].map(opaque).contains(&pixel);
    for row in span(y) {
        for pixel in canvas.row(row).get_mut(span(x)).unwrap_or_default() {
            *pixel = opaque(if is_clear(*pixel) { colour } else { INK });
        }
    }
}
