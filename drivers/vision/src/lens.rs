//! The geometry of a camera that looks ahead from a robot.

use nalgebra::Matrix3;

use crate::homography::Homography;

/// A pinhole camera with square pixels and level rows. It looks along the x axis of its mount,
/// whose origin is the floor under it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lens {
    pub(crate) size: [usize; 2],
    pub(crate) field_of_view: f64,
    pub(crate) height: f64,
    /// In pixels.
    pub(crate) focal_length: f64,
    /// The sine and the cosine of its pitch.
    pitch: (f64, f64),
}

impl Lens {
    /// A camera whose frames have `size` pixels and span `field_of_view` radians from side to side.
    /// It is `height` metres above the floor, and looks `pitch` radians up.
    pub fn new(size: [usize; 2], field_of_view: f64, height: f64, pitch: f64) -> Self {
        let focal_length = size[0] as f64 / 2.0 / (field_of_view / 2.0).tan();
        Self { size, field_of_view, height, focal_length, pitch: pitch.sin_cos() }
    }

    /// From the floor, in metres ahead and to the left, to pixels.
    pub(crate) fn floor_homography(&self) -> Homography {
        let ((sin, cos), f, h) = (self.pitch, self.focal_length, self.height);
        let to_camera = Matrix3::new(0.0, -1.0, 0.0, sin, 0.0, h * cos, cos, 0.0, -h * sin);
        let [x, y] = self.centre();
        Homography(Matrix3::new(f, 0.0, x, 0.0, f, y, 0.0, 0.0, 1.0) * to_camera)
    }

    /// The metres to the left and upwards that the ray through a pixel goes for each metre ahead.
    #[inline]
    pub(crate) fn slopes(&self, x: f64, y: f64) -> [f64; 2] {
        let ((sin, cos), centre) = (self.pitch, self.centre());
        let (left, up) = ((centre[0] - x) / self.focal_length, (centre[1] - y) / self.focal_length);
        let ahead = (cos - up * sin).max(1e-3);
        [left / ahead, (sin + up * cos) / ahead]
    }

    fn centre(&self) -> [f64; 2] {
        self.size.map(|pixels| (pixels as f64 - 1.0) / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_of_the_floor_is_seen_along_the_ray_that_leads_to_it() {
        let lens = Lens::new([640, 480], 1.0, 0.15, 0.1);
        let [x, y] = lens.floor_homography().map([1.5, 0.3]).unwrap();
        let [left, up] = lens.slopes(x, y);
        assert!(x < 320.0 && y > 240.0, "{x}, {y}");
        assert!((left - 0.2).abs() < 1e-9 && (up + 0.1).abs() < 1e-9, "{left}, {up}");
    }
}
