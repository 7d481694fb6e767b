//! The work that keeps the graph true: closing loops, merging maps and relaxing the result.

mod closing;
mod findings;
mod merging;
mod relaxing;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use merging::Demand;

use super::atlas::{Atlas, Stage};
use super::drawing::Surplus;
use super::estimate::Rigid;
use super::types::{Event, MapId, NodeId};

/// Searches that may be out at once. More would only repeat what the first are about to find.
const MOST_SEARCHES: usize = 3;
/// Loop searches that may wait in a live fleet: two minutes' worth from a hundred robots.
const MOST_WAITING: usize = 2048;
/// No merge is looked for while more than this many wait, since each merge adds many and holds up all.
const MOST_BEFORE_MERGING: usize = 64;
/// Most loop searches look only this many nodes far, so their cost does not grow with the graph.
const NEAR_NODES: usize = 700;

pub(super) enum Job {
    Close(closing::Job),
    Merge(merging::Job),
    Relax(relaxing::Job),
}

pub(super) enum Done {
    Close(closing::Done),
    Merge(merging::Done),
    Relax(relaxing::Done),
}

impl Job {
    pub fn run(self) -> Done {
        match self {
            Self::Close(job) => Done::Close(job.run()),
            Self::Merge(job) => Done::Merge(job.run()),
            Self::Relax(job) => Done::Relax(job.run()),
        }
    }
}

/// What one map is waiting for.
#[derive(Default)]
struct Agenda {
    /// Nodes with new edges, and the edges among those that a search found.
    touched: Vec<NodeId>,
    fresh: Vec<(NodeId, NodeId)>,
    /// Whether all of the map must be relaxed before more is searched for in it.
    unsettled: bool,
    /// While a job is out: whether it is relaxing all of the map.
    relaxing: Option<bool>,
    since_relaxed: usize,
    since_merge_search: usize,
    merge_searches: usize,
}

/// Decides what is to be done next, and enters the results in the atlas.
#[derive(Default)]
pub(super) struct Backend {
    to_close: VecDeque<NodeId>,
    to_merge: VecDeque<NodeId>,
    agendas: BTreeMap<MapId, Agenda>,
    searches_out: usize,
    closings: usize,
    /// For open submaps with a hint or a last known pose, the searches that have failed.
    failures: BTreeMap<NodeId, u8>,
    /// For the maps of lost robots, the node at which each was last seen.
    homes: BTreeMap<MapId, NodeId>,
    redundant: BTreeSet<NodeId>,
    /// Whether the nodes of retired submaps stay.
    pub keep_nodes: bool,
    finishing: bool,
    /// Whether there was no job when last asked, and nothing has happened since.
    is_drained: bool,
}

impl Backend {
    /// Has the node's submap matched to those around it.
    pub fn search_around(&mut self, node: NodeId) {
        self.is_drained = false;
        if !self.to_close.contains(&node) {
            self.to_close.push_back(node);
        }
    }

    /// Has all of a map relaxed.
    pub fn unsettle(&mut self, map: MapId) {
        self.is_drained = false;
        self.agendas.entry(map).or_default().unsettled = true;
    }

    /// Has a map relaxed around a new edge.
    pub fn relax_around(&mut self, atlas: &Atlas, node: NodeId) {
        self.is_drained = false;
        self.agendas.entry(atlas.map_of(node)).or_default().touched.push(node);
    }

    /// Retires the submaps that a map can do without, each once it has been searched around.
    pub fn retire(&mut self, atlas: &mut Atlas, surplus: Surplus) {
        for node in surplus.new {
            match atlas.get(node).map(|vertex| vertex.stage) {
                Some(Stage::Searched) => atlas.retire(node, self.keep_nodes),
                Some(_) => _ = self.redundant.insert(node),
                None => {}
            }
        }
        surplus.buried.into_iter().for_each(|node| atlas.cull(node, self.keep_nodes));
    }

    /// Gives up the oldest loop searches while far too many wait. Their submaps stay where
    /// tracking put them, and can be retired, so that memory stays bounded under overload.
    pub fn shed(&mut self, atlas: &mut Atlas) {
        let excess = self.to_close.len().saturating_sub(MOST_WAITING);
        for node in self.to_close.drain(..excess).collect::<Vec<_>>() {
            if atlas.get(node).is_some_and(|vertex| vertex.stage == Stage::Finished) {
                self.note_searched(atlas, node);
            }
        }
        atlas
            .events
            .extend((excess > 0).then_some(Event::SheddingSearches { searches: excess as u64 }));
    }

