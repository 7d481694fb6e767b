//! Telling what stands on the floor from what lies on it.
//!
//! A box's face and a mat both show as a band. The face keeps its height to its ends, and ends in
//! sharp, upright edges. A mat or a shadow tapers to a corner, unless its side happens to point at
//! the camera, and it has no top of another shade above it.

use super::bands::{EDGE, Slice};
use super::panorama::{HORIZON, Sampler, Shade, contrast, mean};

/// The fewest columns and rows by which a face can be judged.
const SMALLEST: (usize, usize) = (5, 5);
/// What is lower than this share of the camera's height is driven over, or a line on the floor.
const LEAST_RISE: f64 = 0.22;
/// The share of an edge's contrast that lies within three columns, if it is no shadow's.
const SHARPNESS: f32 = 0.72;

/// What a band is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Flat,
    /// It could be a face, but too little of it is to be seen.
    Doubtful,
    /// A face that rises to this share of the camera's height.
    Standing(f64),
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    /// It rises to this share of the camera's height.
    Upright(f64),
    Tapered,
    /// Outside the frame, behind something, or lost in its background.
    Unseen,
}

/// The stretches of a band that may be faces. A band can run on from a box into a shadow or a skirting
/// board, so one that is no face as a whole is also judged in parts.
pub(super) fn faces<'a>(band: &'a [Slice], panorama: &[Vec<Shade>]) -> Vec<(&'a [Slice], Verdict)> {
    let mut found = vec![(band, judge(band, panorama))];
    if !matches!(found[0].1, Verdict::Standing(_)) {
        let parts = band.chunk_by(|a, b| a.run.is_flush_with(&b.run));
        let parts = parts.map(|part| (part, judge(part, panorama)));
        found.splice(..0, parts.filter(|it| matches!(it.1, Verdict::Standing(_))));
    }
    found.retain(|it| it.1 != Verdict::Flat);
    found
}

fn judge(band: &[Slice], panorama: &[Vec<Shade>]) -> Verdict {
    let share = |holds: &dyn Fn(&Slice) -> bool| {
        band.iter().filter(|slice| holds(slice)).count() as f64 / band.len() as f64
    };
    let is_skirting = |slice: &Slice| slice.above.top <= HORIZON;
    if band.len() < SMALLEST.0
        || share(&|it| is_high(it.run.top, it.run.foot)) < 0.7
        || share(&is_skirting) > 0.8
    {
        return Verdict::Flat;
    }
    let ends = [end(band.iter(), -1, panorama), end(band.iter().rev(), 1, panorama)];
    let has_top = share(&|slice| has_top(slice, &panorama[slice.column])) > 0.5;
    match ends {
        [End::Upright(a), End::Upright(b)] => Verdict::Standing(a.min(b)),
        _ if ends.contains(&End::Tapered) => Verdict::Flat,
        [End::Upright(rise), _] | [_, End::Upright(rise)] if has_top => Verdict::Standing(rise),
        [End::Unseen, End::Unseen] if !has_top => Verdict::Flat,
        _ => Verdict::Doubtful,
    }
}

/// Whether what lies just above a slice of `column` is the same stuff in more light, and no floor.
pub(super) fn has_top(slice: &Slice, column: &[Shade]) -> bool {
    let (face, top) = (slice.run.shade, slice.above.shade);
    let floor = mean(
        &column[(slice.run.foot + 1).min(column.len() - 1)..(slice.run.foot + 5).min(column.len())],
    );
    let just_above = column[slice.run.top.saturating_sub(2)];
    !slice.above.is_tall()
        && top[0] > face[0]
        && contrast([0.0, top[1], top[2]], [0.0, face[1], face[2]]) < EDGE
        && contrast(just_above, floor) > 1.3 * EDGE
}

fn is_high(top: usize, foot: usize) -> bool {
    foot - top >= SMALLEST.1 && Sampler::rise(top, foot) >= LEAST_RISE
}

/// How a band ends, given its slices from that end inwards, and the step in columns that leads out.
fn end<'a>(slices: impl Iterator<Item = &'a Slice>, out: isize, panorama: &[Vec<Shade>]) -> End {
    let slices: Vec<_> = slices.take(16).collect();
    // Its last column or two may be blurred with what is beside it.
    let upright = slices[..3].iter().filter_map(|slice| upright(slice, out, panorama));
    if let Some(rise) = upright.reduce(f64::max) {
        return End::Upright(rise);
    }
    let is_cut_off =
        slices[0].column.checked_add_signed(4 * out).is_none_or(|it| it >= panorama.len());
    let highest = slices.iter().map(|slice| slice.run.rise()).fold(0.0, f64::max);
    let run = slices[1].run;
    if !is_cut_off && (!is_high(run.top, run.foot) || run.rise() < 0.55 * highest) {
        End::Tapered
    } else {
        End::Unseen
    }
}

/// The rise of the upright edge that begins at a slice's foot and lies just beyond it, if one does.
fn upright(slice: &Slice, out: isize, panorama: &[Vec<Shade>]) -> Option<f64> {
    let column = |steps: isize| panorama.get(slice.column.checked_add_signed(steps * out)?);
    let (deeper, inside, outside) = (column(-2)?, column(0)?, column(3)?);
    let further = column(5).unwrap_or(outside);
    let step = |a: &[Shade], b: &[Shade], row: usize| Some(contrast(*a.get(row)?, *b.get(row)?));
    let is_edge = |row: usize| step(inside, outside, row).is_some_and(|it| it > EDGE);
    let is_sharp = |&row: &usize| {
        is_edge(row)
            && step(inside, outside, row) > step(deeper, further, row).map(|it| SHARPNESS * it)
    };
    let (top, foot) = (slice.run.top, slice.run.foot);
    let sharp = (top + 1..foot - 1).filter(is_sharp).count();
    // An edge that goes on below the foot or above the horizon is that of something else.
    let is_others = (foot + 2..foot + 5).all(is_edge) || (HORIZON - 2..top).all(is_edge);
    (is_high(top, foot) && 4 * sharp >= 3 * (foot - top - 2) && !is_others)
        .then(|| slice.run.rise())
}
