//! Cutting each column at its edges, and joining the pieces from column to column.

use super::panorama::{HORIZON, Sampler, Shade, contrast, mean};

/// The least contrast that is an edge.
pub(super) const EDGE: f32 = 0.085;
/// What rises above this share of the camera's height is taken to be in the lidar's sight.
const TALL: f64 = 0.87;

/// The rows of one column between two edges.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub top: usize,
    /// The first row below it.
    pub foot: usize,
    pub shade: Shade,
}

/// A run in its column, with the run above it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    pub column: usize,
    pub above: Run,
    pub run: Run,
}

impl Run {
    pub fn rows(&self) -> usize {
        self.foot - self.top
    }

    /// How high it is, if it stands upright, as a share of the camera's height.
    pub fn rise(&self) -> f64 {
        Sampler::rise(self.top, self.foot)
    }

    pub fn is_tall(&self) -> bool {
        self.top <= HORIZON + 1 || self.rise() > TALL
    }

    /// Whether `other`, in the next column, is of the same shade and place.
    pub fn is_flush_with(&self, other: &Self) -> bool {
        contrast(self.shade, other.shade) < EDGE && self.foot.abs_diff(other.foot) <= 2
    }

    /// How well `other`, in the next column, carries it on. `None` if it does not.
    fn overlap(&self, other: &Self) -> Option<usize> {
        let shared = self.foot.min(other.foot).checked_sub(self.top.max(other.top))?;
        let is_alike = contrast(self.shade, other.shade) < 1.3 * EDGE;
        // A face keeps its foot and its top round a corner, and through a shadow.
        let is_level = self.foot.abs_diff(other.foot) <= 2 && self.top.abs_diff(other.top) <= 2;
        ((is_alike || is_level) && 2 * shared >= self.rows().min(other.rows())).then_some(shared)
    }
}

/// A column's runs, from the top down. Edges are the local peaks of contrast, as in Canny's method.
pub(super) fn runs(column: &[Shade]) -> Vec<Run> {
    let step = |row: usize| match row >= 2 && row + 2 <= column.len() {
        true => contrast(mean(&column[row - 2..row]), mean(&column[row..row + 2])),
        false => 0.0,
    };
    let steps: Vec<f32> = (0..column.len() + 1).map(step).collect();
    let is_edge = |&row: &usize| {
        let (before, after) = (&steps[row.saturating_sub(2)..row], &steps[row + 1..]);
        steps[row] > EDGE
            && before.iter().all(|&other| other < steps[row])
            && after.iter().take(2).all(|&other| other <= steps[row])
    };
    let mut runs: Vec<Run> = Vec::new();
    let piece = |top: usize, foot: usize| {
        // Its first and last rows are blurred with its neighbours.
        let blurred = usize::from(foot - top > 2);
        Run { top, foot, shade: mean(&column[top + blurred..foot - blurred]) }
    };
    let ends =
        (1..column.len()).filter(is_edge).chain((!column.is_empty()).then_some(column.len()));
    for foot in ends {
        let next = piece(runs.last().map_or(0, |last| last.foot), foot);
        // JPEG's ringing makes edges that part nothing.
        let alike = runs.pop_if(|last| contrast(last.shade, next.shade) < 0.7 * EDGE);
        runs.push(alike.map_or(next, |last| piece(last.top, foot)));
    }
    runs
}

/// The bands that run across the columns and could be the faces of something low: each has a foot
/// in the picture, and a top below the camera.
pub(super) fn bands(columns: &[Vec<Run>]) -> Vec<Vec<Slice>> {
    let (mut ended, mut open) = (Vec::new(), Vec::<Vec<Slice>>::new());
    for (column, runs) in columns.iter().enumerate() {
        let mut carried_on = Vec::new();
        for &[above, run, _] in runs.array_windows().filter(|[_, run, _]| !run.is_tall()) {
            let overlaps = open.iter().enumerate();
            let overlaps =
                overlaps.filter_map(|(i, band)| Some((band.last()?.run.overlap(&run)?, i)));
            let mut band = overlaps.max().map(|(_, i)| open.swap_remove(i)).unwrap_or_default();
            band.push(Slice { column, above, run });
            carried_on.push(band);
        }
        ended.extend(std::mem::replace(&mut open, carried_on));
    }
    ended.extend(open);
    ended
}
