//! Which part of the map a picture shows, and how large.

use super::canvas::Pixel;
use crate::geometry::{Map, Point, Pose};
use crate::grid::Layout;

/// The pixels along the longer side of what is known, before rounding to whole pixels a cell.
const TARGET_SIDE: f64 = 1100.0;
const MARGIN: usize = 32;
/// Leaves room for the legend under a narrow map.
const LEAST_WIDTH: usize = 640;

pub(super) struct View {
    top_left: Point<Map>,
    pub pixels_per_metre: f64,
    pub width: usize,
    pub height: usize,
}

impl View {
    /// The view that shows all of `points`, with cells of `resolution` metres.
    pub fn around(points: impl Iterator<Item = Point<Map>>, resolution: f64) -> Self {
        let widen = |(low, high): (Point<Map>, Point<Map>), (point, _): (Point<Map>, _)| {
            let low = Point::new(low.x.min(point.x), low.y.min(point.y));
            (low, Point::new(high.x.max(point.x), high.y.max(point.y)))
        };
        let bounds = points.map(|point| (point, point)).reduce(widen);
        let (low, high) = bounds.unwrap_or((Point::ORIGIN, Point::new(1.0, 1.0)));
        let extent = (high - low).add_scalar(resolution);

        // Cells of unequal width would make straight walls look ragged.
        let per_cell = TARGET_SIDE * resolution / extent.max();
        let pixels_per_metre =
            if per_cell > 1.5 { per_cell.round() } else { per_cell } / resolution;
        let pixels = |metres: f64| (metres * pixels_per_metre).round() as usize;
        let width = (pixels(extent.x) + 2 * MARGIN).max(LEAST_WIDTH);
        let inset = |pixels: usize| resolution / 2.0 + pixels as f64 / pixels_per_metre;
        let top_left =
            Point::new(low.x - inset((width - pixels(extent.x)) / 2), high.y + inset(MARGIN));
        Self { top_left, pixels_per_metre, width, height: pixels(extent.y) + 2 * MARGIN }
    }

    pub fn pixel(&self, point: Point<Map>) -> Pixel {
        let offset = (point - self.top_left) * self.pixels_per_metre;
        (offset.x as f32, -offset.y as f32)
    }

    /// The pixels as cells, whose first row is the lowest.
    pub fn layout(&self) -> Layout {
        let metres = self.pixels_per_metre.recip();
        let corner = Pose::new(self.top_left.x, self.top_left.y - self.height as f64 * metres, 0.0);
        Layout::new(corner, metres, self.width, self.height)
    }
}
