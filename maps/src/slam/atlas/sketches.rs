//! What short-sighted robots drew, hung on the graph.

use std::sync::Arc;

use super::{Atlas, Record};
use crate::geometry::{Map, Pose};
use crate::slam::tiles::Tiles;
use crate::slam::types::{Anchor, MapId, NodeId};

/// Log-odds in 5 cm cells, in the frame of an anchor.
pub(crate) type Sketch = Tiles<i8>;

impl Atlas {
    /// Adds a sketch, or replaces the one with the same key.
    pub fn put_sketch(&mut self, key: u64, anchor: Anchor, sketch: Arc<Sketch>) {
        self.remove_sketch(key);
        if let Some(anchor) = self.follow(anchor) {
            self.sketches.insert(key, (anchor, sketch));
            self.sketched.insert((anchor.node, key));
            self.unsaved.insert(Record::Sketch(key));
            self.touch(anchor.node);
        }
    }

    pub fn sketch(&self, key: u64) -> Option<(Anchor, Arc<Sketch>)> {
        self.sketches.get(&key).cloned()
    }

    pub fn remove_sketch(&mut self, key: u64) {
        if let Some((anchor, _)) = self.sketches.remove(&key) {
            self.sketched.remove(&(anchor.node, key));
            self.unsaved.insert(Record::Sketch(key));
            self.touch(anchor.node);
        }
    }

    /// Lets the storing of a sketch wait, since it will soon change again.
    pub fn defer_sketch(&mut self, key: u64) {
        if self.unsaved.remove(&Record::Sketch(key)) {
            self.drafts.insert(Record::Sketch(key));
        }
    }

    /// The sketches in `map`, with their keys and poses.
    pub fn sketches(&self, map: MapId) -> impl Iterator<Item = (u64, Pose<Map>, &Arc<Sketch>)> {
        self.nodes(map).flat_map(|(id, vertex)| {
            self.sketched.range((id, 0)..=(id, u64::MAX)).map(|(_, key)| {
                let (anchor, sketch) = &self.sketches[key];
                (*key, (vertex.pose * anchor.offset).cast(), sketch)
            })
        })
    }

    /// Hangs the sketches of a node that has been retired on its heir.
    pub(super) fn bequeath_sketches(&mut self, retired: NodeId) {
        let held = self.sketched.extract_if((retired, 0)..=(retired, u64::MAX), |_| true);
        for (_, key) in held.collect::<Vec<_>>() {
            if let Some((anchor, sketch)) = self.sketches.remove(&key) {
                self.put_sketch(key, anchor, sketch);
            }
        }
    }
}
