//! Painting submaps and sketches into one map's grid, tile by tile where something changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::ink::{Ink, adds_nothing, paint};
use crate::geometry::Pose;
use crate::grid::{Grid, Layout, Occupancy, OccupancyGrid};
use crate::simd::vectorised;
use crate::slam::atlas::Sketch;
use crate::slam::estimate::Rigid;
use crate::slam::submap::Submap;
use crate::slam::tiles::{CELL, SIDE, Tile, TileId, Tiles};
use crate::slam::types::NodeId;

/// A submap is painted again once its walls have moved this many metres.
const TOLERANCE: f64 = 0.02;
/// The sum of sketches from which a cell is a wall.
const SKETCHED_WALL: i32 = 16;
/// A grid is cut off at this many tiles a side, or 819 m.
const MOST_TILES: i32 = 512;

/// What is to be drawn.
#[derive(Default)]
pub(super) struct Scene {
    /// Each submap, and whether it is finished.
    pub submaps: Vec<(NodeId, Rigid, Arc<Submap>, bool)>,
    pub sketches: Vec<(u64, Rigid, Arc<Sketch>)>,
}

/// A map's grids.
#[derive(Clone)]
pub(crate) struct Picture {
    /// All that is known.
    pub grid: Arc<OccupancyGrid>,
    /// What lidars and saved maps show, without the sketches. It has the same layout.
    pub lidar: Arc<OccupancyGrid>,
    /// Grows whenever either grid changes.
    pub revision: u64,
}

impl Default for Picture {
    fn default() -> Self {
        let grid = Arc::new(Grid::filled(Frame::default().layout(), Occupancy::UNKNOWN));
        Self { lidar: grid.clone(), grid, revision: 0 }
    }
}

/// Something as it was painted.
struct Placed<T> {
    pose: Rigid,
    content: Arc<T>,
    tiles: Vec<TileId>,
}

impl<T> Placed<T> {
    fn is_current(&self, pose: Rigid, content: &Arc<T>) -> bool {
        let shift = self.pose.to(pose);
        Arc::ptr_eq(&self.content, content)
            && shift.position().coords().norm() + 5.0 * shift.heading().abs() < TOLERANCE
    }

    fn among<'a>(&'a self, chosen: &'a BTreeSet<TileId>) -> impl Iterator<Item = TileId> {
        self.tiles.iter().copied().filter(|tile| chosen.contains(tile))
    }
}

/// The box of tiles that the grids cover, `high` excluded.
#[derive(Clone, Copy, PartialEq)]
struct Frame {
    low: TileId,
    high: TileId,
}

/// One map's painting, kept so that only what changed is painted again.
#[derive(Default)]
pub(super) struct Canvas {
    /// Each with its place in the order of painting: later sightings go on top.
    finished: BTreeMap<NodeId, (u64, Placed<Submap>)>,
    layers: u64,
    open: BTreeMap<NodeId, Placed<Submap>>,
    sketches: BTreeMap<u64, Placed<Sketch>>,
    /// The finished submaps.
    base: Tiles<Ink>,
    /// Those and the open ones.
    top: Tiles<Ink>,
    /// The sum of the sketches.
    sketched: Tiles<i32>,
    /// The number of known cells in each tile that has any.
    known: BTreeMap<TileId, usize>,
    frame: Frame,
    picture: Picture,
}

impl Canvas {
    pub fn picture(&self) -> &Picture {
        &self.picture
    }

    /// The number of cells that are known.
    pub fn area(&self) -> usize {
        self.known.values().sum()
    }

