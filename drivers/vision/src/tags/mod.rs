//! Finding the things that have a tag's colour and shape.
//!
//! One frame cannot tell a small thing that is near from a large one that is far. So each comes with
//! the range at which it would have a tag's size, for the caller to hold against its map.

mod silhouette;

use self::silhouette::Silhouette;
use crate::region::Mask;
use crate::{Frame, Lens, Window};

/// Every second pixel of every second row is tried for its colour.
const STRIDE: usize = 2;
/// Pixels of background that are wanted round a spot.
const MARGIN: usize = 4;
/// A spot that is fewer pixels high than this has no shape to speak of.
const LEAST_PIXELS: f64 = 13.0;
/// A tag is counted on to be found where it is this many pixels high.
const AMPLE_PIXELS: f64 = 17.0;
/// How wide a tag may look for its height: from a slant of 70° to straight in front, with noise.
const WIDTH_SHARES: std::ops::Range<f64> = 0.35..1.25;
/// The most candidates in a frame.
const MOST_CANDIDATES: usize = 32;

/// A tag's outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// With its sides upright.
    Rectangle,
    /// Or an upright ellipse.
    Disc,
}

/// What tags look like. The default is a blue square of 8 cm.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TagLook {
    /// The first and the last hue, in degrees. For red, the first is the larger.
    pub hues: [f32; 2],
    /// The least saturation, from 0 to 1.
    pub saturation: f32,
    /// The least value, from 0 to 1.
    pub value: f32,
    /// Their outline.
    pub shape: Shape,
    /// Their width and height, in metres.
    pub size: [f64; 2],
}

/// Something with a tag's colour and shape, placed as if it had a tag's size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// Radians to the left of the camera's view.
    pub bearing: f64,
    /// Metres from the camera, along the floor.
    pub range: f64,
    /// Metres above the floor.
    pub height: f64,
    /// Its width as a share of what a tag would show from straight in front.
    pub width_share: f64,
    /// Where it is in the frame.
    pub window: Window,
}

/// Finds tags in the frames of a camera that looks ahead.
#[derive(Clone, Copy, Debug)]
pub struct TagFinder {
    lens: Lens,
    look: TagLook,
}

impl Default for TagLook {
    fn default() -> Self {
        let (hues, size) = ([205.0, 245.0], [0.08, 0.08]);
        Self { hues, saturation: 0.5, value: 0.12, shape: Shape::Rectangle, size }
    }
}

impl TagLook {
    #[inline]
    fn has_colour(&self, [red, green, blue]: [u8; 3]) -> bool {
        let (most, least) = (red.max(green).max(blue), red.min(green).min(blue));
        let (value, chroma) = (f32::from(most), f32::from(most - least));
        if chroma <= self.saturation * value || value < 255.0 * self.value {
            return false;
        }
        let (sixths, ahead, behind) = match most {
            _ if most == red => (6.0, green, blue),
            _ if most == green => (2.0, blue, red),
            _ => (4.0, red, green),
        };
        let hue = 60.0 * (sixths + (f32::from(ahead) - f32::from(behind)) / chroma);
        let [first, last] = self.hues;
        let span = if last < first { last - first + 360.0 } else { last - first };
        (hue - first).rem_euclid(360.0) <= span
    }
}

impl TagFinder {
    /// A finder for the frames of this camera.
    pub fn new(lens: Lens, look: TagLook) -> Self {
        Self { lens, look }
    }

    /// The least and the most metres from which every tag is found whose middle is at most `highest`
    /// metres up, and no lower than the camera.
    pub fn reach(&self, highest: f64) -> [f64; 2] {
        let [left, up] = self.lens.slopes(0.15 * self.lens.size[0] as f64, 2.0 * MARGIN as f64);
        let rise = (highest + self.look.size[1] / 2.0 - self.lens.height).max(0.0);
        let near = rise / up.max(1e-3) * left.hypot(1.0);
        [near, self.look.size[1] * self.lens.focal_length / AMPLE_PIXELS]
    }

    /// The candidates in `frame`. Empty if the frame is not of the lens's size.
    pub fn find(&self, frame: &Frame) -> Vec<Candidate> {
        let [width, height] = frame.size();
        if [width, height] != self.lens.size {
            return Vec::new();
        }
        let mut cells = Vec::with_capacity(width * height / STRIDE / STRIDE);
        for y in (0..height).step_by(STRIDE) {
            cells.extend(frame.row(y).chunks(STRIDE).map(|pixels| self.look.has_colour(pixels[0])));
        }
        let regions = Mask::new(width.div_ceil(STRIDE), cells).into_regions();
        regions.iter().filter_map(|cells| self.judge(frame, cells)).take(MOST_CANDIDATES).collect()
    }

    fn judge(&self, frame: &Frame, cells: &[(usize, usize)]) -> Option<Candidate> {
        let pixels = cells.iter().map(|&(x, y)| (STRIDE * x, STRIDE * y));
        let bounds = pixels.clone().map(|(x, y)| Window::pixel(x, y)).reduce(Window::joined)?;
        let window = bounds.grown(MARGIN, frame);
        // What the frame cuts off may have any shape.
        let is_whole =
            window.width() + window.height() == bounds.width() + bounds.height() + 4 * MARGIN;
        if !is_whole || (bounds.height() as f64) < LEAST_PIXELS / 2.0 {
            return None;
        }
        let mut colours: Vec<_> = pixels.map(|(x, y)| frame.row(y)[x]).collect();
        let middle = colours.len() / 2;
        let colour = [0, 1, 2].map(|i| colours.select_nth_unstable_by_key(middle, |it| it[i]).1[i]);
        let spot = Silhouette::measure(frame, &self.lens, window, colour.map(f32::from))?;
        let ([left, up], [wide, high]) = (spot.centre(), spot.extent(self.look.shape));
        let (ahead, stretch) = (self.look.size[1] / high, left.hypot(1.0));
        let width_share = wide * ahead / stretch / self.look.size[0];
        let is_like = spot.has_shape(self.look.shape)
            && high * self.lens.focal_length >= LEAST_PIXELS
            && WIDTH_SHARES.contains(&width_share);
        let (range, height) = (ahead * stretch, self.lens.height + ahead * up);
        is_like.then(|| Candidate { bearing: left.atan(), range, height, width_share, window })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_of_hues_may_pass_through_red() {
        let red = TagLook { hues: [340.0, 15.0], ..TagLook::default() };
        let (crimson, scarlet, orange) = ([200, 20, 50], [200, 50, 20], [200, 120, 20]);
        assert!(red.has_colour(crimson) && red.has_colour(scarlet) && !red.has_colour(orange));
        assert!(!red.has_colour([200, 150, 150]) && !red.has_colour([20, 2, 2]));
    }

    #[test]
    fn the_whole_circle_of_hues_takes_any_strong_colour() {
        let any = TagLook { hues: [0.0, 360.0], ..TagLook::default() };
        assert!([[200, 50, 20], [20, 200, 50], [50, 20, 200]].iter().all(|it| any.has_colour(*it)));
    }
}
