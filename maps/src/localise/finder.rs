//! Finding a short-sighted robot in a map that others drew, with a hint or without.
//!
//! Correlation gives every place where the robot's trail roughly fits. A particle filter then runs
//! along the trail from each, which lets the trail bend as odometry does. The robot is placed only
//! when one place explains nearly everything and no other comes close.

use std::collections::BTreeSet;
use std::sync::Arc;

use nalgebra::{Matrix2, Matrix3};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::align::{difference, worst_sigma};
use super::correlate::{self, STEP, is_same_place, turn_step};
use super::field::{Evidence, Field, SPACING, effective_count, moments, weights};
use super::patch::Patch;
use super::sensor_model::covering;
use super::surface::principal_axes;
use crate::geometry::{Body, Map, Point, Pose, Vector};
use crate::grid::{Cell, Layout, OccupancyGrid};

const PARTICLES_A_SEED: usize = 128;
/// How wrong a hint may be, in metres and radians, with room for the error of both maps.
const HINT_ERROR: (f64, f64) = (0.45, 21_f64.to_radians());
/// How fast a tracked trail bends: metres and radians for the root of each metre.
const BENDING: (f64, f64) = (0.015, 1_f64.to_radians());

/// Word of where the robot once was.
#[derive(Clone, Copy)]
pub(crate) struct Lead {
    /// The robot at that moment, in its own map.
    pub own: Pose<Map>,
    /// The same in the map that is searched.
    pub told: Pose<Map>,
    /// False if it is only where the robot was thought to be before it was lost.
    pub is_stated: bool,
}

/// Where a robot's own map lies in another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Found {
    /// The index of that other map.
    pub target: usize,
    /// Carries the robot's own map into it.
    pub shift: Pose<Map, Map>,
    /// The standard deviations of the robot's pose in that map, in metres and radians.
    pub sigma: (f64, f64),
    /// The share of the robot's walls that the map has too, where it knows the place.
    pub score: f64,
    /// The metres of those walls.
    pub overlap: f64,
}

impl Found {
    /// The place that `lead` gives, with nothing to bear it out.
    pub fn on_trust(lead: Lead) -> Self {
        let sigma = (HINT_ERROR.0 / 2.0, HINT_ERROR.1 / 2.0);
        Self { target: 0, shift: lead.told * lead.own.inverse(), sigma, score: 0.0, overlap: 0.0 }
    }
}

/// What it takes to believe in a place.
struct Demands {
    /// Metres of wall that agree.
    overlap: f64,
    /// Of those, the metres that hold the robot in its least firm direction.
    crosswise: f64,
    /// The share of agreeing walls where the map knows the place.
    score: f64,
    /// The share of all walls that agree.
    explained: f64,
    /// The log of how many times likelier it is than any other place.
    lead: f64,
}

const WITH_A_HINT: Demands =
    Demands { overlap: 1.0, crosswise: 0.25, score: 0.8, explained: 0.0, lead: 4.0 };
const WHERE_IT_WAS: Demands =
    Demands { overlap: 2.5, crosswise: 0.5, score: 0.9, explained: 0.7, lead: 6.0 };
const WITHOUT: Demands =
    Demands { overlap: 5.0, crosswise: 1.2, score: 0.92, explained: 0.8, lead: 9.0 };

/// The patches that a robot drew in its own map, as evidence in a frame amid them.
pub(crate) struct Trail {
    frame: Pose<Map>,
    /// Each patch's pose, and what it added to those before it.
    stops: Vec<(Pose<Body>, Evidence)>,
    whole: Evidence,
}

/// What became of the particles from one seed.
struct Place {
    target: usize,
    /// The trail's frame, as the particles last had it.
    frame: Pose<Map>,
    /// Of the robot's last pose.
    covariance: Matrix3<f64>,
    log_likelihood: f64,
}

impl Trail {
    /// `patches` are oldest first. `None` if they show no wall.
    pub fn new(patches: &[(Pose<Map>, Arc<Patch>)]) -> Option<Self> {
        let middle = patches.iter().map(|(pose, _)| pose.position().coords()).sum::<Vector>();
        let middle = Point::ORIGIN + middle / patches.len() as f64;
        let distance = |pose: &Pose<Map>| pose.position().distance(middle);
        let poses = patches.iter().map(|patch| patch.0);
        let frame = poses.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;

        let (mut stops, mut whole) = (Vec::new(), Evidence::default());
        let mut floor_seen = BTreeSet::new();
        for (pose, patch) in patches {
            let mut evidence = Evidence::of(patch).moved(frame.to(*pose));
            // Seeing the same wall again is no new evidence of where it is.
            evidence.walls.retain(|wall| {
                let is_new =
                    whole.walls.iter().all(|old| old.point.distance(wall.point) > 0.8 * SPACING.0);
                whole.walls.extend(is_new.then_some(*wall));
                is_new
            });
            evidence
                .floor
                .retain(|point| floor_seen.insert(Cell::containing(point.x, point.y, SPACING.1)));
            whole.floor.extend(&evidence.floor);
            stops.push((frame.to(*pose), evidence));
        }
        (!whole.walls.is_empty()).then_some(Self { frame, stops, whole })
    }

