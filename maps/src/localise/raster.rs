//! The cells that a shape covers.

use crate::geometry::{Map, Point, Pose, Vector};
use crate::grid::{CELL, Cell, Layout, OccupancyGrid};

/// The layout of whole multiples of [`CELL`] around `first` and `others`, with a `margin`.
pub(super) fn covering(
    first: Point<Map>,
    others: impl Iterator<Item = Point<Map>>,
    margin: f64,
) -> Layout {
    let widen = |(low, high): (Vector, Vector), point: Point<Map>| {
        (low.inf(&point.coords()), high.sup(&point.coords()))
    };
    let (low, high) = others.fold((first.coords(), first.coords()), widen);
    let low = low.map(|value| ((value - margin) / CELL).floor() * CELL);
    let size = (high - low).map(|value| ((value + margin) / CELL).ceil() as usize);
    Layout::new(Pose::new(low.x, low.y, 0.0), CELL, size.x, size.y)
}

/// The cells within `reach` of `point` along both axes.
pub(super) fn square(
    layout: &Layout,
    point: Point<Map>,
    reach: f64,
) -> impl Iterator<Item = Cell> + use<> {
    let (middle, cells) = (layout.cell(point), (reach / layout.resolution()).ceil() as i32);
    (-cells..=cells).flat_map(move |y| (-cells..=cells).map(move |x| middle.offset(x, y)))
}

/// Whether all of the [`square`] around `point` is open floor.
pub(super) fn is_open_around(grid: &OccupancyGrid, point: Point<Map>, reach: f64) -> bool {
    square(grid.layout(), point, reach).all(|cell| grid.get(cell).is_some_and(|it| it.is_free()))
}

/// The cells whose middles lie in a triangle.
pub(super) fn triangle(
    layout: &Layout,
    corners: [Point<Map>; 3],
) -> impl Iterator<Item = Cell> + use<> {
    let first = layout.centre(Cell::new(0, 0));
    let [a, b, c] = corners.map(|corner| (corner - first) / CELL);
    let rows = a.y.min(b.y).min(c.y).ceil() as i32..=a.y.max(b.y).max(c.y) as i32;
    rows.flat_map(move |row| {
        let y = f64::from(row);
        let sides = [(a, b), (b, c), (c, a)].into_iter().filter(|(p, q)| (p.y > y) != (q.y > y));
        let crossings = sides.map(|(p, q)| p.x + (q.x - p.x) * (y - p.y) / (q.y - p.y));
        let (left, right) = crossings.fold((f64::MAX, f64::MIN), |(l, r), x| (l.min(x), r.max(x)));
        (left.ceil() as i32..=right as i32).map(move |column| Cell::new(column, row))
    })
}
