//! Narrowing thousands of voted poses down to a few well-fitted, distinct ones.

use rayon::prelude::*;

use super::evidence::Evidence;
use super::hint::Window;
use super::vote::Ballot;
use super::walls::Walls;
use super::warp::{Straightened, Warp};
use crate::geometry::Vector;

/// Units by which walls that are the same may differ, once fitted.
pub(super) const TOLERANCE: f64 = 3.0;

/// How many poses are fitted roughly, and how many of those finely.
const SHORTLIST: usize = 60;
const FINALISTS: usize = 10;

/// About how many faces the early rounds look at.
const SAMPLE: usize = 200;

/// Units within which faces are drawn in, step by step.
const ROUGH_REACHES: [f64; 4] = [8.0, 8.0, 6.0, 4.0];
const FINE_REACHES: [f64; 12] = [8.0, 8.0, 8.0, 8.0, 8.0, 6.0, 6.0, 4.0, 4.0, 3.0, 3.0, 3.0];

/// One way of laying the moving map on the fixed one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub warp: Warp,
    pub place: Straightened,
    pub evidence: Evidence,
}

/// The best ways, best first.
pub(super) fn candidates(fixed: &Walls, moving: &Walls, window: Option<&Window>) -> Vec<Candidate> {
    let ballot = Ballot::new(&fixed.faces, &moving.faces);
    let centre =
        moving.faces.iter().map(|face| face.at).sum::<Vector>() / moving.faces.len() as f64;
    let stride = (fixed.faces.len() + moving.faces.len()) / SAMPLE + 1;
    let glanced = ballot.peaks(window).into_par_iter().map(|pose| {
        let balance =
            Evidence::glance(fixed, moving, pose, ballot.bin.max(2.0 * TOLERANCE), stride);
        (balance, Straightened { pose, centre, bend: 0.0 })
    });
    let shortlist = best(glanced.collect(), SHORTLIST, (1.5 * ballot.bin, 5.0), |&entry| entry);

    let fit = |start: Straightened, stride, reaches: &[f64], tolerance| {
        let warp =
            Warp::unbent(start.pose, start.centre).fitted(fixed, &moving.faces, stride, reaches);
        let evidence = Evidence::weigh(fixed, moving, &warp, tolerance, stride);
        Candidate { warp, place: warp.straightened(fixed, &moving.faces), evidence }
    };
    let rank = |candidate: &Candidate| (candidate.evidence.balance(), candidate.place);
    let stride = moving.faces.len() / SAMPLE + 1;
    let rough = shortlist.par_iter().map(|(_, place)| {
        let overlap = Warp::unbent(place.pose, centre).straightened(fixed, &moving.faces);
        fit(overlap, stride, &ROUGH_REACHES, TOLERANCE + 1.0)
    });
    let finalists = best(rough.collect(), FINALISTS, (5.0, 2.0), rank);
    let fine = finalists.par_iter().map(|rough| fit(rough.place, 1, &FINE_REACHES, TOLERANCE));
    let admitted = fine.filter(|fine| window.is_none_or(|window| window.admits(&fine.place.pose)));
    best(admitted.collect(), FINALISTS, (2.0, 1.0), rank)
}

/// Up to `count` entries by falling rank, without those that lie so near to a better one.
fn best<T>(
    mut entries: Vec<T>,
    count: usize,
    (units, degrees): (f64, f64),
    rank: impl Fn(&T) -> (f64, Straightened),
) -> Vec<T> {
    entries.sort_by(|a, b| rank(b).0.total_cmp(&rank(a).0));
    let mut kept: Vec<T> = Vec::new();
    for entry in entries {
        let is_near = |better: &T| {
            let (shift, turn) = rank(better).1.gap(&rank(&entry).1);
            shift < units && turn < degrees.to_radians()
        };
        if kept.len() < count && !kept.iter().any(is_near) {
            kept.push(entry);
        }
    }
    kept
}