    /// Returns the submaps that were finished since the last call and show nothing new.
    pub fn update(&mut self, scene: Scene) -> Vec<NodeId> {
        let (finished, open): (Vec<_>, Vec<_>) = scene.submaps.into_iter().partition(|item| item.3);
        let strip = |(id, pose, submap, _)| (id, pose, submap);
        let (mut stale, redundant) = self.update_base(finished.into_iter().map(strip));

        replace(&mut self.open, open.into_iter().map(strip), Submap::footprint, |placed, _| {
            stale.extend(&placed.tiles)
        });
        stale.iter().for_each(|&tile| *self.top.tile_mut(tile) = *self.base.tile(tile));
        for placed in self.open.values() {
            paint(
                &mut self.top,
                &placed.content,
                placed.pose,
                &placed.among(&stale).collect::<Vec<_>>(),
            );
        }

        let sketched = &mut self.sketched;
        replace(
            &mut self.sketches,
            scene.sketches.into_iter(),
            Sketch::footprint,
            |placed, sign| {
                let add = |sum: &mut i32, value: i8| {
                    *sum = sum.wrapping_add(sign.wrapping_mul(value.into()))
                };
                vectorised(
                    #[inline(always)]
                    || {
                        for &tile in &placed.tiles {
                            placed.content.sample(
                                placed.pose.inverse(),
                                tile,
                                sketched.tile_mut(tile),
                                add,
                            );
                        }
                    },
                );
                stale.extend(&placed.tiles);
            },
        );
        self.publish(&stale);
        redundant
    }

    /// Returns the tiles that changed, and the new submaps that add nothing.
    fn update_base(
        &mut self,
        submaps: impl Iterator<Item = (NodeId, Rigid, Arc<Submap>)>,
    ) -> (BTreeSet<TileId>, Vec<NodeId>) {
        let mut before = std::mem::take(&mut self.finished);
        let (mut stale, mut new) = (BTreeSet::new(), Vec::new());
        for (id, pose, submap) in submaps {
            let place = || Placed { pose, tiles: submap.footprint(pose), content: submap.clone() };
            match before.remove(&id) {
                Some(kept) if kept.1.is_current(pose, &submap) => {
                    _ = self.finished.insert(id, kept)
                }
                Some((layer, old)) => {
                    let placed = place();
                    stale.extend(old.tiles.iter().chain(&placed.tiles));
                    self.finished.insert(id, (layer, placed));
                }
                None => new.push((id, place())),
            }
        }
        stale.extend(before.values().flat_map(|(_, gone)| &gone.tiles));

        if !stale.is_empty() {
            stale.iter().for_each(|&tile| self.base.tile_mut(tile).fill(Ink::default()));
            let mut layers: Vec<_> = self.finished.values().collect();
            layers.sort_by_key(|(layer, _)| *layer);
            for (_, placed) in layers {
                paint(
                    &mut self.base,
                    &placed.content,
                    placed.pose,
                    &placed.among(&stale).collect::<Vec<_>>(),
                );
            }
        }

        let mut redundant = Vec::new();
        for (id, placed) in new {
            let mut earlier = Tiles::default();
            placed.tiles.iter().for_each(|&tile| *earlier.tile_mut(tile) = *self.base.tile(tile));
            paint(&mut self.base, &placed.content, placed.pose, &placed.tiles);
            if adds_nothing(&earlier, &self.base) {
                redundant.push(id);
            }
            stale.extend(&placed.tiles);
            self.layers += 1;
            self.finished.insert(id, (self.layers, placed));
        }
        (stale, redundant)
    }

    /// A tile of what lidars show, and of all that is known. Sketches only fill the gaps.
    fn cells(&self, tile: TileId) -> [Tile<Occupancy>; 2] {
        let [mut lidar, mut all] = [[Occupancy::UNKNOWN; SIDE * SIDE]; 2];
        let sources = self.top.tile(tile).iter().zip(self.sketched.tile(tile));
        vectorised(
            #[inline(always)]
            || {
                for ((lidar, all), (ink, &sum)) in lidar.iter_mut().zip(&mut all).zip(sources) {
                    let floor = if sum < 0 { Occupancy::FREE } else { Occupancy::UNKNOWN };
                    let sketched = if sum >= SKETCHED_WALL { Occupancy::OCCUPIED } else { floor };
                    *lidar = ink.occupancy();
                    *all = if lidar.is_unknown() { sketched } else { *lidar };
                }
            },
        );
        [lidar, all]
    }

