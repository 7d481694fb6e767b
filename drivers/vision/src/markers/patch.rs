//! Finding square patches of one colour.

use fleet_geometry::Point;

use super::{Ground, Marker, Overhead};
use crate::region::{Mask, Moments};
use crate::{Frame, Window};

/// A pixel within this distance of a colour, in RGB, has that colour.
const TOLERANCE: f32 = 50.0;
/// A pixel with fewer such neighbours is noise.
const LEAST_NEIGHBOURS: usize = 4;
/// A pixel is first brought to the colour's brightness, by a factor within these. Otherwise a
/// shadow's edge would cut a patch in two, and move its centre.
const GAINS: (f32, f32) = (0.7, 3.2);
/// How far a colour may adapt from the one stated, so that it cannot wander off to another.
const TETHER: f32 = 35.0;
/// The share of each frame's colour that is taken on.
const ADAPTATION: f32 = 0.3;
/// A patch's side may be off by this share, and by a pixel.
const SIZE_TOLERANCE: f64 = 0.1;
/// A patch that is longer than this for its width is partly hidden, or something else.
const MOST_ELONGATION: f64 = 1.22;

/// One of a marker's colours, as it looks in the present light.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tint {
    stated: [f32; 3],
    present: [f32; 3],
}

/// Something of a patch's colour, size and shape.
#[derive(Clone, Copy, Debug)]
pub(super) struct Patch {
    pub place: Point<Ground>,
    /// The metres that a pixel spans there.
    pub grain: f64,
    pub bounds: Window,
    colour: [f32; 3],
}

/// One frame, as searched for one marker's patches.
pub(super) struct Search<'a> {
    pub frame: &'a Frame,
    pub view: &'a Overhead,
    pub marker: &'a Marker,
}

impl Tint {
    pub fn new(colour: [u8; 3]) -> Self {
        Self { stated: colour.map(f32::from), present: colour.map(f32::from) }
    }

    pub fn adapt(&mut self, patch: &Patch) {
        let next =
            [0, 1, 2].map(|i| self.present[i] + ADAPTATION * (patch.colour[i] - self.present[i]));
        let share = (TETHER / squared_distance(next, self.stated).sqrt()).min(1.0);
        self.present = [0, 1, 2].map(|i| self.stated[i] + share * (next[i] - self.stated[i]));
    }

    #[inline]
    fn brightened(&self, [red, green, blue]: [u8; 3]) -> [f32; 3] {
        let (red, green, blue) = (f32::from(red), f32::from(green), f32::from(blue));
        let wanted = self.present[0] + self.present[1] + self.present[2];
        let gain = (wanted / (red + green + blue + 1.0)).clamp(GAINS.0, GAINS.1);
        [red * gain, green * gain, blue * gain]
    }

    #[inline]
    fn matches(&self, pixel: [u8; 3]) -> bool {
        squared_distance(self.brightened(pixel), self.present) < TOLERANCE * TOLERANCE
    }
}

impl Search<'_> {
    /// The patches that lie wholly in `window`.
    pub fn within(&self, window: Window, tint: &Tint) -> Vec<Patch> {
        let regions = self.regions(window, tint).into_iter();
        regions.filter_map(|(bounds, pixels)| self.judge(bounds, &pixels, window, tint)).collect()
    }

    /// All the patches in the frame. Only enough pixels are tried for each to be hit.
    pub fn everywhere(&self, tint: &Tint) -> Vec<Patch> {
        let [width, height] = self.frame.size();
        let side = |x: usize, y: usize| {
            Some(self.marker.size / self.view.grain([x as f64, y as f64], self.marker.height)?)
        };
        let corners = [(0, 0), (width, 0), (0, height), (width, height)];
        let smallest = corners.map(|(x, y)| side(x, y).unwrap_or(0.0)).into_iter().reduce(f64::min);
        let step = (smallest.unwrap_or(0.0) / 2.5).max(2.0) as usize;
        let (mut patches, mut searched) = (Vec::new(), Vec::<Window>::new());
        for y in (step / 2..height).step_by(step) {
            searched.retain(|bounds| y < bounds.bottom);
            let row = self.frame.row(y);
            for x in (step / 2..width).step_by(step).filter(|&x| tint.matches(row[x])) {
                let is_new = !searched.iter().any(|bounds| bounds.holds(x, y));
                let Some(side) = side(x, y).filter(|&side| is_new && side < height as f64) else {
                    continue;
                };
                let window = Window::pixel(x, y).grown((1.6 * side) as usize + 2, self.frame);
                let mut regions = self.regions(window, tint).into_iter();
                if let Some((bounds, pixels)) = regions.find(|(_, it)| it.contains(&(x, y))) {
                    patches.extend(self.judge(bounds, &pixels, window, tint));
                    searched.push(bounds);
                }
            }
        }
        patches
    }

    fn regions(&self, window: Window, tint: &Tint) -> Vec<(Window, Vec<(usize, usize)>)> {
        let mut cells = Vec::with_capacity(window.width() * window.height());
        for y in window.top..window.bottom {
            let pixels = &self.frame.row(y)[window.left..window.right];
            cells.extend(pixels.iter().map(|&pixel| tint.matches(pixel)));
        }
        let mut mask = Mask::new(window.width(), cells);
        mask.prune(LEAST_NEIGHBOURS);
        let bounded = |cells: Vec<(usize, usize)>| {
            let pixels: Vec<_> =
                cells.into_iter().map(|(x, y)| (window.left + x, window.top + y)).collect();
            Some((pixels.iter().map(|&(x, y)| Window::pixel(x, y)).reduce(Window::joined)?, pixels))
        };
        mask.into_regions().into_iter().filter_map(bounded).collect()
    }

    /// The patch that `pixels` are, if they are a whole one.
    fn judge(
        &self,
        bounds: Window,
        pixels: &[(usize, usize)],
        window: Window,
        tint: &Tint,
    ) -> Option<Patch> {
        let Marker { size, height, .. } = *self.marker;
        let middle = [bounds.left + bounds.right, bounds.top + bounds.bottom];
        let grain = self.view.grain(middle.map(|twice| twice as f64 / 2.0), height)?;
        let side = grain * (pixels.len() as f64).sqrt();
        if !bounds.is_well_inside(window) || (side - size).abs() > SIZE_TOLERANCE * size + grain {
            return None;
        }
        let on_floor = |&(x, y): &(usize, usize)| {
            self.view.place([x as f64, y as f64], height).map(|at| ([at.x, at.y], 1.0))
        };
        let moments = Moments::of(&pixels.iter().filter_map(on_floor).collect::<Vec<_>>());
        let is_solid = side * side > 0.93 * moments.spanned();
        let colours = pixels.iter().map(|&(x, y)| tint.brightened(self.frame.row(y)[x]));
        let sum = colours.fold([0.0; 3], |sum, colour| [0, 1, 2].map(|i| sum[i] + colour[i]));
        (is_solid && moments.elongation() < MOST_ELONGATION).then(|| Patch {
            place: Point::new(moments.mean[0], moments.mean[1]),
            grain,
            bounds,
            colour: sum.map(|channel| channel / pixels.len() as f32),
        })
    }
}

#[inline]
fn squared_distance(a: [f32; 3], b: [f32; 3]) -> f32 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}
