//! Choosing where docks and robots stand.

use std::f64::consts::{PI, TAU};

use fleet_emulators::{Chassis, Dock, Floor, Noise, World};
use fleet_maps::geometry::{Point, Pose};

use super::region::Region;
use super::wall::{self, Room};
use crate::Starts;

/// The furthest that a short-sighted robot starts from a lidar robot.
const ESCORT: f64 = 2.0;
/// Starts this far from each other are apart enough.
const APART: f64 = 6.0;
/// Ever larger distances from a neighbour that count as together.
const TOGETHER: [f64; 3] = [1.8, 3.0, 6.0];
/// The least distance between two docks' plates, and between the spots where robots turn.
const SPACING: f64 = 1.0;
/// How often a place is drawn for one robot, and how often the whole fleet is started afresh.
const DRAWS: usize = 300;
const FRESH_STARTS: usize = 10;

/// A robot that needs a place, or a spare dock.
pub(super) struct Wanted<'a> {
    /// `None` for a spare dock.
    pub chassis: Option<&'a Chassis>,
    pub short_sighted: bool,
    pub docked: bool,
    /// Its place, if the scenario gives one.
    pub given: Option<Start>,
}

/// Where a robot starts, and its dock. For a spare dock the pose is the plate's.
#[derive(Clone)]
pub(super) struct Start {
    pub pose: Pose<Floor>,
    pub dock: Option<Dock>,
}

impl Start {
    pub(super) fn in_dock(dock: Dock, chassis: Option<&Chassis>) -> Self {
        let pose = chassis.map_or(dock.pose().cast(), |chassis| dock.berth(chassis));
        Self { pose, dock: Some(dock) }
    }

    /// The spot that has to stay clear for the robot to set out.
    fn doorstep(&self, region: &Region) -> Point<Floor> {
        self.dock.as_ref().map_or(self.pose.position(), |dock| wall::approach(dock, region))
    }
}

/// A start for each of `wanted`, with as much room as the plan allows. `None` if they do not fit.
pub(super) fn choose(
    world: &World,
    region: &Region,
    wanted: &[Wanted<'_>],
    spread: Starts,
    noise: &mut Noise,
) -> Option<Vec<Start>> {
    let rooms = (1..=Room::CHOICES.len()).map(|count| &Room::CHOICES[..count]);
    rooms.flat_map(|rooms| std::iter::repeat_n(rooms, FRESH_STARTS)).find_map(|rooms| {
        let placed = wanted.iter().map(|wanted| wanted.given.clone()).collect();
        Layout { world, region, wanted, rooms, placed, noise }.fill(spread)
    })
}

/// One attempt at placing the fleet.
struct Layout<'a> {
    world: &'a World,
    region: &'a Region,
    wanted: &'a [Wanted<'a>],
    /// The amounts of room that a dock may make do with, the best first.
    rooms: &'a [Room],
    placed: Vec<Option<Start>>,
    noise: &'a mut Noise,
}

