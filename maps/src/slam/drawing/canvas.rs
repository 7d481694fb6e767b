//! Painting submaps and sketches into one map's grid, tile by tile where something changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::frame::Frame;
use super::ink::{Ink, paint};
use super::layers::{Layer, Layers, Surplus};
use super::placed::{Placed, replace};
use crate::grid::{CELL, Grid, Occupancy, OccupancyGrid};
use crate::simd::vectorised;
use crate::slam::atlas::Sketch;
use crate::slam::estimate::Rigid;
use crate::slam::submap::Submap;
use crate::slam::tiles::{SIDE, Tile, TileId, Tiles};
use crate::slam::types::NodeId;

/// The sum of sketches from which a cell is a wall.
const SKETCHED_WALL: i32 = 16;

/// What is to be drawn.
#[derive(Default)]
pub(super) struct Scene {
    /// Oldest first.
    pub finished: Vec<Layer>,
    pub open: Vec<(NodeId, Rigid, Arc<Submap>)>,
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

/// One map's painting, kept so that only what changed is painted again.
#[derive(Default)]
pub(super) struct Canvas {
    finished: Layers,
    open: BTreeMap<NodeId, Placed<Submap>>,
    sketches: BTreeMap<u64, Placed<Sketch>>,
    /// The finished submaps and the open ones.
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

    /// Returns the submaps that the map can do without.
    pub fn update(&mut self, scene: Scene) -> Surplus {
        let (mut stale, surplus) =
            self.finished.update(scene.finished, self.area() as f64 * CELL * CELL);
        replace(&mut self.open, scene.open.into_iter(), Submap::footprint, |placed, _| {
            stale.extend(&placed.tiles)
        });
        stale.iter().for_each(|&tile| *self.top.tile_mut(tile) = *self.finished.painted.tile(tile));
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
        surplus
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
