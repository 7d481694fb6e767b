//! The open floor of several submaps, in one frame.

use std::collections::HashMap;
use std::sync::Arc;

use super::Piece;
use crate::geometry::Point;
use crate::grid::{CELL, Cell};
use crate::slam::estimate::{Node, Rigid};
use crate::slam::submap::Submap;
use crate::slam::tiles::{SIDE, centre_of};

/// Up to this many submaps are simply gone through.
const FEW: usize = 64;
/// The side of a square of the index, in metres.
const SQUARE: f64 = 3.2;

#[derive(Clone)]
pub(super) struct Floors {
    /// Each submap, with the pose of the common frame in it.
    submaps: Vec<(Rigid, Arc<Submap>)>,
    /// For each square, the submaps that may show some of it.
    index: Option<HashMap<Cell, Vec<usize>>>,
}

impl Floors {
    pub fn new(pieces: &[&Piece]) -> Self {
        let submaps = pieces.iter().map(|piece| (piece.pose.inverse(), piece.submap.clone()));
        Self { submaps: submaps.collect(), index: (pieces.len() > FEW).then(|| index(pieces)) }
    }

    pub fn is_seen(&self, point: Point<Node>) -> bool {
        self.any(point, Submap::is_seen)
    }

    /// Whether beams have passed right through `point`.
    pub fn is_clear(&self, point: Point<Node>) -> bool {
        self.any(point, Submap::is_clear)
    }

    fn any(&self, point: Point<Node>, shows: impl Fn(&Submap, Point<Node>) -> bool) -> bool {
        let shows = |(pose, submap): &(Rigid, Arc<Submap>)| shows(submap, *pose * point);
        match &self.index {
            None => self.submaps.iter().any(shows),
            Some(index) => {
                let near = index.get(&Cell::containing(point.x, point.y, SQUARE));
                near.is_some_and(|near| near.iter().any(|&place| shows(&self.submaps[place])))
            }
        }
    }
}

fn index(pieces: &[&Piece]) -> HashMap<Cell, Vec<usize>> {
    // A tile, however it is turned, lies within this many metres of its middle.
    const REACH: f64 = 0.75 * (SIDE + 1) as f64 * CELL;
    let mut index = HashMap::<Cell, Vec<usize>>::new();
    for (place, Piece { pose, submap }) in pieces.iter().enumerate() {
        let mut squares = Vec::new();
        for tile in submap.floor.ids() {
            let middle = *pose * centre_of(tile.corner().offset(SIDE as i32 / 2, SIDE as i32 / 2));
            let corners = [(-REACH, -REACH), (-REACH, REACH), (REACH, -REACH), (REACH, REACH)];
            squares
                .extend(corners.map(|(x, y)| Cell::containing(middle.x + x, middle.y + y, SQUARE)));
        }
        squares.sort_unstable();
        squares.dedup();
        squares.into_iter().for_each(|square| index.entry(square).or_default().push(place));
    }
    index
}
