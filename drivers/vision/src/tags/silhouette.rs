//! Measuring a coloured spot's size and shape to a fraction of a pixel.
//!
//! JPEG keeps colour at half the resolution, so a colour threshold blurs a small tag's outline. Its
//! edge is therefore found again halfway between its own colour and that of its background.

use super::Shape;
use crate::region::Moments;
use crate::{Frame, Lens, Window};

/// A spot as a level camera would see it, in metres for each metre ahead.
#[derive(Clone, Copy, Debug)]
pub(super) struct Silhouette {
    moments: Moments,
    /// Its area over that of the parallelogram with its spread: 1 for a rectangle, 1.05 for a disc,
    /// 0.87 for a triangle, and less for a ring or a cross.
    solidity: f64,
    /// The strength of its four corners once it is stretched round: 0.43 for a rectangle, and 0 for
    /// a disc. No slant changes this.
    corners: f64,
}

impl Silhouette {
    /// The spot of `colour` that lies well inside `window`.
    pub fn measure(frame: &Frame, lens: &Lens, window: Window, colour: [f32; 3]) -> Option<Self> {
        let behind = background(frame, window);
        let axis = [0, 1, 2].map(|i| colour[i] - behind[i]);
        let length = axis.iter().map(|step| step * step).sum::<f32>().max(1.0);
        let covered = |(x, y): (usize, usize)| {
            let pixel = frame.colour(x, y);
            let share = (0..3).map(|i| (pixel[i] - behind[i]) * axis[i]).sum::<f32>() / length;
            let weight = f64::from((share - 0.3) / 0.4).min(1.0);
            (weight > 0.0).then(|| (lens.slopes(x as f64, y as f64), weight))
        };
        let points: Vec<_> = window.pixels().filter_map(covered).collect();
        let moments = Some(Moments::of(&points)).filter(|it| it.spanned() > 0.0)?;
        let middle =
            [window.left + window.right, window.top + window.bottom].map(|it| it as f64 / 2.0);
        let [here, across, down] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
            .map(|[x, y]| lens.slopes(middle[0] + x, middle[1] + y));
        let pixel_area = ((across[0] - here[0]) * (down[1] - here[1])).abs();
        let solidity = moments.weight * pixel_area / moments.spanned();
        Some(Self { moments, solidity, corners: corners(&points, &moments) })
    }

    pub fn has_shape(&self, shape: Shape) -> bool {
        match shape {
            Shape::Rectangle => self.solidity > 0.93 && self.corners > 0.24,
            Shape::Disc => self.solidity > 0.98 && self.corners < 0.18,
        }
    }

    /// Its slopes to the left and upwards.
    pub fn centre(&self) -> [f64; 2] {
        self.moments.mean
    }

    /// Its width and height, if it has this shape. A slant shears it, but keeps uprights upright.
    pub fn extent(&self, shape: Shape) -> [f64; 2] {
        let Moments { xx, xy, yy, .. } = self.moments;
        let spreads = match shape {
            Shape::Rectangle => 12_f64.sqrt(),
            Shape::Disc => 4.0,
        };
        [xx, yy - xy * xy / xx].map(|variance| spreads * variance.sqrt())
    }
}

/// The median colour of a window's rim.
fn background(frame: &Frame, window: Window) -> [f32; 3] {
    let is_rim = |&(x, y): &(usize, usize)| !Window::pixel(x, y).is_well_inside(window);
    let mut rim: Vec<_> = window.pixels().filter(is_rim).map(|(x, y)| frame.row(y)[x]).collect();
    let middle = rim.len() / 2;
    [0, 1, 2].map(|i| rim.select_nth_unstable_by_key(middle, |pixel| pixel[i]).1[i].into())
}

/// The fourth angular harmonic of the points, after they have been given the same spread every way.
fn corners(points: &[([f64; 2], f64)], moments: &Moments) -> f64 {
    let Moments { mean, xx, xy, yy, .. } = *moments;
    let (mut real, mut imaginary, mut total) = (0.0, 0.0, 0.0);
    for &([x, y], weight) in points {
        let (x, y) = (x - mean[0], y - mean[1]);
        let (x, y) = (x / xx.sqrt(), (y - x * xy / xx) / (yy - xy * xy / xx).sqrt());
        let (a, b) = (x * x - y * y, 2.0 * x * y);
        real += weight * (a * a - b * b);
        imaginary += weight * 2.0 * a * b;
        total += weight * (a * a + b * b);
    }
    f64::hypot(real, imaginary) / total
}