    /// Searches `maps`, or just the neighbourhood of a `lead`.
    pub fn find(&self, maps: &[Arc<OccupancyGrid>], lead: Option<Lead>) -> Option<Found> {
        let demands = match lead {
            Some(Lead { is_stated: true, .. }) => &WITH_A_HINT,
            Some(_) => &WHERE_IT_WAS,
            None => &WITHOUT,
        };
        if (self.whole.walls.len() as f64) * SPACING.0 < demands.overlap {
            return None;
        }
        let mut rng = Pcg64Mcg::seed_from_u64(self.whole.walls.len() as u64);
        let (mut fields, mut places) = (Vec::new(), Vec::new());
        for (target, map) in maps.iter().enumerate() {
            let layout = self.region(map, lead);
            let allowed = |frame| lead.is_none_or(|lead| self.fits_lead(frame, lead));
            let seeds = correlate::seeds(&Field::new(map, layout, 0.1), &self.whole, allowed);
            let field = Field::new(map, layout, 0.05);
            places
                .extend(seeds.into_iter().map(|seed| self.filter(&field, target, seed, &mut rng)));
            fields.push(field);
        }
        let best = places.iter().max_by(|a, b| a.log_likelihood.total_cmp(&b.log_likelihood))?;
        let is_rival =
            |place: &&Place| place.target != best.target || !is_same_place(place.frame, best.frame);
        let rival =
            places.iter().filter(is_rival).map(|place| place.log_likelihood).fold(0.0, f64::max);
        let is_sharp = worst_sigma(&best.covariance) < 0.08 && best.covariance.m33.sqrt() < 0.07;
        let found = self.verify(best, &fields[best.target], demands)?;
        // While much of the map is still to be drawn, the true place may be there and this its twin.
        let needed = demands.overlap
            * if lead.is_some() { 1.0 } else { 1.0 + unfinished(&maps[best.target]) };
        (is_sharp && found.overlap >= needed && best.log_likelihood - rival >= demands.lead)
            .then_some(found)
    }

    /// The part of `map` that the trail could lie in.
    fn region(&self, map: &OccupancyGrid, lead: Option<Lead>) -> Layout {
        let Some(lead) = lead else {
            let layout = map.layout();
            let (width, height) = (layout.width() as i32, layout.height() as i32);
            let corners = [(width, 0), (0, height), (width, height)]
                .map(|(x, y)| layout.centre(Cell::new(x, y)));
            return covering(layout.origin().position(), corners.into_iter(), 0.0);
        };
        let frame = lead.told * lead.own.to(self.frame);
        let points = || self.whole.walls.iter().map(|wall| frame * wall.point);
        let arm = points().map(|point| point.distance(lead.told.position())).fold(0.0, f64::max);
        covering(frame.position(), points(), (HINT_ERROR.0 + arm * HINT_ERROR.1).min(5.0) + 0.3)
    }

    fn fits_lead(&self, frame: Pose<Map>, lead: Lead) -> bool {
        let since = self.frame.to(lead.own);
        let (error, distance) =
            (difference(lead.told, frame * since), since.position().coords().norm());
        error.xy().norm() <= HINT_ERROR.0 + 0.08 * distance
            && error.z.abs() <= HINT_ERROR.1 + 0.01 * distance
    }

