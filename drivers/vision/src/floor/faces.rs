//! Telling what stands on the floor from what lies on it.
//!
//! A box's face and a mat both show as a band. The face keeps its height to its ends, and ends in
//! upright edges. A mat or a shadow tapers to a corner, unless its side happens to point at the
//! camera, and it has no top of another shade above it.

use std::ops::Range;

use super::bands::{EDGE, Slice};
use super::panorama::{HORIZON, Shade, contrast};

/// The fewest columns and rows by which a face can be judged.
const SMALLEST: (usize, usize) = (5, 4);
/// What is lower than this share of the camera's height is driven over, or a line on the floor.
const LEAST_RISE: f64 = 0.17;

/// What a band is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Flat,
    /// It could be a face, but none of its ends is to be seen.
    Doubtful,
    /// A face that rises to this share of the camera's height.
    Standing(f64),
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Upright,
    Tapered,
    /// Outside the frame, behind something, or lost in its background.
    Unseen,
}

pub(super) fn judge(band: &[Slice], panorama: &[Vec<Shade>]) -> Verdict {
    let mut rises: Vec<f64> = band.iter().map(|slice| slice.run.rise()).collect();
    rises.sort_by(f64::total_cmp);
    let rise = rises[rises.len() / 2];
    let share = |holds: &dyn Fn(&Slice) -> bool| {
        band.iter().filter(|slice| holds(slice)).count() as f64 / band.len() as f64
    };
    let is_face = band.len() >= SMALLEST.0
        && rise >= LEAST_RISE
        && share(&|slice| slice.run.rows() >= SMALLEST.1 && is_as_high(slice, rise)) > 0.7
        // A skirting board has a wall above it.
        && share(&|slice| slice.above.is_tall() && !is_like_the_floor(slice)) < 0.5;
    if !is_face {
        return Verdict::Flat;
    }
    let last = band.len() - 1;
    let ends =
        [(band[1], -3), (band[last - 1], 3)].map(|(slice, out)| end(&slice, out, rise, panorama));
    let has_top = share(&has_top) > 0.5;
    match ends {
        [End::Upright, End::Upright] => Verdict::Standing(rise),
        _ if !has_top || ends.contains(&End::Tapered) => Verdict::Flat,
        _ if ends.contains(&End::Upright) => Verdict::Standing(rise),
        _ => Verdict::Doubtful,
    }
}

/// Whether something other than floor or wall lies just above it.
pub(super) fn has_top(slice: &Slice) -> bool {
    !slice.above.is_tall() && !is_like_the_floor(slice)
}

fn is_like_the_floor(slice: &Slice) -> bool {
    contrast(slice.above.shade, slice.below.shade) < 1.3 * EDGE
}

fn is_as_high(slice: &Slice, rise: f64) -> bool {
    let expected = slice.run.rows() as f64 * rise / slice.run.rise();
    (slice.run.rows() as f64 - expected).abs() <= 0.15 * expected + 1.0
}

/// How a band ends, by a slice just inside it and the column that is `out` further on.
fn end(slice: &Slice, out: isize, rise: f64, panorama: &[Vec<Shade>]) -> End {
    let Some(outside) = slice.column.checked_add_signed(out).and_then(|it| panorama.get(it)) else {
        return End::Unseen;
    };
    if !is_as_high(slice, rise) {
        return if slice.run.rise() < rise { End::Tapered } else { End::Unseen };
    }
    let inside = &panorama[slice.column];
    let is_edge = |rows: Range<usize>| {
        let pairs = inside.iter().zip(outside).skip(rows.start).take(rows.len());
        5 * pairs.filter(|&(&a, &b)| contrast(a, b) > EDGE).count() > 4 * rows.len()
    };
    let (top, foot) = (slice.run.top, slice.run.foot);
    // An edge that goes on below the foot or above the horizon is that of something else.
    let is_own = !is_edge(foot + 2..foot + 5) && !is_edge(HORIZON - 3..HORIZON + 1);
    if is_own && is_edge(top + 1..foot - 1) { End::Upright } else { End::Unseen }
}
