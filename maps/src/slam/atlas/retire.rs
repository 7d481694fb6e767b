//! Dropping what adds nothing to a well-known place, so that the graph grows with area, not time.

use super::{Atlas, Edge, EdgeKind, Record, Slot, Stage, Vertex};
use crate::slam::types::{Anchor, NodeId};

/// A submap keeps this many of its matches, even if the submaps that they were made with are gone.
const FEWEST_LOOPS: usize = 3;

impl Vertex {
    fn loops(&self) -> usize {
        self.edges.iter().filter(|edge| edge.kind == EdgeKind::Loop).count()
    }
}

impl Atlas {
    /// Drops the submap of a node that is matched to others. Unless `keep_nodes`, the node goes as
    /// well, once nothing needs it to be tied to the map.
    pub fn retire(&mut self, id: NodeId, keep_nodes: bool) {
        if self.get(id).is_some_and(|vertex| self.best_loop(vertex).is_some()) {
            self.cull(id, keep_nodes);
        }
    }

    /// Whether a node's submap has served its purpose but for what it shows.
    pub fn is_spare(&self, id: NodeId) -> bool {
        self.get(id).is_some_and(|vertex| {
            vertex.stage == Stage::Searched
                && self
                    .maps
                    .get(&self.map_of(id))
                    .is_some_and(|members| id.0 as usize >= members.protected)
        })
    }

    /// [Retires](Self::retire) a node, matched or not, if it is [spare](Self::is_spare).
    pub fn cull(&mut self, id: NodeId, keep_nodes: bool) {
        let Some(vertex) = self.get(id).filter(|_| self.is_spare(id)) else { return };
        let neighbours: Vec<NodeId> = vertex.edges.iter().map(|edge| edge.to).collect();
        self.set_submap(id, None);
        if !keep_nodes {
            neighbours.into_iter().chain([id]).for_each(|id| _ = self.bypass(id));
        }
    }

    /// Takes a node that has lost its submap out of its chain, if its neighbours can do without it.
    pub fn bypass(&mut self, id: NodeId) -> Option<()> {
        let is_spent =
            |vertex: &&Vertex| vertex.stage == Stage::Searched && vertex.submap.is_none();
        let vertex = self.get(id).filter(is_spent)?;
        let ties = &self.ties;
        let mut links = ties.joins.iter().map(|join| &join.link).chain(&ties.links);
        if links.any(|link| link.from == id || link.to == id) {
            return None;
        }
        let is_mooring = |edge: &Edge| {
            let other = self.vertex(edge.to);

            edge.kind == EdgeKind::Loop && other.submap.is_some() && other.loops() <= FEWEST_LOOPS
        };
        if vertex.edges.iter().any(is_mooring) {
            return None;
        }
        let is_secure = |other: &Vertex| {
            is_spent(&other) || other.stage == Stage::Searched && other.loops() >= FEWEST_LOOPS
        };
        let neighbour = |earlier: bool| {
            let mut chain = vertex.edges.iter().filter(|edge| edge.kind == EdgeKind::Chain);
            chain.find(|edge| (edge.to < id) == earlier && is_secure(self.vertex(edge.to))).copied()
        };
        let (before, after) = (neighbour(true)?, neighbour(false)?);
        let heir = self.best_loop(vertex).unwrap_or(before);
        let place = Anchor { node: heir.to, offset: self.vertex(heir.to).pose.to(vertex.pose) };
        // A short-sighted robot's chain may hang on this node alone.
        let hangs =
            |edge: &&Edge| edge.kind == EdgeKind::Fix && self.vertex(edge.to).previous.is_none();
        let hanging: Vec<Edge> = vertex.edges.iter().filter(hangs).copied().collect();

        self.disconnect(id, |_, _| true);
        self.connect(before.to, after.to, EdgeKind::Chain, before.step.inverse().then(&after.step));
        for edge in hanging {
            self.connect(heir.to, edge.to, edge.kind, heir.step.inverse().then(&edge.step));
        }
        self.vertex_mut(after.to).previous = Some(before.to);
        let map = self.map_of(id);
        self.maps.entry(map).and_modify(|members| _ = members.nodes.remove(&id));
        self.slots[id.0 as usize] = Slot::Retired(place);
        self.bequeath_sketches(id);
        self.unsaved.insert(Record::Node(id));
        Some(())
    }

    /// The surest match with a node that still has its submap.
    fn best_loop(&self, vertex: &Vertex) -> Option<Edge> {
        let is_held =
            |edge: &&Edge| edge.kind == EdgeKind::Loop && self.vertex(edge.to).submap.is_some();
        let loops = vertex.edges.iter().filter(is_held);
        loops.min_by(|a, b| a.step.sigma_m().total_cmp(&b.step.sigma_m())).copied()
    }
}