    fn publish(&mut self, stale: &BTreeSet<TileId>) {
        let mut tiles: Vec<_> = stale.iter().map(|&tile| (tile, self.cells(tile))).collect();
        for (tile, [_, all]) in &tiles {
            match all.iter().fold(0_u16, |sum, cell| sum.wrapping_add((!cell.is_unknown()).into()))
            {
                0 => self.known.remove(tile),
                count => self.known.insert(*tile, count.into()),
            };
        }
        let frame = Frame::around(self.known.keys().copied());
        let Picture { lidar, grid, .. } = &self.picture;
        let is_shown = |old: &OccupancyGrid, layer: usize| {
            frame == self.frame
                && tiles.iter().all(|(tile, layers)| {
                    frame.rows(*tile).all(|(place, row)| old.values()[place] == layers[layer][row])
                })
        };
        let is_lidar_shown = is_shown(lidar, 0);
        if is_lidar_shown && is_shown(grid, 1) {
            return;
        }
        if frame != self.frame {
            tiles.extend(
                self.known
                    .keys()
                    .filter(|tile| !stale.contains(tile))
                    .map(|&tile| (tile, self.cells(tile))),
            );
        }
        let patched = |old: &OccupancyGrid, layer: usize| {
            let mut grid = if frame == self.frame {
                old.clone()
            } else {
                Grid::filled(frame.layout(), Occupancy::UNKNOWN)
            };
            for (tile, layers) in &tiles {
                frame.rows(*tile).for_each(|(place, row)| {
                    grid.values_mut()[place].copy_from_slice(&layers[layer][row])
                });
            }
            Arc::new(grid)
        };
        let lidar = if is_lidar_shown { lidar.clone() } else { patched(lidar, 0) };
        let grid = if self.sketches.is_empty() { lidar.clone() } else { patched(grid, 1) };
        self.picture = Picture { grid, lidar, revision: self.picture.revision + 1 };
        self.frame = frame;
    }
}

/// Makes `items` the things placed. `changed` is told of each that comes, with 1, or goes, with -1.
fn replace<K: Ord, T>(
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

impl Default for Frame {
    fn default() -> Self {
        Self { low: TileId { x: -1, y: -1 }, high: TileId { x: 1, y: 1 } }
    }
}

impl Frame {
    /// With a margin of one tile.
    fn around(tiles: impl Iterator<Item = TileId>) -> Self {
        let corners = tiles.map(|tile| (tile, tile)).reduce(|(low, high), (tile, _)| {
            let low = TileId { x: low.x.min(tile.x), y: low.y.min(tile.y) };
            (low, TileId { x: high.x.max(tile.x), y: high.y.max(tile.y) })
        });
        corners.map_or_else(Self::default, |(low, high)| {
            let low = TileId { x: low.x - 1, y: low.y - 1 };
            let end = |low: i32, high: i32| (high + 2).min(low + MOST_TILES);
            Self { low, high: TileId { x: end(low.x, high.x), y: end(low.y, high.y) } }
        })
    }

    fn layout(self) -> Layout {
        let corner = self.low.corner();
        let origin = Pose::new(f64::from(corner.x) * CELL, f64::from(corner.y) * CELL, 0.0);
        let cells = |tiles: i32| tiles as usize * SIDE;
        Layout::new(origin, CELL, cells(self.high.x - self.low.x), cells(self.high.y - self.low.y))
    }

    /// Where each row of `tile` lies in the grid and in the tile; none if it is outside.
    fn rows(
        self,
        tile: TileId,
    ) -> impl Iterator<Item = (std::ops::Range<usize>, std::ops::Range<usize>)> {
        let is_inside = (self.low.x..self.high.x).contains(&tile.x)
            && (self.low.y..self.high.y).contains(&tile.y);
        (0..if is_inside { SIDE } else { 0 }).map(move |row| {
            let width = (self.high.x - self.low.x) as usize * SIDE;
            let start = ((tile.y - self.low.y) as usize * SIDE + row) * width
                + (tile.x - self.low.x) as usize * SIDE;
            (start..start + SIDE, row * SIDE..(row + 1) * SIDE)
        })
    }
}
