//! Connected sets of pixels, and their moments.

/// Which cells of a rectangle are chosen, in rows from the top.
pub(crate) struct Mask {
    width: usize,
    height: usize,
    cells: Vec<bool>,
}

impl Mask {
    pub fn new(width: usize, cells: Vec<bool>) -> Self {
        Self { width, height: cells.len() / width.max(1), cells }
    }

    /// Drops the cells that have fewer than `least` chosen neighbours, until there are none such.
    pub fn prune(&mut self, least: usize) {
        let mut suspects: Vec<_> = (0..self.cells.len()).filter(|&at| self.cells[at]).collect();
        while let Some(at) = suspects.pop() {
            if self.cells[at] && self.neighbours(at).count() < least {
                self.cells[at] = false;
                suspects.extend(self.neighbours(at));
            }
        }
    }

    /// The connected sets of chosen cells, as columns and rows.
    pub fn into_regions(mut self) -> Vec<Vec<(usize, usize)>> {
        let mut regions = Vec::new();
        for first in 0..self.cells.len() {
            if !self.cells[first] {
                continue;
            }
            let (mut region, mut open) = (Vec::new(), vec![first]);
            while let Some(at) = open.pop() {
                if std::mem::take(&mut self.cells[at]) {
                    region.push((at % self.width, at / self.width));
                    open.extend(self.neighbours(at));
                }
            }
            regions.push(region);
        }
        regions
    }

    /// The chosen ones of the eight cells round one.
    fn neighbours(&self, at: usize) -> impl Iterator<Item = usize> {
        let around = |middle: usize, end: usize| middle.saturating_sub(1)..(middle + 2).min(end);
        let columns = around(at % self.width, self.width);
        around(at / self.width, self.height)
            .flat_map(move |y| columns.clone().map(move |x| y * self.width + x))
            .filter(move |&other| other != at && self.cells[other])
    }
}

/// The centre and the spread of weighted points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moments {
    pub weight: f64,
    pub mean: [f64; 2],
    pub xx: f64,
    pub xy: f64,
    pub yy: f64,
}

impl Moments {
    pub fn of(points: &[([f64; 2], f64)]) -> Self {
        let weight: f64 = points.iter().map(|(_, weight)| weight).sum();
        let average = |of: &dyn Fn([f64; 2]) -> f64| {
            points.iter().map(|&(point, weight)| weight * of(point)).sum::<f64>() / weight
        };
        let mean = [average(&|point| point[0]), average(&|point| point[1])];
        let spread = |a: usize, b: usize| average(&|at| (at[a] - mean[a]) * (at[b] - mean[b]));
        Self { weight, mean, xx: spread(0, 0), xy: spread(0, 1), yy: spread(1, 1) }
    }

    /// The spread along the longest axis over that along the shortest.
    pub fn elongation(&self) -> f64 {
        let (middle, half) =
            ((self.xx + self.yy) / 2.0, ((self.xx - self.yy) / 2.0).hypot(self.xy));
        ((middle + half) / (middle - half)).sqrt()
    }

    /// The area of the parallelogram that has this spread.
    pub fn spanned(&self) -> f64 {
        12.0 * (self.xx * self.yy - self.xy * self.xy).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_takes_specks_and_threads_and_leaves_a_block_less_its_corners() {
        let rows = ["####....#", "#########", "####.....", "####..##."];
        let mut mask = Mask::new(9, rows.concat().chars().map(|it| it == '#').collect());
        mask.prune(4);
        let regions = mask.into_regions();
        assert_eq!(regions.iter().map(Vec::len).collect::<Vec<_>>(), [12]);
    }
}
