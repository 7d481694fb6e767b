//! Telling true loop closures from false ones before any optimisation.
//!
//! A closure is held against the surest other path between its ends. Those with the surest paths
//! go first, and each that passes makes further paths surer, so a false closure is seldom judged
//! by a path so vague that it would let anything through.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Constraint;
use crate::slam::estimate::{Estimate, Rigid, invert};

/// The χ² up to which a closure agrees with a path or a solution. Three degrees of freedom would
/// allow 16, but few front ends state their errors so honestly.
pub(super) const GATE: f64 = 30.0;

/// For each constraint, whether to believe it.
pub(super) fn vet(pose_count: usize, constraints: &[Constraint]) -> Vec<bool> {
    let mut paths = Paths::new(pose_count);
    let mut believed: Vec<bool> = constraints.iter().map(|c| !c.doubted).collect();
    constraints.iter().filter(|c| !c.doubted).for_each(|c| paths.add(c));
    let mut waiting: Vec<usize> = (0..constraints.len()).filter(|&i| !believed[i]).collect();
    let costs = || constraints.iter().map(|c| cost(&estimate(c)));
    let (mut limit, total) = (4.0 * costs().fold(f64::INFINITY, f64::min), costs().sum::<f64>());
    while !waiting.is_empty() {
        let is_last = limit >= total || !limit.is_normal();
        waiting.retain(|&index| {
            let closure = &constraints[index];
            believed[index] = match paths.between(closure.from, closure.to, limit) {
                Some(path) => {
                    path.then(&estimate(closure).inverse()).surprise(Rigid::identity()) < GATE
                }
                None if !is_last => return true,
                // It is all that joins two parts of the graph.
                None => true,
            };
            if believed[index] {
                paths.add(closure);
            }
            false
        });
        limit *= 3.0;
    }
    believed
}

fn estimate(constraint: &Constraint) -> Estimate {
    Estimate { pose: constraint.pose, covariance: invert(&constraint.information) }
}

fn cost(step: &Estimate) -> f64 {
    step.covariance.m11 + step.covariance.m22 + 25.0 * step.covariance.m33
}

/// The constraints that are believed, and scratch space to search them.
struct Paths {
    /// From each pose: where to, at what cost, and the step's index.
    ways: Vec<Vec<(usize, f64, usize)>>,
    steps: Vec<Estimate>,
    /// For each pose: the search that last reached it, the cost, the pose before, and the step.
    reached: Vec<(u32, f64, usize, usize)>,
    search: u32,
}

impl Paths {
    fn new(poses: usize) -> Self {
        Self {
            ways: vec![Vec::new(); poses],
            steps: Vec::new(),
            reached: vec![(0, 0.0, 0, 0); poses],
            search: 0,
        }
    }

    fn add(&mut self, constraint: &Constraint) {
        let (step, index) = (estimate(constraint), self.steps.len());
        self.steps.extend([step, step.inverse()]);
        self.ways[constraint.from].push((constraint.to, cost(&step), index));
        self.ways[constraint.to].push((constraint.from, cost(&step), index + 1));
    }

    /// The surest path, if it costs at most `limit`.
    fn between(&mut self, from: usize, to: usize, limit: f64) -> Option<Estimate> {
        self.search += 1;
        self.reached[from] = (self.search, 0.0, from, 0);
        let mut queue = BinaryHeap::from([Reverse((0_u64, from))]);
        loop {
            let Reverse((bits, here)) = queue.pop()?;
            if here == to {
                break;
            }
            for &(next, cost, step) in &self.ways[here] {
                let (cost, known) = (f64::from_bits(bits) + cost, self.reached[next]);
                if cost <= limit && (known.0 != self.search || cost < known.1) {
                    self.reached[next] = (self.search, cost, here, step);
                    queue.push(Reverse((cost.to_bits(), next)));
                }
            }
        }
        let (mut path, mut here) = (Estimate::exact(Rigid::identity()), to);
        while here != from {
            let (_, _, before, step) = self.reached[here];
            (path, here) = (self.steps[step].then(&path), before);
        }
        Some(path)
    }
}
