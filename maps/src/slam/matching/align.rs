//! Iterative closest points, with robust weights and a prior for what the walls leave open.

use nalgebra::{Matrix3, Vector3};

use super::{Cloud, Surfel};
use crate::geometry::{Point, Vector};
use crate::slam::estimate::{Axes, Estimate, Node, Rigid, invert, principal_axes, turned, twist};

const MOST_ITERATIONS: usize = 20;
/// Metres by which any wall may differ from the straight line that stands for it.
const ROUGHNESS: f64 = 0.012;
/// Metres by which two sightings of a corner or a leg may differ, having met different parts.
const POINT_SIZE: f64 = 0.03;
/// The tolerance, in metres, with which the last iterations tell a match from a mismatch.
const FINE: f64 = 0.05;
/// A corridor is bare if less than this share of its hold on the position is along it.
const BARE: f64 = 0.03;
/// Metres from a wall's line within which a point is flush with it.
const FLUSH: f64 = 0.05;

/// The pose at which one set of surfels lies best on another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    pub pose: Rigid,
    /// What the walls alone say of the pose, were their errors independent. It is zero along a
    /// bare corridor.
    pub information: Matrix3<f64>,
    /// The number of surfels that found a partner, each counted by how well.
    pub matched: f64,
}

/// One distance that should be zero, in the frame of the source.
struct Gap {
    at: Point<Node>,
    normal: Vector,
    length: f64,
    weight: f64,
    is_flat: bool,
    is_loose: bool,
}

/// Moves `source` from `start`, which may be about `tolerance` metres off, onto `target`.
pub(crate) fn align(
    source: &[Surfel],
    target: &Cloud,
    prior: &Estimate,
    start: Rigid,
    mut tolerance: f64,
) -> Fit {
    let prior_information = prior.information();
    let mut fit = Fit { pose: start, information: Matrix3::zeros(), matched: 0.0 };
    let mut gaps = Vec::with_capacity(source.len());
    for _ in 0..MOST_ITERATIONS {
        fit.matched = pair_up(source, target, fit.pose, tolerance, &mut gaps);
        ignore_company_in_corridors(&mut gaps);
        ignore_noise_along_corridors(&mut gaps);
        let (information, gradient) = normal_equations(&gaps);
        let error = twist(prior.pose.to(fit.pose));
        // Wheels slip and hints lie, so a prior that the walls contradict gives way.
        let trusted = prior_information / (1.0 + error.dot(&(prior_information * error)) / 9.0);
        let step = -invert(&(information + trusted)) * (gradient + trusted * error);
        fit.pose = fit.pose * Rigid::new(step.x, step.y, step.z);
        fit.information = information;

        let moved = step.xy().norm() + 4.0 * step.z.abs();
        if tolerance <= FINE && moved < 1e-3 {
            break;
        }
        if moved < tolerance / 4.0 {
            tolerance = (tolerance / 2.0).max(FINE);
        }
    }
    fit
}

/// Fills `gaps`, and returns how many surfels matched.
fn pair_up(
    source: &[Surfel],
    target: &Cloud,
    pose: Rigid,
    tolerance: f64,
    gaps: &mut Vec<Gap>,
) -> f64 {
    gaps.clear();
    let (back, radius) = (pose.inverse(), 0.1 + 2.0 * tolerance);
    let mut matched = 0.0;
    for surfel in source {
        let moved = surfel.moved(pose);
        let Some(partner) = target.partner(&moved, radius) else { continue };
        let offset = turned(back, moved.at - partner.at);
        let variance = f64::from(surfel.variance + partner.variance) + ROUGHNESS * ROUGHNESS;
        // Geman and McClure's weight.
        let belief =
            |squared: f64| (1.0 + squared / (tolerance * tolerance).max(9.0 * variance)).powi(-2);
        let mut add = |normal: Vector, weight: f64| {
            let (at, length) = (surfel.at, normal.dot(&offset));
            gaps.push(Gap {
                at,
                normal,
                length,
                weight,
                is_flat: surfel.is_flat(),
                is_loose: surfel.is_loose,
            });
        };
        if partner.is_flat() || surfel.is_flat() {
            let normal =
                if partner.is_flat() { turned(back, partner.normal) } else { surfel.normal };
            let belief = belief(normal.dot(&offset).powi(2));
            add(normal, belief / variance);
            matched += belief;
        } else {
            let belief = belief(offset.norm_squared() / 2.0);
            let weight = belief / (variance + POINT_SIZE * POINT_SIZE);
            add(Vector::new(1.0, 0.0), weight);
            add(Vector::new(0.0, 1.0), weight);
            matched += belief;
        }
    }
    matched
}

