//! Where one sweep was taken, seen from another: the fit that docking steers by.
//!
//! Strande (NTNU, 2017) pairs nearest points and fits them once by SVD, which fails from more than
//! 15 cm away. Here a coarse search supplies the starts, the fit is iterated from each, and the best
//! is finished against the reference's walls instead of its noisy points.

use nalgebra::{Matrix2, Matrix3, Vector3};

use super::align::{difference, nudged, point_equations, settle, variances, worst_sigma};
use super::patch::Patch;
use super::reading::Reading;
use super::surface::{Surface, facet_at, thin};
use crate::geometry::{Odom, Point, Pose, Vector};
use crate::sensing::Scan;

/// How wrong the guess may be, in metres along each axis and in radians.
const WINDOW: (f64, f64) = (0.35, 40_f64.to_radians());
const SEARCH_STEP: (f64, f64) = (0.05, 5_f64.to_radians());
/// Points further than this from the robot are left out, in metres.
const EXTENT: f64 = 3.0;
/// Points nearer than this to the reference count as paired, in metres.
const PAIRED: f64 = 0.06;
/// Something new may stand in view, and the two sweeps see round corners differently.
const LEAST_PAIRED_SHARE: f64 = 0.5;
const LEAST_POINTS: usize = 8;

/// How a sweep lies on a reference.
#[non_exhaustive]
pub struct SweepFit<A, B> {
    /// The pose of the sweep's frame in the reference's.
    pub pose: Pose<A, B>,
    /// The root mean square distance of the paired points from the reference, in metres.
    pub rms: f64,
    /// The share of the sweep's points that lie on the reference.
    pub paired_share: f64,
    /// The covariance of x, y (along the reference's axes) and heading. A direction that the walls
    /// leave open, as along a corridor, has a standard deviation of about 0.35 m.
    pub covariance: Matrix3<f64>,
}

impl<A, B> SweepFit<A, B> {
    /// The standard deviation of the position in its worst direction, in metres.
    pub fn sigma_m(&self) -> f64 {
        worst_sigma(&self.covariance)
    }

    /// The standard deviation of the position along `angle` in the reference's frame, in metres.
    pub fn sigma_along(&self, angle: f64) -> f64 {
        let direction = Vector3::new(angle.cos(), angle.sin(), 0.0);
        direction.dot(&(self.covariance * direction)).sqrt()
    }

    /// The standard deviation of the heading, in radians.
    pub fn sigma_rad(&self) -> f64 {
        self.covariance.m33.sqrt()
    }
}

/// Fits `sweep` onto `reference`, from a `guess` that is wrong by up to 0.35 m and 40°.
///
/// The origin of the sweep's frame should be at the robot: only points within 3 m of it are used.
/// Returns `None` unless at least half of those find the reference.
pub fn fit_sweep<A, B>(
    reference: &[Point<A>],
    sweep: &[Point<B>],
    guess: Pose<A, B>,
) -> Option<SweepFit<A, B>> {
    let extent = EXTENT + 2.0 * WINDOW.0;
    let reference = thin(within(reference, guess.position(), extent), 0.01);
    let sweep = thin(within(sweep, Point::ORIGIN, EXTENT), 0.01);
    if reference.len().min(sweep.len()) < LEAST_POINTS {
        return None;
    }
    let places = thin(reference.iter().copied(), 0.03);
    let walls = places.into_iter().map(|place| facet_at(place, &reference, 0.07)).collect();
    let surface = Surface::new(walls, guess.position(), extent);
    let outline = thin(sweep.iter().copied(), 0.06);
    let stiffness = variances(1.0 / WINDOW.0, 1.0 / WINDOW.1);

    let finish = |start| {
        let rough = (0..10).fold(start, |pose, _| svd_step(&surface, &outline, pose));
        settle(rough, guess, &stiffness, |pose| point_equations(&surface, &sweep, pose, 0.015))
    };
    let cost = |pose: Pose<A, B>| {
        let misfit = |&point| (gap(&surface, pose * point).min(PAIRED) / PAIRED).powi(2);
        outline.iter().map(misfit).sum::<f64>() / outline.len() as f64 + straying(guess, pose)
    };
    let fits = starts(&surface, &outline, guess).into_iter().map(finish);
    let (pose, equations) = fits.min_by(|a, b| cost(a.0).total_cmp(&cost(b.0)))?;

    let gaps = sweep.iter().map(|&point| gap(&surface, pose * point));
    let paired: Vec<f64> = gaps.filter(|&gap| gap < PAIRED).collect();
    let paired_share = paired.len() as f64 / sweep.len() as f64;
    let rms = (paired.iter().map(|gap| gap * gap).sum::<f64>() / paired.len() as f64).sqrt();
    // The reference is as noisy as the sweep, which halves what the pairs say.
    let covariance = (equations.information / 2.0 + stiffness).try_inverse()?;
    (paired_share >= LEAST_PAIRED_SHARE).then_some(SweepFit { pose, rms, paired_share, covariance })
}

