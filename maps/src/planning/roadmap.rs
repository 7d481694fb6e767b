//! A Voronoi roadmap, filled in across open floor.
//!
//! The map is cut into blocks, and each block's roomiest cell becomes a spot. Where a ridge of the
//! Voronoi diagram crosses a block the spot lies on it, so every passage is threaded through its
//! middle. Elsewhere the spots form a lattice, so a route need not detour to the middle of a hall
//! and can pass another robot. Each link knows its least clearance, which lets one roadmap serve
//! robots of every size.

use super::terrain::Clearance;
use crate::geometry::{Map, Point};
use crate::grid::{Cell, Grid, Layout, OccupancyGrid};

/// A block's side in metres: less than any robot's width, so no block holds two ways through.
const BLOCK: f64 = 0.2;

/// The neighbours that a spot holds the links to. The other four hold their links to it.
const FORWARD: [(i32, i32); 4] = [(1, 0), (1, 1), (0, 1), (-1, 1)];

/// Links with less clearance than this, in metres, are measured; a bound serves for the others.
const TIGHT: f64 = 0.6;

/// A place on the roadmap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spot {
    pub(super) index: usize,
    /// Where it is.
    pub position: Point<Map>,
    /// Metres to the nearest wall or keep-out zone.
    pub clearance: f64,
    /// Whether a robot here would stand partly on unseen ground.
    pub exposed: bool,
}

#[derive(Clone, Copy)]
struct Node {
    position: Point<Map>,
    clearance: f32,
    exposed: bool,
    /// The least clearance on the way to each of the [`FORWARD`] neighbours.
    links: [f32; 4],
}

pub(super) struct Roadmap {
    nodes: Grid<Option<Node>>,
}

impl Roadmap {
    pub(super) fn new(grid: &OccupancyGrid, clearance: &Clearance) -> Self {
        let cells = grid.layout();
        let side = (BLOCK / cells.resolution()).round().max(1.0) as usize;
        let blocks = Layout::new(
            cells.origin(),
            cells.resolution() * side as f64,
            cells.width().div_ceil(side),
            cells.height().div_ceil(side),
        );
        let mut nodes = Grid::filled(blocks, None);
        let surveys = survey_blocks(grid, clearance, blocks, side);
        for (block, survey) in surveys.iter().filter(|(_, survey)| survey.clearance > 0.0) {
            let cell = cells.cell_at(survey.roomiest);
            let unknown_nearby = (-1..=1).any(|dy| {
                (-1..=1).any(|dx| surveys.get(block.offset(dx, dy)).is_none_or(|s| s.has_unknown))
            });
            nodes[block] = Some(Node {
                position: cells.centre(cell),
                clearance: survey.clearance,
                exposed: unknown_nearby && is_exposed(grid, cell, side as i32),
                links: [0.0; 4],
            });
        }
        for block in blocks.cells() {
            let Some(mut node) = nodes[block] else { continue };
            node.links = FORWARD.map(|(dx, dy)| match nodes.get(block.offset(dx, dy)) {
                Some(Some(other)) => link_clearance(&node, other, clearance),
                _ => 0.0,
            });
            nodes[block] = Some(node);
        }
        Self { nodes }
    }

    /// One more than the highest index of any spot.
    pub(super) fn capacity(&self) -> usize {
        self.nodes.values().len()
    }

    #[inline]
    pub(super) fn spot(&self, index: usize) -> Option<Spot> {
        let Node { position, clearance, exposed, .. } = (*self.nodes.values().get(index)?)?;
        Some(Spot { index, position, clearance: clearance.into(), exposed })
    }

    pub(super) fn near(&self, centre: Point<Map>, radius: f64) -> impl Iterator<Item = Spot> {
        let layout = self.nodes.layout();
        let (middle, blocks) = (layout.cell(centre), (radius / layout.resolution()).ceil() as i32);
        (-blocks..=blocks)
            .flat_map(move |dy| (-blocks..=blocks).map(move |dx| middle.offset(dx, dy)))
            .filter_map(|block| self.spot(layout.index(block)?))
            .filter(move |spot| (spot.position - centre).norm_squared() <= radius * radius)
    }

    /// Calls `visit` with each neighbour of `spot` whose link has at least `least` clearance, and
    /// with that clearance.
    #[inline]
    pub(super) fn each_link(&self, spot: &Spot, least: f64, mut visit: impl FnMut(Spot, f64)) {
        let layout = self.nodes.layout();
        let block = layout.cell_at(spot.index);
        for (link, (dx, dy)) in FORWARD.into_iter().enumerate() {
            for sign in [1, -1] {
                let Some(index) = layout.index(block.offset(sign * dx, sign * dy)) else {
                    continue;
                };
                let holder = if sign == 1 { spot.index } else { index };
                let clearance = self.nodes.values()[holder].map_or(0.0, |node| node.links[link]);
                if f64::from(clearance) >= least
                    && let Some(other) = self.spot(index)
                {
                    visit(other, clearance.into());
                }
            }
        }
    }
}

#[derive(Clone, Default)]
struct BlockSurvey {
    /// The index of the free cell with most clearance.
    roomiest: usize,
    clearance: f32,
    has_unknown: bool,
}

fn survey_blocks(
    grid: &OccupancyGrid,
    clearance: &Clearance,
    blocks: Layout,
    side: usize,
) -> Grid<BlockSurvey> {
    let mut surveys = Grid::filled(blocks, BlockSurvey::default());
    let width = grid.layout().width();
    for y in 0..grid.layout().height() {
        let row = &mut surveys.values_mut()[y / side * blocks.width()..][..blocks.width()];
        for (survey, first) in row.iter_mut().zip((0..width).step_by(side)) {
            for index in y * width + first..y * width + (first + side).min(width) {
                let (cell, room) = (grid.values()[index], clearance.cells.values()[index]);
                survey.has_unknown |= cell.is_unknown();
                if cell.is_free() && room > survey.clearance {
                    (survey.roomiest, survey.clearance) = (index, room);
                }
            }
        }
    }
    surveys
}

/// Whether more than specks are unknown within `radius` cells.
fn is_exposed(grid: &OccupancyGrid, cell: Cell, radius: i32) -> bool {
    let disc = (-radius..=radius)
        .flat_map(|dy| (-radius..=radius).map(move |dx| (dx, dy)))
        .filter(|(dx, dy)| dx * dx + dy * dy <= radius * radius);
    let unknown =
        disc.filter(|&(dx, dy)| grid.get(cell.offset(dx, dy)).is_none_or(|c| c.is_unknown()));
    unknown.count() > radius as usize
}

fn link_clearance(a: &Node, b: &Node, clearance: &Clearance) -> f32 {
    let ends = f64::from(a.clearance.min(b.clearance));
    let least = if ends < TIGHT {
        let between =
            [0.25, 0.5, 0.75].map(|share| clearance.at(a.position.lerp(b.position, share)));
        between.into_iter().fold(ends, f64::min)
    } else {
        // No wall lies in either end's clear disc, so none is nearer than where their rims cross.
        (ends * ends - (b.position - a.position).norm_squared() / 4.0).max(0.0).sqrt()
    };
    least as f32
}
