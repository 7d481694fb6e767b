//! Hints and last known places: what is said of two maps that have yet to be joined.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::joins::connected;
use super::{Atlas, EdgeKind, Record};
use crate::slam::estimate::Estimate;
use crate::slam::types::{Anchor, MapId, NodeId};

/// Metres within which robots would soon meet, so that it is safer to have them in one map.
const CLOSE: f64 = 4.0;

/// Where a node lies as seen from one in another map.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Link {
    pub from: NodeId,
    pub to: NodeId,
    pub step: Estimate,
    /// Whether an operator said so. Otherwise it is where a robot was before it was lost.
    pub stated: bool,
    /// Whether it spans so little that it is worth acting on even if no walls confirm it.
    pub close: bool,
}

impl Atlas {
    /// Records that `to` lies at `step` from `from`: as an edge if they are in one map, or else as
    /// a link that guides the search for their merge. Returns whether it made an edge.
    pub fn relate(&mut self, from: Anchor, to: Anchor, step: Estimate, stated: bool) -> bool {
        self.link_between(from, to, step, stated).is_some_and(|link| self.enter(link))
    }

    /// Returns whether it made an edge.
    pub(super) fn enter(&mut self, link: Link) -> bool {
        let in_one_map = self.map_of(link.from) == self.map_of(link.to);
        if in_one_map {
            self.connect(link.from, link.to, EdgeKind::Fix, link.step);
        } else {
            self.ties.links.retain(|other| (other.from, other.to) != (link.from, link.to));
            self.ties.links.push(link);
            self.unsaved.insert(Record::Ties);
        }
        in_one_map
    }

    pub fn links(&self) -> &[Link] {
        &self.ties.links
    }

    /// The maps that links lead to from `map`, directly or not, and `map` itself.
    pub fn linked_to(&self, map: MapId) -> BTreeSet<MapId> {
        connected(
            map,
            self.ties.links.iter().map(|link| [link.from, link.to].map(|id| self.map_of(id))),
        )
    }

    pub fn drop_links(&mut self, is_dropped: impl Fn(&Link) -> bool) {
        self.ties.links.retain(|link| !is_dropped(link));
        self.unsaved.insert(Record::Ties);
    }

    /// `step` between two anchors, as a link between their nodes.
    pub(super) fn link_between(
        &self,
        from: Anchor,
        to: Anchor,
        step: Estimate,
        stated: bool,
    ) -> Option<Link> {
        let (from, to) = (self.follow(from)?, self.follow(to)?);
        let close = step.pose.position().coords().norm() < CLOSE;
        let step =
            Estimate::exact(from.offset).then(&step).then(&Estimate::exact(to.offset.inverse()));
        step.is_finite().then_some(Link { from: from.node, to: to.node, step, stated, close })
    }
}