/// The points of wall that the `scans` of one sweep show, whatever kind of sensor took them.
///
/// A sonar's arcs are first resolved into the walls and posts that answered.
pub fn sweep_points(scans: &[Scan]) -> Vec<Point<Odom>> {
    let placed = |scan: &Scan| {
        let pose = scan.odometry.cast();
        Reading::all(scan).map(|reading| reading.moved(pose)).collect::<Vec<_>>()
    };
    let (cones, beams): (Vec<_>, Vec<_>) =
        scans.iter().flat_map(placed).partition(Reading::is_cone);
    let marks = Patch::new(&cones, 0).marks.into_iter().map(|mark| mark.facet.point);
    let ends = beams.iter().filter(|beam| beam.is_hit()).map(Reading::end);
    marks.chain(ends).map(Point::cast).collect()
}

fn within<F>(points: &[Point<F>], centre: Point<F>, radius: f64) -> impl Iterator<Item = Point<F>> {
    points.iter().copied().filter(move |point| point.distance(centre) <= radius)
}

/// How far `point` is from the surface. A wall counts a little way past its last facet.
fn gap<A>(surface: &Surface<A>, point: Point<A>) -> f64 {
    surface.nearest(point).map_or(f64::INFINITY, |facet| {
        facet.foot(point).distance(point).max(facet.point.distance(point) - PAIRED)
    })
}

/// A small cost for leaving the guess, which settles ties.
fn straying<A, B>(guess: Pose<A, B>, pose: Pose<A, B>) -> f64 {
    let step = difference(guess, pose);
    0.02 * (step.xy().norm_squared() / WINDOW.0.powi(2) + (step.z / WINDOW.1).powi(2))
}