    /// Runs a particle filter along the trail. Each particle is a pose of the trail's frame.
    fn filter(&self, field: &Field, target: usize, seed: Pose<Map>, rng: &mut Pcg64Mcg) -> Place {
        let shake = |pose: Pose<Map>,
                     about: Pose<Body>,
                     (metres, radians): (f64, f64),
                     rng: &mut Pcg64Mcg| {
            let [x, y, turn]: [f64; 3] = std::array::from_fn(|_| rng.sample(StandardNormal));
            pose * about
                * Pose::<Body>::new(x * metres, y * metres, turn * radians)
                * about.inverse()
        };
        // Correlation is coarse, so the particles first gather where the whole trail fits best.
        let mut particles = vec![seed; PARTICLES_A_SEED];
        for (spread, strength) in [(0.5, 0.3), (0.2, 0.3)] {
            let spread = (spread * STEP, spread * turn_step(&self.whole));
            particles
                .iter_mut()
                .for_each(|pose| *pose = shake(*pose, Pose::identity(), spread, rng));
            let scores: Vec<_> =
                particles.iter().map(|&pose| field.score(&self.whole, pose)).collect();
            particles = resample(&particles, &weights(&scores, strength), rng);
        }

        let (mut log_likelihood, mut last) = (0.0, self.stops[0].0);
        let mut scores = vec![0.0; particles.len()];
        for (index, (stop, evidence)) in self.stops.iter().enumerate() {
            let root = (stop.position().distance(last.position())
                + if index == 0 { 1.0 } else { 0.05 })
            .sqrt();
            for (pose, score) in particles.iter_mut().zip(&mut scores) {
                *pose = shake(*pose, *stop, (BENDING.0 * root, BENDING.1 * root), rng);
                *score += field.score(evidence, *pose);
            }
            let weights = weights(&scores, 1.0);
            if effective_count(&weights) < 0.5 * particles.len() as f64 {
                log_likelihood += log_mean_exp(&scores);
                particles = resample(&particles, &weights, rng);
                scores.fill(0.0);
            }
            last = *stop;
        }
        let robots: Vec<_> = particles.iter().map(|&pose| pose * last).collect();
        let (robot, covariance) = moments(seed * last, &robots, &weights(&scores, 1.0));
        log_likelihood += log_mean_exp(&scores);
        Place { target, frame: robot * last.inverse(), covariance, log_likelihood }
    }

    /// Counts the walls that agree, since a likelihood alone can favour a place that fits badly.
    fn verify(&self, place: &Place, field: &Field, demands: &Demands) -> Option<Found> {
        let (mut agreeing, mut denied, mut grip) = (0.0, 0.0, Matrix2::zeros());
        for wall in &self.whole.walls {
            let odds = field.wall(wall, place.frame);
            if field.is_beside_wall(wall, place.frame) {
                agreeing += SPACING.0;
                grip += wall.facing * wall.facing.transpose() * SPACING.0;
            } else if odds < 0.0 {
                denied += SPACING.0;
            }
        }
        let walled =
            self.whole.floor.iter().filter(|&&point| field.at(place.frame * point).floor < 0.0);
        let score = agreeing / (agreeing + denied + walled.count() as f64 * SPACING.0);
        let holds = principal_axes(&grip).2 >= demands.crosswise
            && score >= demands.score
            && agreeing >= demands.explained * self.whole.walls.len() as f64 * SPACING.0;
        holds.then(|| Found {
            target: place.target,
            shift: place.frame * self.frame.inverse(),
            sigma: (
                worst_sigma(&place.covariance).hypot(0.03),
                place.covariance.m33.sqrt().hypot(0.03),
            ),
            score,
            overlap: agreeing,
        })
    }
}

/// From 0 for a map that is walled all round to 1 for one with a fifth of its edge open, or more.
fn unfinished(map: &OccupancyGrid) -> f64 {
    let (mut open, mut edge) = (0_u32, 0_u32);
    for (cell, _) in map.iter().filter(|(_, value)| value.is_free()) {
        for (x, y) in [(1, 0), (-1, 0), (0, 1), (0, -1)] {
            let next = map.get(cell.offset(x, y));
            edge += u32::from(next.is_some_and(|next| !next.is_free()));
            open += u32::from(next.is_some_and(|next| next.is_unknown()));
        }
    }
    (5.0 * f64::from(open) / f64::from(edge.max(1))).min(1.0)
}

fn log_mean_exp(scores: &[f64]) -> f64 {
    let best = scores.iter().copied().fold(f64::MIN, f64::max);
    best + (scores.iter().map(|score| (score - best).exp()).sum::<f64>() / scores.len() as f64).ln()
}

/// Low-variance resampling: one draw, then even steps through the weights.
fn resample(particles: &[Pose<Map>], weights: &[f64], rng: &mut Pcg64Mcg) -> Vec<Pose<Map>> {
    let (mut chosen, mut owed) =
        (Vec::with_capacity(particles.len()), rng.random_range(0.0..0.999));
    for (&particle, weight) in particles.iter().zip(weights) {
        owed += weight * particles.len() as f64;
        chosen.extend(std::iter::repeat_n(particle, owed as usize));
        owed = owed.fract();
    }
    chosen.resize(particles.len(), particles[0]);
    chosen
}
