//! The search over every heading and position: a Hough transform of pairs of faces.
//!
//! Any face of one map can be laid on any face of the other, which gives one pose. Poses that many
//! pairs vote for are worth a closer look.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{Isometry2, UnitComplex};

use rayon::prelude::*;

use super::hint::Window;
use super::walls::{Face, SPACING, bearing, thin};
use crate::geometry::Vector;

const HEADINGS: usize = 180;

/// A bin is this share of the moving map's radius, which is how far one step of heading moves it.
const BINS_PER_RADIUS: f64 = 40.0;

/// Units.
const BIN_SIDES: (f64, f64) = (4.0, 12.0);

/// These two bound the time and the memory for very large maps, by making the bins larger.
const MOST_PAIRS: f64 = 4e6;
const MOST_BINS_A_SIDE: f64 = 700.0;

/// 256ths of a turn by which two faces may differ and still vote.
const BEARING_SLACK: u8 = 8;

/// How many of each heading's peaks are kept.
const PEAKS: usize = 12;

/// A heading's peaks have at least this share of the votes of its best, and this many.
const LEAST_SHARE: f32 = 0.4;
const LEAST_VOTES: i16 = 4;

/// The votes for the position of the moving map's centre, one heading at a time.
#[derive(Clone)]
pub(super) struct Ballot {
    /// Units along a bin's side, which is also about how far off a peak may be.
    pub bin: f64,
    centre: Vector,
    /// Units from the first bin to the fixed map's origin, along each axis.
    margin: f64,
    moving: Vec<Face>,
    /// For each bearing, the bins of the fixed faces that look about that way.
    targets: Vec<Vec<u32>>,
    wide: usize,
    votes: Vec<i16>,
    /// The votes of each square of four bins, since a wall may straddle a bin's edge.
    sums: Vec<i16>,
}

impl Ballot {
    pub fn new(fixed: &[Face], moving: &[Face]) -> Self {
        let corner = |faces: &[Face], pick: fn(&Vector, &Vector) -> Vector| {
            faces.iter().map(|face| face.at).reduce(|a, b| pick(&a, &b)).unwrap_or_default()
        };
        let centre = (corner(moving, Vector::inf) + corner(moving, Vector::sup)) / 2.0;
        let radius = moving.iter().map(|face| (face.at - centre).norm()).fold(0.0, f64::max);
        let extent = corner(fixed, Vector::sup).add_scalar(2.0 * radius);
        let bin = (radius / BINS_PER_RADIUS)
            .clamp(BIN_SIDES.0, BIN_SIDES.1)
            .max(extent.max() / MOST_BINS_A_SIDE)
            .max(SPACING * (fixed.len() as f64 * moving.len() as f64 / MOST_PAIRS).sqrt());
        let (wide, high) = ((extent.x / bin) as usize + 6, (extent.y / bin) as usize + 6);

        let mut targets = vec![Vec::new(); 256];
        for face in thin(fixed, bin) {
            let place = (face.at.y / bin) as usize * wide + (face.at.x / bin) as usize;
            let first = face.bearing.wrapping_sub(BEARING_SLACK);
            for turn in 0..=2 * BEARING_SLACK {
                targets[usize::from(first.wrapping_add(turn))].push(place as u32);
            }
        }
        let (votes, sums) = (vec![0; wide * high], vec![0; wide * (high - 1) - 1]);
        let (margin, moving) = (radius + 2.0 * bin, thin(moving, bin));
        Self { bin, centre, margin, moving, targets, wide, votes, sums }
    }

    /// Poses of the moving map in the fixed one that lay much wall on wall.
    pub fn peaks(&self, window: Option<&Window>) -> Vec<Isometry2<f64>> {
        const BATCH: usize = HEADINGS / 4;
        let batches = (0..HEADINGS).into_par_iter().step_by(BATCH);
        batches.flat_map_iter(|first| self.clone().peaks_at(first..first + BATCH, window)).collect()
    }

    fn peaks_at(&mut self, steps: Range<usize>, window: Option<&Window>) -> Vec<Isometry2<f64>> {
        let mut peaks = Vec::new();
        for step in steps {
            let rotation = UnitComplex::new(step as f64 * TAU / HEADINGS as f64);
            if window.is_some_and(|window| !window.admits_heading(rotation)) {
                continue;
            }
            self.count(rotation);
            // A hint may well point at a lesser peak.
            let places = self.local_maxima(if window.is_some() { 0.0 } else { LEAST_SHARE });
            let poses = places.into_iter().map(|place| self.pose(place, rotation));
            peaks.extend(
                poses.filter(|pose| window.is_none_or(|window| window.admits(pose))).take(PEAKS),
            );
        }
        peaks
    }

    /// The bin of a difference is taken as the difference of bins, so that a vote is one addition.
    fn count(&mut self, rotation: UnitComplex<f64>) {
        let turn = bearing(rotation.angle());
        self.votes.fill(0);
        for face in &self.moving {
            let back = (rotation * (self.centre - face.at)).add_scalar(self.margin) / self.bin;
            let votes = &mut self.votes[back.y as usize * self.wide + back.x as usize..];
            for &place in &self.targets[usize::from(face.bearing.wrapping_add(turn))] {
                votes[place as usize] = votes[place as usize].saturating_add(1);
            }
        }
        let (lower, upper) = (&self.votes, &self.votes[self.wide..]);
        let fours = lower.iter().zip(&lower[1..]).zip(upper.iter().zip(&upper[1..]));
        for (sum, ((a, b), (c, d))) in self.sums.iter_mut().zip(fours) {
            *sum = a.saturating_add(*b).saturating_add(c.saturating_add(*d));
        }
    }

    /// Those with at least this share of the highest sum, best first.
    fn local_maxima(&self, least_share: f32) -> Vec<usize> {
        let (wide, sums) = (self.wide, &self.sums);
        let highest = |sums: &[i16]| sums.iter().fold(0, |most, &sum| sum.max(most));
        let least = ((f32::from(highest(sums)) * least_share) as i16).max(LEAST_VOTES);
        let is_peak = |&place: &usize| {
            let is_higher = |step: usize| {
                sums.get(place.wrapping_sub(step)).is_some_and(|&other| other >= sums[place])
                    || sums.get(place + step).is_some_and(|&other| other > sums[place])
            };
            sums[place] >= least && ![1, wide, wide - 1, wide + 1].into_iter().any(is_higher)
        };
        let mut peaks: Vec<usize> = Vec::new();
        for (block, start) in sums.chunks(32).zip((0..).step_by(32)) {
            if highest(block) >= least {
                peaks.extend((start..start + block.len()).filter(is_peak));
            }
        }
        peaks.sort_by_key(|&place| std::cmp::Reverse(sums[place]));
        peaks
    }

    fn pose(&self, place: usize, rotation: UnitComplex<f64>) -> Isometry2<f64> {
        // Half a bin is lost in each of the two roundings, and half in summing four bins.
        let bins =
            Vector::new((place % self.wide) as f64, (place / self.wide) as f64).add_scalar(1.5);
        let centre = (bins * self.bin).add_scalar(-self.margin);
        Isometry2::from_parts((centre - rotation * self.centre).into(), rotation)
    }
}
