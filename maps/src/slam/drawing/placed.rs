//! Remembering how each thing was painted, to tell what has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::grid::CELL;
use crate::slam::estimate::{Rigid, displacement};
use crate::slam::tiles::TileId;

/// A submap is painted again once its walls have moved this many metres.
const TOLERANCE: f64 = CELL / 2.0;

/// Something as it was painted.
pub(super) struct Placed<T> {
    pub pose: Rigid,
    pub content: Arc<T>,
    pub tiles: Vec<TileId>,
}

impl<T> Placed<T> {
    pub fn is_current(&self, pose: Rigid, content: &Arc<T>) -> bool {
        Arc::ptr_eq(&self.content, content) && displacement(self.pose.to(pose)) < TOLERANCE
    }

    pub fn among<'a>(&'a self, chosen: &'a BTreeSet<TileId>) -> impl Iterator<Item = TileId> {
        self.tiles.iter().copied().filter(|tile| chosen.contains(tile))
    }
}

/// Makes `items` the things placed. `changed` is told of each that comes, with 1, or goes, with -1.
pub(super) fn replace<K: Ord, T>(
    placed: &mut BTreeMap<K, Placed<T>>,
    items: impl Iterator<Item = (K, Rigid, Arc<T>)>,
    footprint: impl Fn(&T, Rigid) -> Vec<TileId>,
    mut changed: impl FnMut(&Placed<T>, i32),
) {
    let mut items: Vec<_> = items.collect();
    items.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    // Both are in order, so one pass pairs them.
    let mut before = std::mem::take(placed).into_iter().peekable();
    let now = items.into_iter().map(|(key, pose, content)| {
        while let Some((old_key, old)) = before.next_if(|(old_key, _)| *old_key <= key) {
            if old_key == key && old.is_current(pose, &content) {
                return (key, old);
            }
            changed(&old, -1);
        }
        let new = Placed { pose, tiles: footprint(&content, pose), content };
        changed(&new, 1);
        (key, new)
    });
    *placed = now.collect();
    before.for_each(|(_, gone)| changed(&gone, -1));
}
