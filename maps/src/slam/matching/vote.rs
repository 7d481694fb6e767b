//! Proposing poses by a generalised Hough transform.
//!
//! At each heading, every pair of surfels that face the same way votes for the shift that would
//! bring them together. One pass yields all the look-alikes of a place, not only the best.

use std::cmp::Reverse;
use std::f64::consts::{PI, TAU};

use super::cloud::bounds;
use super::{Surfel, thinned};
use crate::geometry::{Point, Vector, wrap_angle};
use crate::grid::Cell;
use crate::simd::vectorised;
use crate::slam::estimate::{Node, Rigid};

const DIRECTIONS: usize = 24;
const MOST_VOTERS: usize = 250;
/// Metres from the query's origin. Walls further off would call for finer headings.
const VOTERS_REACH: f64 = 15.0;
/// Proposals nearer to each other than this many radians count as having one heading.
const SAME_HEADING: f64 = 0.14;

/// The poses within `reach` metres along each axis, and `turn` radians, of `centre`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub centre: Rigid,
    pub reach: f64,
    pub turn: f64,
}

/// Up to `count` rough poses of `query` in `target`, best first and unlike each other.
pub(crate) fn propose(
    query: &[Surfel],
    target: &[Surfel],
    window: Option<Window>,
    count: usize,
) -> Vec<Rigid> {
    let cell = if window.is_some_and(|window| window.reach < 1.5) { 0.15 } else { 0.25 };
    let voters = choose_voters(query, cell);
    let Some(mut ballot) = Ballot::new(&voters, target, window, cell) else { return Vec::new() };
    let mut peaks = Vec::new();
    for heading in headings(&voters, target, window, cell) {
        ballot.count(&voters, heading, &mut peaks);
    }
    peaks.sort_by_key(|peak| Reverse(peak.0));

    // A corridor draws a ridge of peaks at one heading, which must not crowd out the others.
    let most_per_heading = if window.is_some() { count } else { count.div_ceil(3) };
    let mut proposals: Vec<Rigid> = Vec::new();
    for (_, at, heading) in peaks {
        let is_parallel =
            |other: &&Rigid| wrap_angle(other.heading() - heading).abs() < SAME_HEADING;
        let mut parallel = proposals.iter().filter(is_parallel);
        if parallel.clone().count() < most_per_heading
            && parallel.all(|other| other.position().distance(at) > 2.9 * cell)
        {
            proposals.push(Rigid::at(at, heading));
        }
        if proposals.len() == count {
            break;
        }
    }
    proposals
}

struct Voter {
    at: Point<Node>,
    facing: f64,
    votes: u16,
}

fn facing(surfel: &Surfel) -> f64 {
    surfel.normal[1].atan2(surfel.normal[0])
}

fn sector(angle: f64, sectors: usize) -> usize {
    ((angle / TAU + 4.0) * sectors as f64 + 0.5) as usize % sectors
}

/// Walls that face a rare way get more votes, for they fix what the common ones leave open.
fn choose_voters(query: &[Surfel], cell: f64) -> Vec<Voter> {
    let near = query.iter().filter(|surfel| surfel.at.coords().norm() < VOTERS_REACH);
    let spaced = thinned(near.copied(), cell);
    let mut counts = [0.0_f64; DIRECTIONS];
    spaced.iter().for_each(|surfel| counts[sector(facing(surfel), DIRECTIONS)] += 1.0);
    let stride = spaced.len().div_ceil(MOST_VOTERS).max(1);
    let voter = |surfel: &Surfel| {
        let own = sector(facing(surfel), DIRECTIONS);
        let alike: f64 =
            [DIRECTIONS - 1, 0, 1].map(|i| counts[(own + i) % DIRECTIONS]).iter().sum();
        let rarity =
            if surfel.is_flat() { (spaced.len() as f64 / alike).sqrt().min(4.0) } else { 1.0 };
        Voter { at: surfel.at, facing: facing(surfel), votes: (8.0 * rarity) as u16 }
    };
    spaced.iter().step_by(stride).map(voter).collect()
}

/// The headings worth trying: of many, those at which the walls' directions agree best.
fn headings(voters: &[Voter], target: &[Surfel], window: Option<Window>, cell: f64) -> Vec<f64> {
    const SECTORS: usize = 120;
    const MOST: usize = 40;
    let lever =
        voters.iter().map(|voter| voter.at.coords().norm()).sum::<f64>() / voters.len() as f64;
    let step = (cell / (1.3 * lever)).clamp(0.015, 0.06);
    let (middle, turn) = window.map_or((0.0, PI), |w| (w.centre.heading(), w.turn.min(PI)));
    let steps = (turn / step).ceil() as i32;
    let mut headings: Vec<_> =
        (-steps..=steps).map(|i| (0, middle + f64::from(i) * step)).collect();
    if headings.len() > MOST {
        let mut walls = [0.0_f64; SECTORS];
        let flat = target.iter().filter(|surfel| surfel.is_flat());
        flat.for_each(|surfel| walls[sector(facing(surfel), SECTORS)] += 1.0);
        let walls = walls.map(|count| count.sqrt() as u32);
        for (agreement, heading) in &mut headings {
            let met = |voter: &Voter| walls[sector(voter.facing + *heading, SECTORS)];
            *agreement = voters.iter().map(met).sum();
        }
        headings.sort_by_key(|&(agreement, _)| Reverse(agreement));
        headings.truncate(MOST);
    }
    headings.into_iter().map(|(_, heading)| heading).collect()
}

