//! Deciding whether the best pose is good enough to act on. Some pose always comes first, even
//! between maps of different buildings, and a wrong merge is far worse than none.

use nalgebra::{Isometry2, UnitComplex};

use super::Refusal;
use super::evidence::{CONFLICT_WEIGHT, Evidence};
use super::search::{Candidate, TOLERANCE};
use super::walls::Walls;
use super::warp::{Straightened, carry};
use crate::geometry::Vector;

/// The support that a merge needs, in faces. It is about 1.6 times the most that any wrong pose
/// reached among a thousand pairs of unrelated maps and of barely overlapping pieces.
const NEEDED: f64 = 36.0;

/// A hint rules out nearly all the poses that could have fitted by chance.
const NEEDED_WITH_HINT: f64 = 12.0;

/// However much wall agrees, no other pose may have this share of the best one's balance.
const CLOSEST_RIVAL: f64 = 0.65;

/// Poses within these units and radians are the same placement, bent another way.
const SAME_PLACEMENT: (f64, f64) = (20.0, 8_f64.to_radians());

/// Of those, the ones with this share of the best balance have a say in the pose.
const NEARLY_AS_GOOD: f64 = 0.8;

/// Units of bend under which a fit is simply right, and its near equals can only spoil it.
const UNBENT: f64 = 2.0;

/// Units by which the near equals may differ from their mean. Past it, the maps do not settle the pose.
const WIDEST_SPREAD: f64 = 8.0;

pub(super) struct Accepted {
    pub place: Straightened,
    pub score: f64,
}

/// `candidates` are best first, and `unit` is in metres.
pub(super) fn judge(
    candidates: &[Candidate],
    (fixed, moving): (&Walls, &Walls),
    unit: f64,
    is_hinted: bool,
) -> Result<Accepted, Refusal> {
    let Some(best) = candidates.first().filter(|best| best.evidence.agreeing >= 1.0) else {
        return Err(Refusal::TooLittleInCommon { metres: 0.0, score: 0.0 });
    };
    let (place, rival) = settle(best, candidates);
    let rivalry = rival.map_or(0.0, |rival| share_of(best, rival));
    let credit = credit(best, fixed, moving);
    let smaller = fixed.faces.len().min(moving.faces.len()) as f64;
    let overlap = (best.evidence.agreeing / 2.0 / smaller).min(1.0);

    // Two large maps offer more corners that fit by chance, which the overlap allows for.
    let common = best.evidence.crosswise() * overlap.sqrt();
    let support = common * credit * (1.0 - rivalry);
    let needed = if is_hinted { NEEDED_WITH_HINT } else { NEEDED };
    let score = support / (support + needed);
    if support >= needed && rivalry < CLOSEST_RIVAL {
        return Ok(Accepted { place, score });
    }

    let score = score.min(0.49);
    let Evidence { agreeing, conflicting, .. } = best.evidence;
    Err(match rival {
        Some(rival) if common * credit >= needed => {
            let (shift, radians) = best.place.gap(&rival.place);
            Refusal::Ambiguous { metres: shift * unit, radians, score }
        }
        _ if credit < 0.5 && conflicting > 0.1 * agreeing => {
            Refusal::Conflicting { share: conflicting / (agreeing + conflicting), score }
        }
        _ => {
            let metres = agreeing / 2.0 * super::walls::SPACING * unit;
            Refusal::TooLittleInCommon { metres, score }
        }
    })
}

fn share_of(best: &Candidate, other: &Candidate) -> f64 {
    (other.evidence.balance() / best.evidence.balance().max(1.0)).clamp(0.0, 1.0)
}

/// The mean of the best pose and its near equals, and the best pose that really differs from it.
fn settle<'a>(
    best: &Candidate,
    candidates: &'a [Candidate],
) -> (Straightened, Option<&'a Candidate>) {
    let is_same = |other: &Candidate| {
        let (shift, turn) = best.place.gap(&other.place);
        shift < SAME_PLACEMENT.0 && turn < SAME_PLACEMENT.1
    };
    let is_equal = |other: &Candidate| is_same(other) && share_of(best, other) >= NEARLY_AS_GOOD;
    let Straightened { pose, centre, .. } = best.place;
    let (mut landed, mut turn, mut count) = (carry(&pose, centre), 0.0, 1.0);
    for equal in candidates[1..].iter().filter(|other| is_equal(other)) {
        landed += carry(&equal.place.pose, centre);
        turn += pose.rotation.angle_to(&equal.place.pose.rotation);
        count += 1.0;
    }
    let rotation = pose.rotation * UnitComplex::new(turn / count);
    let translation: Vector = landed / count - rotation * centre;
    let mean =
        Straightened { pose: Isometry2::from_parts(translation.into(), rotation), ..best.place };
    let strays = |other: &Candidate| is_equal(other) && mean.gap(&other.place).0 > WIDEST_SPREAD;
    let rival = candidates[1..].iter().find(|other| !is_same(other) || strays(other));
    (if best.place.bend < UNBENT { best.place } else { mean }, rival)
}

/// The share of the agreement that is left when conflicts and bending are paid for.
///
/// Maps whose shared walls meet to the cell are well made, and have little excuse for either: such
/// a fit with a wall across the floor is a look-alike. Rough maps are forgiven more.
fn credit(best: &Candidate, fixed: &Walls, moving: &Walls) -> f64 {
    let Evidence { agreeing, conflicting, .. } = best.evidence;
    let exact = Evidence::weigh(fixed, moving, &best.warp, TOLERANCE / 2.0, 1).agreeing / agreeing;
    // Hand-held scans come to about 0.75, and good lidar maps to over 0.9.
    let crispness = ((exact - 0.78) / 0.12).clamp(0.0, 1.0);
    let for_conflicts = CONFLICT_WEIGHT * (1.0 + 2.0 * crispness) * conflicting;
    let for_bending = 4.0 * (1.0 + 5.0 * crispness) * best.warp.strain();
    (1.0 - (for_conflicts + for_bending) / agreeing).max(0.0)
}
