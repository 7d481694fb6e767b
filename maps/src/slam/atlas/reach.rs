//! How sure one node's pose is against each of the others: Dijkstra projection (Olson, 2009).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use nalgebra::Matrix3;

use super::{Atlas, EdgeKind};
use crate::slam::estimate::{Estimate, Rigid, carried};
use crate::slam::types::NodeId;

/// Metres. An error of heading counts as the error that it causes this far away.
const LEVER: f64 = 10.0;

/// A node as seen from the start of the projection.
#[derive(Clone, Copy)]
pub(crate) struct Reached {
    pub id: NodeId,
    /// Its pose in the start's frame.
    pub pose: Rigid,
    /// Of the start's own pose against this node, along the surest path.
    pub covariance: Matrix3<f64>,
    /// The part of that which comes from hints and fixes, and not from drift.
    pub stated: Matrix3<f64>,
}

impl Reached {
    /// Where the start lies in its own supposed frame.
    pub fn doubt(&self) -> Estimate {
        Estimate { pose: Rigid::identity(), covariance: self.covariance }
    }
}

impl Atlas {
    /// Up to `most` nodes, surest first, in this map and those that links lead to.
    pub fn reach(&self, start: NodeId, most: usize) -> Vec<Reached> {
        let cost = |c: &Matrix3<f64>| (c.m11 + c.m22 + LEVER * LEVER * c.m33).max(0.0).to_bits();
        let zero = Matrix3::zeros();
        let first = Reached { id: start, pose: Rigid::identity(), covariance: zero, stated: zero };
        // The best way found to each node; `None` once that is final.
        let mut ways = BTreeMap::from([(start, Some(first))]);
        let mut queue = BinaryHeap::from([Reverse((0, start))]);
        let mut reached = Vec::new();
        while let Some(Reverse((_, id))) = queue.pop().filter(|_| reached.len() < most) {
            let Some(here) = ways.insert(id, None).flatten() else { continue };
            reached.push(here);
            let vertex = self.vertex(id);
            let edges = vertex.edges.iter().map(|edge| {
                let pose = vertex.pose.to(self.vertex(edge.to).pose);
                (edge.to, Estimate { pose, ..edge.step }, edge.kind == EdgeKind::Fix)
            });
            let ahead =
                self.links().iter().filter(|l| l.from == id).map(|l| (l.to, l.step, l.stated));
            let back = self
                .links()
                .iter()
                .filter(|l| l.to == id)
                .map(|l| (l.from, l.step.inverse(), l.stated));
            for (to, step, is_stated) in edges.chain(ahead).chain(back) {
                let known = match ways.get(&to) {
                    Some(None) => continue,
                    Some(Some(way)) => cost(&way.covariance),
                    None => u64::MAX,
                };
                let pose = here.pose * step.pose;
                let added = carried(&step.covariance, pose);
                let covariance = here.covariance + added;
                if cost(&covariance) < known {
                    let stated = if is_stated { here.stated + added } else { here.stated };
                    ways.insert(to, Some(Reached { id: to, pose, covariance, stated }));
                    queue.push(Reverse((cost(&covariance), to)));
                }
            }
        }
        reached
    }
}