/// A grid of votes for the position of the query's origin.
struct Ballot {
    corner: Point<Node>,
    cell: f64,
    width: usize,
    /// For each direction, the places in `votes` of the target's walls that face about that way.
    walls: Vec<Vec<u32>>,
    /// The cells that may win, the second one excluded.
    eligible: (Cell, Cell),
    votes: Vec<u16>,
    most_votes: u16,
}

impl Ballot {
    fn new(voters: &[Voter], target: &[Surfel], window: Option<Window>, cell: f64) -> Option<Self> {
        let radius = voters.iter().map(|voter| voter.at.coords().norm()).reduce(f64::max)?;
        let in_reach = |surfel: &&Surfel| {
            window.is_none_or(|w| (surfel.at - w.centre.position()).amax() < w.reach + radius)
        };
        let target: Vec<Surfel> = target.iter().filter(in_reach).copied().collect();
        target.first()?;
        // With this margin no vote can fall off the grid.
        let margin = Vector::repeat(radius + 3.0 * cell);
        let (low, high) = bounds(&target);
        let corner = low + -margin;
        let place = |at: Point<Node>| Cell::containing(at.x - corner.x, at.y - corner.y, cell);
        let size = place(high + margin);
        let width = size.x as usize;

        let mut walls = vec![Vec::new(); DIRECTIONS];
        for surfel in thinned(target.into_iter(), cell) {
            let first = place(surfel.at + Vector::repeat(-cell / 2.0));
            let first = (first.y * size.x + first.x) as u32;
            let own = sector(facing(&surfel), DIRECTIONS);
            for turn in [DIRECTIONS - 1, 0, 1] {
                let square = [0, 1, width as u32, width as u32 + 1].map(|step| first + step);
                walls[(own + turn) % DIRECTIONS].extend(square);
            }
        }
        for places in &mut walls {
            places.sort_unstable();
            places.dedup();
        }

        let (first, last) = window.map_or((Cell::new(0, 0), size), |window| {
            let (centre, reach) = (window.centre.position(), Vector::repeat(window.reach));
            (place(centre + -reach), place(centre + reach).offset(1, 1))
        });
        let inside = |c: Cell| Cell::new(c.x.clamp(1, size.x - 1), c.y.clamp(1, size.y - 1));
        let (eligible, votes) = ((inside(first), inside(last)), vec![0; width * size.y as usize]);
        Some(Self { corner, cell, width, walls, eligible, votes, most_votes: 0 })
    }

    /// Adds the best positions at one heading to `peaks`.
    fn count(&mut self, voters: &[Voter], heading: f64, peaks: &mut Vec<(u16, Point<Node>, f64)>) {
        const MOST_PEAKS: usize = 24;
        self.votes.fill(0);
        let turn = Rigid::new(self.cell / 2.0, self.cell / 2.0, heading);
        for voter in voters {
            let at = turn * voter.at;
            let shift = Cell::containing(at.x, at.y, self.cell);
            let shift = shift.y as isize * self.width as isize + shift.x as isize;
            for &wall in &self.walls[sector(voter.facing + heading, DIRECTIONS)] {
                self.votes[(wall as isize - shift) as usize] += voter.votes;
            }
        }

        let (first, last) = self.eligible;
        let row = |y: i32| {
            y as usize * self.width + first.x as usize..y as usize * self.width + last.x as usize
        };
        let mut rows = Vec::new();
        vectorised(
            #[inline(always)]
            || {
                for y in first.y..last.y {
                    rows.push((
                        y,
                        self.votes[row(y)].iter().fold(0, |best, &votes| votes.max(best)),
                    ));
                }
            },
        );
        let best = rows.iter().map(|&(_, best)| best).max().unwrap_or(0);
        self.most_votes = self.most_votes.max(best);
        let least = (self.most_votes / 2).max(best / 3 * 2).max(1);
        let mut found = Vec::new();
        for &(y, _) in rows.iter().filter(|&&(_, best)| best >= least) {
            for (x, index) in
                (first.x..).zip(row(y)).filter(|&(_, index)| self.votes[index] >= least)
            {
                let votes = self.votes[index];
                let is_peak = [1, self.width - 1, self.width, self.width + 1].iter().all(|step| {
                    votes >= self.votes[index - step] && votes >= self.votes[index + step]
                });
                if is_peak {
                    let offset = Vector::new(f64::from(x) + 0.5, f64::from(y) + 0.5) * self.cell;
                    found.push((votes, self.corner + offset, heading));
                }
            }
        }
        found.sort_by_key(|peak| Reverse(peak.0));
        peaks.extend(found.into_iter().take(MOST_PEAKS));
    }
}