    /// Queues a search from every part of every map but the largest, and a last relaxation.
    pub fn finish(&mut self, atlas: &Atlas) {
        (self.finishing, self.is_drained) = (true, false);
        for (rank, map) in atlas.maps().into_iter().enumerate() {
            self.unsettle(map);
            let mut places: Vec<Rigid> = Vec::new();
            for (id, vertex) in
                atlas.nodes(map).filter(|(_, vertex)| rank > 0 && vertex.submap.is_some())
            {
                if places
                    .iter()
                    .all(|place| place.position().distance(vertex.pose.position()) > 6.0)
                {
                    places.push(vertex.pose);
                    self.to_merge.push_back(id);
                }
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        let is_idle = |agenda: &Agenda| {
            !agenda.unsettled && agenda.touched.is_empty() && agenda.relaxing.is_none()
        };
        self.to_close.is_empty()
            && self.to_merge.is_empty()
            && self.searches_out == 0
            && self.agendas.values().all(is_idle)
    }

    /// Returns to normal work after [`finish`](Self::finish).
    pub fn resume(&mut self) {
        (self.finishing, self.is_drained) = (false, false);
    }

    pub fn waiting_searches(&self) -> usize {
        self.to_close.len() + self.to_merge.len()
    }

    /// Called after every report, so it is cheap when nothing has happened.
    pub fn next_job(&mut self, atlas: &Atlas) -> Option<Job> {
        let job = if self.is_drained { None } else { self.find_job(atlas) };
        self.is_drained = job.is_none();
        job
    }

    fn find_job(&mut self, atlas: &Atlas) -> Option<Job> {
        if let Some(job) = self.next_relaxation(atlas) {
            return Some(Job::Relax(job));
        }
        if self.searches_out >= MOST_SEARCHES {
            return None;
        }
        let job = self
            .next_closing(atlas)
            .map(Job::Close)
            .or_else(|| self.next_merging(atlas).map(Job::Merge))?;
        self.searches_out += 1;
        Some(job)
    }

    pub fn apply(&mut self, done: Done, atlas: &mut Atlas) {
        self.is_drained = false;
        match done {
            Done::Close(done) => self.apply_closing(done, atlas),
            Done::Merge(done) => self.apply_merging(done, atlas),
            Done::Relax(done) => {
                let agenda = self.agendas.entry(done.map()).or_default();
                agenda.relaxing = None;
                agenda.unsettled |= !done.apply(atlas);
            }
        }
    }

    fn next_relaxation(&mut self, atlas: &Atlas) -> Option<relaxing::Job> {
        self.agendas.retain(|&map, agenda| agenda.relaxing.is_some() || atlas.epoch(map).is_some());
        let is_due = |agenda: &Agenda| {
            agenda.relaxing.is_none() && (agenda.unsettled || !agenda.touched.is_empty())
        };
        let (&map, agenda) = self.agendas.iter_mut().find(|(_, agenda)| is_due(agenda))?;
        let mut around = std::mem::take(&mut agenda.touched);
        around.retain(|&id| atlas.get(id).is_some() && atlas.map_of(id) == map);
        // Relaxing all of a map each time it has grown by a share keeps the total cost linear.
        agenda.since_relaxed += around.len();
        if agenda.unsettled || agenda.since_relaxed > atlas.node_count(map) / 12 {
            (around, agenda.since_relaxed) = (Vec::new(), 0);
        }
        agenda.relaxing = Some(std::mem::take(&mut agenda.unsettled));
        Some(relaxing::Job::new(atlas, map, &around, &std::mem::take(&mut agenda.fresh)))
    }

    fn is_settled(&self, atlas: &Atlas, node: NodeId) -> bool {
        let agenda = atlas.get(node).and_then(|_| self.agendas.get(&atlas.map_of(node)));
        agenda.is_none_or(|agenda| !agenda.unsettled && agenda.relaxing != Some(true))
    }

    fn next_closing(&mut self, atlas: &Atlas) -> Option<closing::Job> {
        loop {
            let index = self.to_close.iter().position(|&node| self.is_settled(atlas, node))?;
            let node = self.to_close.remove(index).filter(|&node| atlas.get(node).is_some());
            let Some(node) = node else { continue };
            self.closings += 1;
            let looks_far =
                self.closings.is_multiple_of(1 + atlas.node_count(atlas.map_of(node)) / NEAR_NODES);
            if let Some(job) =
                closing::Job::new(atlas, node, if looks_far { usize::MAX } else { NEAR_NODES })
            {
                return Some(job);
            }
        }
    }

    fn next_merging(&mut self, atlas: &Atlas) -> Option<merging::Job> {
        if self.to_close.len() > if self.finishing { 0 } else { MOST_BEFORE_MERGING } {
            return None;
        }
        loop {
            let index = self.to_merge.iter().position(|&node| self.is_settled(atlas, node))?;
            let node = self.to_merge.remove(index).filter(|&node| atlas.get(node).is_some());
            let Some(node) = node else { continue };
            let map = atlas.map_of(node);
            // A hint will find the overlap, and is not fooled by symmetry.
            let hinted = if self.finishing { BTreeSet::new() } else { atlas.linked_to(map) };
            let has_walls =
                |other: MapId| atlas.nodes(other).any(|(_, vertex)| vertex.submap.is_some());
            let mut others = atlas.maps();
            others.retain(|&other| other != map && !hinted.contains(&other) && has_walls(other));
            if others.is_empty() {
                continue;
            }
            // A lost robot is most likely where it was.
            let home = self.homes.get(&map).and_then(|&home| atlas.resolve(home.into()));
            others.sort_by_key(|&other| home.is_none_or(|(home, _)| home != other));
            let agenda = self.agendas.entry(map).or_default();
            agenda.merge_searches += 1;
            if others.len() > 2 && !self.finishing {
                // The largest, and the rest in turn: the cost does not grow with their number.
                others = vec![others[0], others[1 + agenda.merge_searches % (others.len() - 1)]];
            }
            let has_grown = |&map: &MapId| atlas.node_count(map) > 5 || atlas.is_saved(map);
            let demand = match () {
                () if !atlas.is_shown(map) => Demand::Lost,
                () if self.finishing => Demand::Final,
                () if has_grown(&map) && others.iter().all(|&other| atlas.is_saved(other)) => {
                    Demand::Final
                }
                () if has_grown(&map) && others.iter().all(has_grown) => Demand::Grown,
                () => Demand::Growing,
            };
            return Some(merging::Job::new(atlas, node, &others, demand));
        }
    }
}
