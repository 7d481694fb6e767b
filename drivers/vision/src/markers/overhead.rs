//! Where a ceiling camera's pixels lie over the floor.

use fleet_geometry::Point;

use crate::homography::Homography;

/// The frame in which a ceiling camera's floor points were measured.
pub enum Ground {}

/// A ceiling camera's calibration.
#[derive(Clone, Copy, Debug)]
pub struct Overhead {
    to_floor: Homography,
    /// The floor under the lens, and the metres up to it.
    lens: Option<(Point<Ground>, f64)>,
}

/// Why four points make no calibration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CalibrationError {
    /// They do not fix a homography.
    #[error("three of the points lie nearly on a line, or two of them are mixed up")]
    Degenerate,
    /// They describe a view from below.
    #[error("the points are mirrored: seen from above, y must lie to the left of x")]
    Mirrored,
}

impl Overhead {
    /// The view in which four points of the floor are seen at these pixels, counted from the middle
    /// of the top left one.
    pub fn new(points: [([f64; 2], Point<Ground>); 4]) -> Result<Self, CalibrationError> {
        let (pixels, floor) = (points.map(|it| it.0), points.map(|(_, at)| [at.x, at.y]));
        let to_floor = Homography::between(pixels, floor).ok_or(CalibrationError::Degenerate)?;
        // Rows count downwards, so a true view from above is a mirrored one.
        if !to_floor.mirrors() {
            return Err(CalibrationError::Mirrored);
        }
        Ok(Self { to_floor, lens: None })
    }

    /// Says that the lens is `height` metres over `foot`. Without that, markers are taken to lie on
    /// the floor, and one on top of a robot seems further out than it is.
    #[must_use]
    pub fn hung(self, foot: Point<Ground>, height: f64) -> Self {
        Self { lens: Some((foot, height)), ..self }
    }

    /// The floor under what a pixel shows, if that is `height` metres up.
    pub(super) fn place(&self, pixel: [f64; 2], height: f64) -> Option<Point<Ground>> {
        let [x, y] = self.to_floor.map(pixel)?;
        let behind = Point::new(x, y);
        Some(self.lens.map_or(behind, |(foot, up)| behind.lerp(foot, height / up)))
    }

    /// The metres that a pixel there spans.
    pub(super) fn grain(&self, [x, y]: [f64; 2], height: f64) -> Option<f64> {
        let here = self.place([x, y], height)?;
        let (along, down) = (self.place([x + 1.0, y], height)?, self.place([x, y + 1.0], height)?);
        Some((along - here).perp(&(down - here)).abs().sqrt())
    }
}