/// The best position for each heading in the window; of those, the few best.
fn starts<A, B>(surface: &Surface<A>, points: &[Point<B>], guess: Pose<A, B>) -> Vec<Pose<A, B>> {
    let steps = |reach: f64, step: f64| {
        let count = (reach / step).round() as i32;
        (-count..=count).map(move |index| f64::from(index) * step)
    };
    let best_at = |turn| {
        let pose = nudged(guess, &Vector3::new(0.0, 0.0, turn));
        let placed: Vec<_> = points.iter().map(|&point| pose * point).collect();
        let shifts = steps(WINDOW.0, SEARCH_STEP.0)
            .flat_map(|x| steps(WINDOW.0, SEARCH_STEP.0).map(move |y| Vector::new(x, y)));
        let scored = shifts.map(|shift| {
            let misfit = |&point| (surface.squared_distance(point + shift) / 0.01).min(1.0);
            let moved = Pose::at(pose.position() + shift, pose.heading());
            let mean = placed.iter().map(misfit).sum::<f64>() / placed.len() as f64;
            (mean + straying(guess, moved), moved)
        });
        scored.min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut best: Vec<_> = steps(WINDOW.1, SEARCH_STEP.1).filter_map(best_at).collect();
    best.sort_by(|a, b| a.0.total_cmp(&b.0));
    best.into_iter().take(5).map(|(_, pose)| pose).collect()
}

/// Pairs each point with the nearest wall, and makes the rigid move that best joins the pairs.
fn svd_step<A, B>(surface: &Surface<A>, points: &[Point<B>], pose: Pose<A, B>) -> Pose<A, B> {
    let pair = |&point: &Point<B>| {
        let foot = surface.nearest(pose * point)?.foot(pose * point);
        (foot.distance(pose * point) < 1.5 * PAIRED).then(|| (point.coords(), foot.coords()))
    };
    let pairs: Vec<(Vector, Vector)> = points.iter().filter_map(pair).collect();
    if pairs.len() < 3 {
        return pose;
    }
    let from = pairs.iter().map(|pair| pair.0).sum::<Vector>() / pairs.len() as f64;
    let to = pairs.iter().map(|pair| pair.1).sum::<Vector>() / pairs.len() as f64;
    let cross: Matrix2<f64> = pairs.iter().map(|(a, b)| (b - to) * (a - from).transpose()).sum();
    // In the plane, the SVD's rotation U·diag(1, det UVᵀ)·Vᵀ has this closed form, never a mirror.
    let heading = (cross.m21 - cross.m12).atan2(cross.trace());
    let turned = Pose::<A, B>::new(0.0, 0.0, heading) * (Point::ORIGIN + from);
    Pose::at(Point::ORIGIN + (to - turned.coords()), heading)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64Mcg;

    use super::*;
    use crate::geometry::{Body, Map};

    type Wall = [(f64, f64); 2];

    /// A bay 0.5 m wide and 0.25 m deep, against a long wall.
    const BAY: [Wall; 3] =
        [[(0.0, -2.0), (0.0, 2.0)], [(0.0, 0.25), (0.25, 0.25)], [(0.0, -0.25), (0.25, -0.25)]];

    /// An infrared sweep: a reading a degree up to 0.8 m, with 3% noise, in whole centimetres.
    fn sweep(walls: &[Wall], pose: Pose<Map>, rng: &mut Pcg64Mcg) -> Vec<Point<Body>> {
        let reading = |degrees: i32| {
            let angle = f64::from(degrees).to_radians();
            let ray = pose * Point::polar(1.0, angle) - pose.position();
            let hit = |&[a, b]: &Wall| {
                let side = Vector::new(b.0 - a.0, b.1 - a.1);
                let start = Point::new(a.0, a.1) - pose.position();
                let (range, share) = (start.perp(&side), start.perp(&ray));
                let (range, share) = (range / ray.perp(&side), share / ray.perp(&side));
                ((0.0..0.8).contains(&range) && (0.0..=1.0).contains(&share)).then_some(range)
            };
            let range = walls.iter().filter_map(hit).reduce(f64::min)?;
            let noisy = range * (1.0 + 0.03 * rng.sample::<f64, _>(StandardNormal));
            Some(Point::polar((noisy * 100.0).round() / 100.0, angle))
        };
        (0..360).filter_map(reading).collect()
    }

    #[test]
    fn a_bay_is_found_to_a_centimetre_from_25_cm_and_30_degrees_off() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let spot = Pose::<Map>::new(0.45, 0.0, 0.0);
        let (mut metres, mut degrees, mut worst) = (0.0, 0.0, 0.0_f64);
        for _ in 0..100 {
            let reference: Vec<_> = sweep(&BAY, spot, &mut rng).iter().map(|&p| spot * p).collect();
            let offset =
                Point::<Map>::polar(rng.random_range(0.0..0.1), rng.random_range(0.0..6.3));
            let truth = Pose::at(spot.position() + offset.coords(), rng.random_range(-0.5..0.5));
            let wrong = Point::<Map>::polar(0.25, rng.random_range(0.0..6.3));
            let turn = if rng.random() { 30_f64 } else { -30.0 }.to_radians();
            let guess = nudged(truth, &Vector3::new(wrong.x, wrong.y, turn));
            let fit = fit_sweep(&reference, &sweep(&BAY, truth, &mut rng), guess).unwrap();
            let error = difference(truth, fit.pose);
            metres += error.xy().norm() / 100.0;
            degrees += error.z.abs().to_degrees() / 100.0;
            worst = worst.max(error.xy().norm());
        }
        assert!(metres < 0.007 && degrees < 1.0 && worst < 0.025, "{metres} {degrees} {worst}");
    }

    #[test]
    fn a_bare_wall_leaves_the_position_along_it_open() {
        let mut rng = Pcg64Mcg::seed_from_u64(2);
        let spot = Pose::<Map>::new(0.4, 0.0, 0.0);
        let reference: Vec<_> =
            sweep(&BAY[..1], spot, &mut rng).iter().map(|&p| spot * p).collect();
        let fit = fit_sweep(&reference, &sweep(&BAY[..1], spot, &mut rng), spot).unwrap();
        assert!(fit.sigma_along(0.0) < 0.02, "{}", fit.sigma_along(0.0));
        assert!(fit.sigma_m() > 0.05, "{}", fit.sigma_m());
    }

    #[test]
    fn a_sweep_of_another_place_is_refused() {
        let mut rng = Pcg64Mcg::seed_from_u64(3);
        let spot = Pose::<Map>::new(0.45, 0.0, 0.0);
        let reference: Vec<_> = sweep(&BAY, spot, &mut rng).iter().map(|&p| spot * p).collect();
        let round_room: Vec<Point<Body>> =
            (0..360).map(|degrees| Point::polar(0.7, f64::from(degrees).to_radians())).collect();
        assert!(fit_sweep(&reference, &round_room, spot).is_none());
        assert!(fit_sweep::<Map, Body>(&reference, &[], spot).is_none());
    }
}
