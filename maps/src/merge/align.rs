//! Finding where one map lies in another.

use std::fmt;

use nalgebra::Isometry2;

use super::hint::{HINT_METRES, Window};
use super::plan::{Known, Plan};
use super::walls::Walls;
use super::warp::carry;
use super::{search, verdict};
use crate::geometry::{Map, Pose, Vector};
use crate::grid::OccupancyGrid;

/// Where a map lies in another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alignment {
    /// The pose of its frame in the other's.
    pub pose: Pose<Map, Map>,
    /// How well the walls bear it out: from 0.5, which is just enough, towards 1.
    pub score: f64,
    /// Metres by which the two maps are bent against each other (root mean square).
    pub bend: f64,
    /// Metres along a cell of the comparison.
    pub(super) unit: f64,
}

/// Why a map was not merged. Each score is that of the best pose found, and is under 0.5.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Refusal {
    /// One of the maps has no wall with free floor beside it.
    NoWalls,
    /// The walls that fit are too few, or run only one way, to rule out chance.
    #[non_exhaustive]
    TooLittleInCommon {
        /// The length of wall that fits.
        metres: f64,
        /// See [`Alignment::score`].
        score: f64,
    },
    /// Where they fit best, walls of one map stand on the other's open floor.
    #[non_exhaustive]
    Conflicting {
        /// The share of the walls in the overlap that do.
        share: f64,
        /// See [`Alignment::score`].
        score: f64,
    },
    /// Another pose fits nearly as well, as in a symmetric plan or a row of like rooms.
    #[non_exhaustive]
    Ambiguous {
        /// How far the other pose moves the overlap.
        metres: f64,
        /// How far it turns it.
        radians: f64,
        /// See [`Alignment::score`].
        score: f64,
    },
    /// The merged map would be past the [limit](crate::files::MAX_CELLS) on a map's size.
    TooLarge,
}

impl Refusal {
    /// The score of the best pose that was found; zero if none was.
    pub fn score(&self) -> f64 {
        match *self {
            Self::TooLittleInCommon { score, .. }
            | Self::Conflicting { score, .. }
            | Self::Ambiguous { score, .. } => score,
            Self::NoWalls | Self::TooLarge => 0.0,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoWalls => {
                write!(f, "nothing to match: one of the maps has no walls beside free floor")
            }
            Self::TooLittleInCommon { metres, .. } => {
                write!(
                    f,
                    "too little in common: the {metres:.0} m of wall that fit could do so by chance"
                )
            }
            Self::Conflicting { share, .. } => write!(
                f,
                "the maps conflict: at the best fit, {:.0}% of the walls in the overlap stand on open floor",
                share * 100.0
            ),
            Self::Ambiguous { metres, radians, .. } => write!(
                f,
                "ambiguous: another pose, {metres:.1} m and {:.0}° from the best, also fits",
                radians.to_degrees()
            ),
            Self::TooLarge => {
                write!(f, "the merged map would be too large at the first map's resolution")
            }
        }
    }
}

impl std::error::Error for Refusal {}

/// Finds the pose of `other`'s frame in `base`'s, from their walls alone.
///
/// A `hint` confines the search to 2 m and 30° around it. That settles look-alikes, and lets a
/// smaller overlap do; maps that conflict there are still refused.
pub fn align(
    base: &OccupancyGrid,
    other: &OccupancyGrid,
    hint: Option<Pose<Map, Map>>,
) -> Result<Alignment, Refusal> {
    let (base, other) = rayon::join(|| Known::of(base), || Known::of(other));
    let unit = base.shared_unit(&other);
    let plans = rayon::join(|| base.redraw(unit), || other.redraw(unit));
    // The search's cost and its error grow with the size of the map that turns.
    if other.side() <= base.side() {
        return place(&plans.0, &plans.1, unit, hint, Origin::OfMoving);
    }
    let hint = hint.map(Pose::inverse);
    let reverse = place(&plans.1, &plans.0, unit, hint, Origin::OfFixed)?;
    Ok(Alignment { pose: reverse.pose.inverse(), ..reverse })
}

/// Whose origin the hint gave the place of.
enum Origin {
    OfMoving,
    OfFixed,
}

fn place(
    fixed: &Plan,
    moving: &Plan,
    unit: f64,
    hint: Option<Pose<Map, Map>>,
    hinted: Origin,
) -> Result<Alignment, Refusal> {
    let walls = rayon::join(|| Walls::of(fixed), || Walls::of(moving));
    let walls = (&walls.0, &walls.1);
    if walls.0.faces.is_empty() || walls.1.faces.is_empty() {
        return Err(Refusal::NoWalls);
    }
    let window = hint.map(|hint| {
        let hint = scaled((fixed.origin.inverse() * hint * moving.origin).isometry(), unit.recip());
        let origin = |plan: &Plan| plan.origin.inverse().position().coords() / unit;
        let origin = match hinted {
            Origin::OfMoving => origin(moving),
            Origin::OfFixed => carry(&hint.inverse(), origin(fixed)),
        };
        let layout = moving.cells.layout();
        let middle = Vector::new(layout.width() as f64, layout.height() as f64) / 2.0;
        Window { hint, radius: HINT_METRES / unit, anchors: [origin, middle] }
    });
    let candidates = search::candidates(walls.0, walls.1, window.as_ref());
    let verdict::Accepted { place, score } =
        verdict::judge(&candidates, walls, unit, hint.is_some())?;
    let pose = fixed.origin * Pose::from(scaled(place.pose, unit)) * moving.origin.inverse();
    Ok(Alignment { pose, score, bend: place.bend * unit, unit })
}

fn scaled(mut pose: Isometry2<f64>, factor: f64) -> Isometry2<f64> {
    pose.translation.vector *= factor;
    pose
}
