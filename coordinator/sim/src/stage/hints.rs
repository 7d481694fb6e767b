//! What the operator says about where robots start, mistakes included.

use std::f64::consts::PI;

use fleet_emulators::{Floor, Noise};
use fleet_maps::geometry::{Body, Point, Pose};

use crate::Hints;

const MAX_SHIFT: f64 = 0.3;
const MAX_TURN: f64 = 15.0_f64.to_radians();

/// For each robot, given as its start and whether it is short-sighted: the robot that its hint
/// refers to, and its rough pose in that one's starting frame.
pub(super) fn state(
    robots: &[(Pose<Floor>, bool)],
    hints: Hints,
    noise: &mut Noise,
) -> Vec<Option<(usize, Pose<Body>)>> {
    let lidars: Vec<_> = (0..robots.len()).filter(|index| !robots[*index].1).collect();
    let first = lidars.first().copied().unwrap_or(0);
    let hint = |(index, &(start, short_sighted)): (usize, &(Pose<Floor>, bool))| {
        let distance = |other: &&usize| robots[**other].0.position().distance(start.position());
        let neighbour = lidars.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let reference = match (hints, short_sighted) {
            (Hints::None, _) | (Hints::Short, false) => None,
            (Hints::All, false) => Some(first),
            (_, true) => Some(*neighbour.unwrap_or(&first)),
        };
        let reference = reference.filter(|reference| *reference != index)?;
        Some((reference, robots[reference].0.to(start) * mistake(noise)))
    };
    robots.iter().enumerate().map(hint).collect()
}

fn mistake(noise: &mut Noise) -> Pose<Body> {
    let shift = Point::polar(MAX_SHIFT * noise.uniform(0.0, 1.0).sqrt(), noise.uniform(-PI, PI));
    Pose::at(shift, noise.uniform(-MAX_TURN, MAX_TURN))
}