/// Someone who keeps pace with the robot seems to stand still. Walls that run both ways outvote
/// that, but in a corridor it would hold the robot back.
fn ignore_company_in_corridors(gaps: &mut Vec<Gap>) {
    let loose = gaps.iter().filter(|gap| gap.is_loose).count();
    if loose > 0 && 2 * loose < gaps.len() {
        let axes = facings(gaps.iter().filter(|gap| !gap.is_loose));
        if axes.minor < 0.04 * axes.major {
            gaps.retain(|gap| !gap.is_loose);
        }
    }
}

/// How firmly the gaps hold the position in each direction.
fn facings<'a>(gaps: impl Iterator<Item = &'a Gap>) -> Axes {
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for Gap { normal, weight, .. } in gaps {
        xx += weight * normal[0] * normal[0];
        xy += weight * normal[0] * normal[1];
        yy += weight * normal[1] * normal[1];
    }
    principal_axes(xx, xy, yy)
}

/// In a corridor, the noise in the side walls' normals would add up to a claim about the position
/// along it. This squares those normals up, and leaves the claim to door frames and end walls.
fn ignore_noise_along_corridors(gaps: &mut [Gap]) {
    let axes = facings(gaps.iter());
    if axes.minor > 0.1 * axes.major {
        return;
    }
    // The few walls across the corridor tilt the axis, so it is found again without them.
    let is_side = |gap: &Gap| gap.normal.dot(&axes.minor_axis).abs() < 0.35;
    let rough = Vector::new(-axes.minor_axis[1], axes.minor_axis[0]);
    let sides = gaps.iter().filter(|gap| is_side(gap));
    let across: Vector =
        sides.map(|gap| gap.normal * gap.weight.copysign(gap.normal.dot(&rough))).sum();
    let Some(across) = across.try_normalize(0.0) else { return };
    for gap in gaps.iter_mut().filter(|gap| is_side(gap)) {
        gap.normal = across * gap.normal.dot(&across);
    }
    // What seems to face along the corridor but lies flush with a side wall is noise too. It pairs
    // with the end of the wall seen so far, and so would always hold the robot back.
    if axes.minor < BARE * axes.major {
        let walls: Vec<_> =
            gaps.iter().filter(|gap| gap.is_flat && is_side(gap)).map(|gap| gap.at).collect();
        for gap in gaps.iter_mut().filter(|gap| !is_side(gap)) {
            let is_beside =
                |step: Vector| step.dot(&across).abs() < FLUSH && step.norm_squared() < 0.6;
            if walls.iter().any(|&wall| is_beside(wall - gap.at)) {
                gap.weight = 0.0;
            }
        }
    }
}

fn normal_equations(gaps: &[Gap]) -> (Matrix3<f64>, Vector3<f64>) {
    let (mut information, mut gradient) = (Matrix3::zeros(), Vector3::zeros());
    for gap in gaps {
        let slope = Vector3::new(gap.normal[0], gap.normal[1], gap.at.coords().perp(&gap.normal));
        let weighted = slope * gap.weight;
        information += weighted * slope.transpose();
        gradient += weighted * gap.length;
    }
    (information, gradient)
}