impl Layout<'_> {
    fn fill(mut self, spread: Starts) -> Option<Vec<Start>> {
        // Docks are the choosiest, and short-sighted robots need their escorts in place.
        let mut order: Vec<_> =
            (0..self.wanted.len()).filter(|n| self.placed[*n].is_none()).collect();
        order.sort_by_key(|n| {
            let wanted = &self.wanted[*n];
            (wanted.short_sighted && spread == Starts::Apart, !wanted.docked)
        });
        let is_lidar =
            |n: &usize| self.wanted[*n].chassis.is_some() && !self.wanted[*n].short_sighted;
        let mut escorts: Vec<_> = (0..self.wanted.len()).filter(is_lidar).collect();
        for index in order {
            let wanted = &self.wanted[index];
            let start = if spread == Starts::Together && self.starts().next().is_some() {
                let everyone: Vec<_> = (0..self.wanted.len()).collect();
                TOGETHER.into_iter().find_map(|reach| self.beside(&everyone, reach, wanted))
            } else if spread == Starts::Apart && wanted.short_sighted && !escorts.is_empty() {
                let start = self.beside(&escorts, ESCORT, wanted);
                escorts.rotate_left(1);
                start
            } else {
                self.apart(wanted)
            };
            self.placed[index] = Some(start?);
        }
        self.placed.into_iter().collect()
    }

    /// A start within `reach` of the first of `neighbours` that has room, and in the same room.
    fn beside(&mut self, neighbours: &[usize], reach: f64, wanted: &Wanted<'_>) -> Option<Start> {
        let (region, rooms) = (self.region, self.rooms);
        neighbours.iter().find_map(|neighbour| {
            let neighbour = self.placed[*neighbour].clone()?;
            let doorstep = neighbour.doorstep(region);
            let nearby = region.around(doorstep, reach + 0.5, |_| true);
            let is_near = |start: &Start| {
                start.pose.position().distance(neighbour.pose.position()) <= reach
                    && nearby.iter().any(|point| point.distance(start.doorstep(region)) < 0.15)
            };
            let mut draws = rooms.iter().flat_map(|room| std::iter::repeat_n(*room, DRAWS));
            draws.find_map(|room| {
                let from = *nearby.get(self.noise.index(nearby.len()))?;
                self.draw(from, wanted, room).filter(|start| is_near(start) && self.suits(start))
            })
        })
    }

    /// A start far enough from the others, or else the furthest of a few.
    fn apart(&mut self, wanted: &Wanted<'_>) -> Option<Start> {
        const FEW: usize = 8;
        let cells = self.region.cells();
        self.rooms.iter().find_map(|room| {
            let mut found: Vec<(f64, Start)> = Vec::new();
            for _ in 0..4 * DRAWS {
                let from = self.region.centre(*cells.get(self.noise.index(cells.len()))?);
                let Some(start) = self.draw(from, wanted, *room).filter(|it| self.suits(it)) else {
                    continue;
                };
                let gap = |other: &Start| other.pose.position().distance(start.pose.position());
                let gap = self.starts().map(gap).fold(APART, f64::min);
                found.push((gap, start));
                if gap >= APART || found.len() == FEW {
                    break;
                }
            }
            found.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, start)| start)
        })
    }

    /// A start at `from` facing any way, or in a dock at the wall that it then faces.
    fn draw(&mut self, from: Point<Floor>, wanted: &Wanted<'_>, room: Room) -> Option<Start> {
        const ELBOW_ROOM: f64 = 0.08;
        let pose = Pose::at(from, self.noise.uniform(-PI, PI));
        match wanted.chassis.filter(|_| !wanted.docked) {
            None => {
                Some(Start::in_dock(wall::dock_facing(self.world, pose, room)?, wanted.chassis))
            }
            Some(chassis) => {
                let radius = chassis.outline.radius() + ELBOW_ROOM;
                let corner = |index: usize| Point::polar(radius, TAU * index as f64 / 12.0);
                let circle: [_; 12] = std::array::from_fn(corner);
                self.world.has_room(pose, &circle).then_some(Start { pose, dock: None })
            }
        }
    }

    /// Whether a start keeps its distance from the others, and blocks nothing.
    fn suits(&self, start: &Start) -> bool {
        let spacing = SPACING.min(4.0 * self.region.radius());
        let crowds = |other: &Start| {
            let spots = |start: &Start| [start.pose.position(), start.doorstep(self.region)];
            let is_close = |a: Point<Floor>, b: Point<Floor>| {
                let gap = a.distance(b);
                gap < spacing
                    && (gap == 0.0 || self.world.plan().cast(a, (b - a) / gap, gap).is_infinite())
            };
            spots(start).into_iter().any(|a| spots(other).into_iter().any(|b| is_close(a, b)))
        };
        let docks: Vec<_> = self.starts().filter_map(|other| other.dock.as_ref()).collect();
        self.region.contains(start.doorstep(self.region))
            && !self.starts().any(crowds)
            && start.dock.iter().all(|dock| wall::is_out_of_the_way(dock, &docks, self.region))
    }

    fn starts(&self) -> impl Iterator<Item = &Start> {
        self.placed.iter().flatten()
    }
}
