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

/// The blocks round a block. The last four are opposite the first four.
const NEIGHBOURS: [(i32, i32); 8] =
    [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)];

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

/// The way from a spot to one of its neighbours. Where there is none, it has no clearance.
#[derive(Clone, Copy, Default)]
pub(super) struct Link {
    /// The least on the way, in metres.
    pub clearance: f32,
    pub length: f32,
}

pub(super) struct Roadmap {
    spots: Grid<Option<Spot>>,
    /// For each block, the links to its [`NEIGHBOURS`].
    links: Vec<[Link; 8]>,
    /// What leads from a block's index to those of its neighbours.
    strides: [isize; 8],
}

impl Roadmap {
    pub(super) fn new(grid: &OccupancyGrid, clearance: &Clearance) -> Self {
        let spots = place_spots(grid, clearance);
        let blocks = *spots.layout();
        let mut links = vec![[Link::default(); 8]; blocks.cell_count()];
        for (block, spot) in spots.iter() {
            let Some(spot) = spot else { continue };
            for (way, (dx, dy)) in NEIGHBOURS.into_iter().enumerate().take(4) {
                let Some(Some(other)) = spots.get(block.offset(dx, dy)) else { continue };
                let link = Link {
                    clearance: link_clearance(spot, other, clearance),
                    length: spot.position.distance(other.position) as f32,
                };
                (links[spot.index][way], links[other.index][way + 4]) = (link, link);
            }
        }
        let strides =
            NEIGHBOURS.map(|(dx, dy)| dx as isize + dy as isize * blocks.width() as isize);
        Self { spots, links, strides }
    }

    /// One more than the highest index of any spot.
    pub(super) fn capacity(&self) -> usize {
        self.links.len()
    }

    #[inline]
    pub(super) fn spot(&self, index: usize) -> Option<&Spot> {
        self.spots.values().get(index)?.as_ref()
    }

    pub(super) fn near(&self, centre: Point<Map>, radius: f64) -> impl Iterator<Item = Spot> {
        let layout = self.spots.layout();
        let (middle, blocks) = (layout.cell(centre), (radius / layout.resolution()).ceil() as i32);
        (-blocks..=blocks)
            .flat_map(move |dy| (-blocks..=blocks).map(move |dx| middle.offset(dx, dy)))
            .filter_map(|block| self.spot(layout.index(block)?).copied())
            .filter(move |spot| (spot.position - centre).norm_squared() <= radius * radius)
    }

    /// The links of the spot with this index, each with the index that it leads to.
    #[inline]
    pub(super) fn links(&self, index: usize) -> impl Iterator<Item = (usize, Link)> {
        let ends = self.strides.iter().map(move |&stride| index.wrapping_add_signed(stride));
        ends.zip(self.links[index].iter().copied())
    }
}

fn place_spots(grid: &OccupancyGrid, clearance: &Clearance) -> Grid<Option<Spot>> {
    let cells = grid.layout();
    let side = (BLOCK / cells.resolution()).round().max(1.0) as usize;
    let blocks = Layout::new(
        cells.origin(),
        cells.resolution() * side as f64,
        cells.width().div_ceil(side),
        cells.height().div_ceil(side),
    );
    let mut spots = Grid::filled(blocks, None);
    let surveys = survey_blocks(grid, clearance, blocks, side);
    for (index, (block, survey)) in
        surveys.iter().enumerate().filter(|(_, it)| it.1.clearance > 0.0)
    {
        let cell = cells.cell_at(survey.roomiest);
        let unknown_nearby = (-1..=1).any(|dy| {
            (-1..=1).any(|dx| surveys.get(block.offset(dx, dy)).is_none_or(|s| s.has_unknown))
        });
        spots[block] = Some(Spot {
            index,
            position: cells.centre(cell),
            clearance: survey.clearance.into(),
            exposed: unknown_nearby && is_exposed(grid, cell, side as i32),
        });
    }
    spots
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
    let width = grid.layout().width().max(1);
    let rows = grid.values().chunks(width).zip(clearance.cells.values().chunks(width));
    for (y, (cells, rooms)) in rows.enumerate() {
        let row = &mut surveys.values_mut()[y / side * blocks.width()..][..blocks.width()];
        let pieces = cells.chunks(side).zip(rooms.chunks(side));
        for (block, (survey, (cells, rooms))) in row.iter_mut().zip(pieces).enumerate() {
            for (x, (cell, &room)) in cells.iter().zip(rooms).enumerate() {
                survey.has_unknown |= cell.is_unknown();
                if cell.is_free() && room > survey.clearance {
                    (survey.roomiest, survey.clearance) = (y * width + block * side + x, room);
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

fn link_clearance(a: &Spot, b: &Spot, clearance: &Clearance) -> f32 {
    let ends = a.clearance.min(b.clearance);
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
