//! Every place in a map where a robot's sightings roughly fit: the particle filter's seeds.

use std::f64::consts::TAU;

use super::align::difference;
use super::field::{Evidence, Field};
use crate::geometry::{Body, Map, Point, Pose};
use crate::grid::{CELL, Cell, distance_to};

/// Cells between the positions that are tried.
const STRIDE: usize = 3;
/// Metres between the positions that are tried.
pub(crate) const STEP: f64 = STRIDE as f64 * CELL;
/// Places nearer to each other than this, in metres and radians, are the same place.
pub(crate) const SAME_PLACE: (f64, f64) = (0.25, 12_f64.to_radians());
const MOST_SEEDS: usize = 40;
/// The sightings that are tried everywhere; the rest only where these fit.
const FIRST_LOOK: usize = 12;
const MOST_SIGHTINGS: usize = 64;

/// The best distinct poses of the evidence's frame, best first. The origin of
/// that frame is tried all over the field, so it should lie amid the evidence.
pub(crate) fn seeds(field: &Field, evidence: &Evidence) -> Vec<Pose<Map>> {
    let walls = scattered(evidence.walls.iter().map(|wall| wall.point).collect());
    let floor = scattered(evidence.floor.clone());
    let (odds, layout) = (field.odds(), field.odds().layout());
    let is_station = |cell: &Cell| {
        (cell.x as usize).is_multiple_of(STRIDE) && (cell.y as usize).is_multiple_of(STRIDE)
    };
    // Further from known floor, a robot would see nothing that the map has too.
    let from_floor = distance_to(odds, |cell| cell.is_free);
    let stations: Vec<Cell> =
        layout.cells().filter(is_station).filter(|&cell| from_floor[cell] < 1.0).collect();

    let headings = (TAU / turn_step(evidence)).ceil();
    let mut candidates = Vec::new();
    for heading in (0..headings as u32).map(|step| f64::from(step) * TAU / headings) {
        let turn = Pose::<Map>::new(CELL / 2.0, CELL / 2.0, heading);
        let offset = |&point: &Point<Body>| {
            let turned = turn * point;
            Cell::containing(turned.x, turned.y, CELL)
        };
        let [walls, floor] =
            [&walls, &floor].map(|points| points.iter().map(offset).collect::<Vec<_>>());
        let (first, rest) = walls.split_at(FIRST_LOOK.min(walls.len()));
        for &station in &stations {
            let at =
                |offset: &Cell| odds.get(Cell::new(station.x + offset.x, station.y + offset.y));
            let first: f32 = first.iter().filter_map(at).map(|odds| odds.wall).sum();
            if first <= 0.0 {
                continue;
            }
            let rest: f32 = rest.iter().filter_map(at).map(|odds| odds.wall).sum();
            let score =
                first + rest + floor.iter().filter_map(at).map(|odds| odds.floor).sum::<f32>();
            if score > 0.15 * walls.len() as f32 {
                candidates.push((score, Pose::at(layout.centre(station), heading)));
            }
        }
    }
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut seeds: Vec<Pose<Map>> = Vec::new();
    for (_, pose) in candidates {
        if seeds.len() == MOST_SEEDS {
            break;
        }
        if !seeds.iter().any(|&seed| is_same_place(seed, pose)) {
            seeds.push(pose);
        }
    }
    seeds
}

/// Radians between the headings that are tried, which moves most walls by less than [`STEP`].
pub(crate) fn turn_step(evidence: &Evidence) -> f64 {
    let squares: f64 = evidence.walls.iter().map(|wall| wall.point.coords().norm_squared()).sum();
    let radius = (squares / evidence.walls.len().max(1) as f64).sqrt();
    (STEP / radius).clamp(3_f64.to_radians(), 8_f64.to_radians())
}

pub(crate) fn is_same_place(a: Pose<Map>, b: Pose<Map>) -> bool {
    let step = difference(a, b);
    step.xy().norm() < SAME_PLACE.0 && step.z.abs() < SAME_PLACE.1
}

/// Some of `points`, ordered so that any first few are spread over all of them.
fn scattered(points: Vec<Point<Body>>) -> Vec<Point<Body>> {
    let mut numbered: Vec<_> = points.into_iter().enumerate().collect();
    numbered.sort_by_key(|(index, _)| index.reverse_bits());
    numbered.into_iter().take(MOST_SIGHTINGS).map(|(_, point)| point).collect()
}
