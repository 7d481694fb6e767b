//! The lower part of a frame, resampled along the floor's rays.
//!
//! A column is one bearing, and a row one slope below the horizon. So whatever the camera's pitch,
//! an upright edge runs along a column, and a row is one distance on the floor.

use nalgebra::Vector3;

use crate::{Frame, Lens};

pub(super) const COLUMNS: usize = 240;
/// The change of slope from row to row: about two pixels of a 640 × 480 frame.
const SLOPE_STEP: f64 = 1.0 / 265.0;
/// The row of the horizon. Row 0 is the highest.
pub(super) const HORIZON: usize = 6;
/// A slope of 1.5 is nearer than any robot's front.
const MOST_ROWS: usize = 400;
/// Added to the brightness before it is compared, so that noise in the dark is no contrast.
const BLACK_LEVEL: f32 = 16.0;
/// The weight of colour against brightness. JPEG smears colour over several pixels.
const COLOUR_WEIGHT: f32 = 0.65;

/// The logarithm of the brightness, and how red and how blue it is for that. A change of light is
/// then the same step on any floor, and only in the first.
pub(super) type Shade = [f32; 3];

/// A step of 10% in brightness is 0.1.
#[inline]
pub(super) fn contrast(a: Shade, b: Shade) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

#[inline]
pub(super) fn mean(shades: &[Shade]) -> Shade {
    let add = |sum: Shade, it: &Shade| [sum[0] + it[0], sum[1] + it[1], sum[2] + it[2]];
    shades.iter().fold([0.0; 3], add).map(|sum| sum / shades.len() as f32)
}

/// Knows which pixels each sample is taken from.
#[derive(Clone, Debug)]
pub(super) struct Sampler {
    lens: Lens,
    /// The side of the square of pixels that a sample averages.
    block: usize,
    /// For each column, the top left pixel of each row's square.
    corners: Vec<Vec<(usize, usize)>>,
    logarithms: [f32; 256],
}

impl Sampler {
    pub fn new(lens: Lens) -> Self {
        let block = (lens.focal_length * SLOPE_STEP).round().clamp(1.0, 8.0) as usize;
        let logarithms = std::array::from_fn(|level| (level as f32 + BLACK_LEVEL).ln());
        let mut sampler = Self { lens, block, corners: Vec::new(), logarithms };
        sampler.corners = (0..COLUMNS).map(|column| sampler.corners_of(column)).collect();
        sampler
    }

    fn corners_of(&self, column: usize) -> Vec<(usize, usize)> {
        let (to_pixels, (sin, cos)) =
            (self.lens.floor_homography(), self.bearing(column).sin_cos());
        let [last_x, last_y] = self.lens.size.map(|pixels| (pixels - self.block) as f64);
        let corner = |row: usize| {
            let floor = Vector3::new(cos, sin, slope(row) / self.lens.height);
            let centre = to_pixels.map_homogeneous(floor)?;
            let [x, y] = centre.map(|at| (at - (self.block as f64 - 1.0) / 2.0).round());
            // A camera that looks down does not see the horizon, and repeats its top row there.
            let is_seen = (0.0..=last_x).contains(&x) && y <= last_y;
            is_seen.then_some((x as usize, y.max(0.0) as usize))
        };
        (0..MOST_ROWS).map_while(corner).collect()
    }

    /// Radians to the left. The outermost pixels are left out, since a pitched frame is no fan.
    pub fn bearing(&self, column: usize) -> f64 {
        0.94 * self.lens.field_of_view * ((column as f64 + 0.5) / COLUMNS as f64 - 0.5)
    }

    /// Metres to where the top edge of `row` meets a level `height` metres above the floor.
    pub fn range(&self, row: usize, height: f64) -> f64 {
        (self.lens.height - height) / (slope(row) - SLOPE_STEP / 2.0).max(1e-6)
    }

    /// The metres up an upright face that stands at row `foot`, as a share of the camera's height.
    pub fn rise(top: usize, foot: usize) -> f64 {
        (foot - top) as f64 / (foot as f64 - HORIZON as f64 - 0.5).max(1e-6)
    }

    /// The columns from right to left, after a median of each three neighbours.
    pub fn sample(&self, frame: &Frame) -> Vec<Vec<Shade>> {
        let area = (self.block * self.block) as u32;
        let average = |&(x, y): &(usize, usize)| {
            let mut sum = [0_u32; 3];
            for pixel in (y..y + self.block).flat_map(|y| &frame.row(y)[x..x + self.block]) {
                sum = [0, 1, 2].map(|i| sum[i] + u32::from(pixel[i]));
            }
            sum.map(|sum| (sum / area) as u8)
        };
        let raw: Vec<Vec<_>> =
            self.corners.iter().map(|column| column.iter().map(average).collect()).collect();
        let smoothed = |column: usize| {
            let (right, left) =
                (&raw[column.saturating_sub(1)], &raw[(column + 1).min(COLUMNS - 1)]);
            let median = |(row, own): (usize, &[u8; 3])| {
                let (a, b) = (right.get(row).unwrap_or(own), left.get(row).unwrap_or(own));
                self.shade([0, 1, 2].map(|i| own[i].clamp(a[i].min(b[i]), a[i].max(b[i]))))
            };
            raw[column].iter().enumerate().map(median).collect()
        };
        (0..COLUMNS).map(smoothed).collect()
    }

    #[inline]
    fn shade(&self, colour: [u8; 3]) -> Shade {
        let [red, green, blue] = colour.map(f32::from);
        let brightness = 0.299 * red + 0.587 * green + 0.114 * blue;
        let scale = COLOUR_WEIGHT / (red.max(green).max(blue) + BLACK_LEVEL);
        let logarithm = self.logarithms[usize::from(brightness as u8)];
        [logarithm, scale * (red - brightness), scale * (blue - brightness)]
    }
}

/// The metres that a row's ray falls in each metre.
fn slope(row: usize) -> f64 {
    (row as f64 - HORIZON as f64) * SLOPE_STEP
}
