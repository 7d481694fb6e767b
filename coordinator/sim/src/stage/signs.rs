//! Hanging up tags and decoys, and laying down mats and shadows.

use std::f64::consts::PI;

use fleet_emulators::{Floor, Noise, Sign, Stain, World};
use fleet_maps::geometry::{Point, Pose, Vector};

use super::Region;
use crate::{Error, Scenario};

/// A sign is put where a robot can see it from this far, in metres, and this slant, in radians.
const IN_SIGHT: (std::ops::Range<f64>, f64) = (1.1..2.2, 0.8);
/// Metres from the floor to a sign's middle.
const HEIGHTS: (f64, f64) = (0.24, 0.6);
/// Metres that a sign's middle keeps from another's, and from a dock.
const APART: (f64, f64) = (0.35, 0.7);
/// Tries for each sign.
const TRIES: usize = 5_000;
const MOST_SIGNS: usize = 1_000;

/// Decorates the world, and returns where its tags are.
pub(super) fn decorate(
    scenario: &Scenario,
    region: &Region,
    world: &mut World,
) -> Result<Vec<Sign>, Error> {
    let decor = world.decor_mut();
    let mats = scenario.mat.iter();
    decor.stains.extend(
        mats.map(|it| Stain::mat(Pose::at(it.centre.0, 0.0), it.size.map(|it| it.0), it.colour)),
    );
    let shadows = scenario.shadow.iter();
    decor.stains.extend(
        shadows.map(|it| Stain::shadow(Pose::at(it.centre.0, 0.0), it.size.map(|it| it.0))),
    );
    decor.signs.extend(scenario.tag.iter().map(|tag| Sign::tag(tag.pose.0, tag.height.0)));
    let wanted = scenario.tags.saturating_add(scenario.decoys);
    if wanted > MOST_SIGNS {
        return Err(Error::Scenario(format!(
            "a simulation takes up to {MOST_SIGNS} tags and decoys"
        )));
    }
    let mut noise = Noise::new(scenario.seed, "signs");
    for number in 0..wanted {
        let mut draw = || {
            let (pose, height) =
                (place(region, world, &mut noise)?, noise.uniform(HEIGHTS.0, HEIGHTS.1));
            let sign = match number.checked_sub(scenario.tags) {
                Some(kind) => Sign::decoy(pose, height, kind),
                None => Sign::tag(pose, height),
            };
            fits(&sign, world).then_some(sign)
        };
        let sign = (0..TRIES).find_map(|_| draw()).ok_or_else(|| {
            Error::Scenario(format!(
                "the walls have room for only {number} of {wanted} tags and decoys"
            ))
        })?;
        world.decor_mut().signs.push(sign);
    }
    Ok(world.decor().signs[..scenario.tag.len() + scenario.tags].to_vec())
}

/// A place on a wall that is in sight from the floor which robots can reach, facing out.
fn place(region: &Region, world: &World, noise: &mut Noise) -> Option<Pose<Floor>> {
    let from = region.centre(*region.cells().get(noise.index(region.cells().len()))?);
    let ray = Point::<Floor>::polar(1.0, noise.uniform(-PI, PI)).coords();
    let hit = |aside: f64| {
        let from = from + Vector::new(-ray.y, ray.x) * aside;
        let range = world.plan().cast(from, ray, IN_SIGHT.0.end);
        IN_SIGHT.0.contains(&range).then(|| from + ray * range)
    };
    let (right, middle, left) = (hit(-0.06)?, hit(0.0)?, hit(0.06)?);
    let pose = Pose::at(middle, right.bearing(left) + PI / 2.0);
    let is_clear = (1..=20).all(|step| {
        let probe = [[0.0, 0.0], [0.01, 0.0], [0.0, 0.01]].map(|[x, y]| Point::new(x, y));
        world.has_room(Pose::at(middle.lerp(from, f64::from(step) / 20.0), 0.0), &probe)
    });
    (is_clear && -ray.dot(&pose.direction()) > IN_SIGHT.1.cos()).then_some(pose)
}

/// Whether the wall is flat for all its width, and it is clear of docks and of other signs.
fn fits(sign: &Sign, world: &World) -> bool {
    const STANDOFF: f64 = 0.1;
    let is_flat = [-1.0, 0.0, 1.0].into_iter().all(|end| {
        let from = sign.pose * Point::new(STANDOFF, end * (sign.size[0] / 2.0 + 0.03));
        (world.plan().cast(from, -sign.pose.direction(), 1.0) - STANDOFF).abs() < 0.03
    });
    let at = sign.pose.position();
    is_flat
        && world.decor().signs.iter().all(|other| other.pose.position().distance(at) > APART.0)
        && world.docks().iter().all(|dock| dock.pose().position().distance(at) > APART.1)
}
