//! The mapping between a plane and a picture of it.

use nalgebra::{Matrix3, Vector3};

/// Takes one plane's points to another's, in homogeneous coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Homography(pub Matrix3<f64>);

impl Homography {
    /// The one that takes each of `from` to its place in `to`. `None` if three of either lie nearly
    /// on a line, or if no camera could see them in that order.
    pub fn between(from: [[f64; 2]; 4], to: [[f64; 2]; 4]) -> Option<Self> {
        let matrix = basis(to)? * basis(from)?.try_inverse()?;
        let in_front = from.iter().all(|&point| (matrix * lifted(point)).z > 0.0);
        in_front.then_some(Self(matrix))
    }

    /// `None` for a point on or beyond the horizon.
    #[inline]
    pub fn map(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        self.map_homogeneous(lifted(point))
    }

    #[inline]
    pub fn map_homogeneous(&self, point: Vector3<f64>) -> Option<[f64; 2]> {
        let image = self.0 * point;
        (image.z > 1e-9).then(|| [image.x / image.z, image.y / image.z])
    }

    /// Whether it turns clockwise into counter-clockwise.
    pub fn mirrors(&self) -> bool {
        self.0.determinant() < 0.0
    }
}

fn lifted([x, y]: [f64; 2]) -> Vector3<f64> {
    Vector3::new(x, y, 1.0)
}

/// Takes the three unit vectors and their sum to the four points.
fn basis(points: [[f64; 2]; 4]) -> Option<Matrix3<f64>> {
    /// The least ratio between the areas of the triangles that the points make.
    const SLENDEREST: f64 = 0.02;
    let [a, b, c, d] = points.map(lifted);
    let triangle = Matrix3::from_columns(&[a, b, c]);
    let weights = triangle.try_inverse()? * d;
    let is_spread = weights.iter().all(|it| (SLENDEREST..1.0 / SLENDEREST).contains(&it.abs()));
    is_spread.then(|| triangle * Matrix3::from_diagonal(&weights))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SQUARE: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];

    #[test]
    fn the_middle_of_a_square_goes_to_where_the_diagonals_of_its_picture_cross() {
        let trapezium = [[0.0, 0.0], [4.0, 0.0], [3.0, 3.0], [1.0, 3.0]];
        let [x, y] = Homography::between(SQUARE, trapezium).unwrap().map([0.5, 0.5]).unwrap();
        assert!((x - 2.0).abs() < 1e-9 && (y - 2.0).abs() < 1e-9, "{x}, {y}");
    }

    #[test]
    fn points_on_a_line_or_in_a_crossed_order_are_refused() {
        let in_line = [[0.0, 0.0], [1.0, 0.0], [2.0, 0.001], [0.0, 1.0]];
        let crossed = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        assert_eq!(Homography::between(SQUARE, in_line), None);
        assert_eq!(Homography::between(SQUARE, crossed), None);
    }
}
