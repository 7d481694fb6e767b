//! Finding a stretch of wall that a dock can stand against.

use fleet_emulators::{Dock, Floor, World};
use fleet_maps::geometry::{Body, Outline, Point, Pose};

use super::region::Region;

/// Half of a dock's width, outside its wings.
const HALF_WIDTH: f64 = Dock::WIDTH / 2.0 + Dock::THICKNESS;
/// How far from the plate the longest docked robot reaches.
const OCCUPIED_DEPTH: f64 = 0.35;

/// How much room a dock asks for.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// Metres to each side of its middle over which the wall is flat and the floor clear.
    half_width: f64,
    /// Metres of clear floor from the plate.
    depth: f64,
    /// Metres by which the wall may be uneven.
    roughness: f64,
}

impl Room {
    /// From the most to the least. The first keeps a dock clear of doorways and corners.
    pub(super) const CHOICES: [Self; 3] = [
        Self { half_width: 0.55, depth: Dock::DEPTH + 1.3, roughness: 0.07 },
        Self { half_width: 0.3, depth: Dock::DEPTH + 1.0, roughness: 0.11 },
        Self { half_width: HALF_WIDTH, depth: Dock::DEPTH + 0.6, roughness: 0.16 },
    ];
}

/// A dock against the wall that `gaze` looks at, if that is flat and has this much room.
pub(super) fn dock_facing(world: &World, gaze: Pose<Floor>, room: Room) -> Option<Dock> {
    const STAND_OFF: f64 = 0.5;
    let range = world.plan().cast(gaze.position(), gaze.direction(), 2.0);
    let mut eye = range.is_finite().then(|| gaze * Pose::new(range - STAND_OFF, 0.0, 0.0))?;
    for _ in 0..3 {
        let (distance, slope) = fit_line(&profile(world, eye, room)?);
        let on_wall: Pose<Floor> = eye * Pose::new(distance, 0.0, -slope.atan());
        eye = on_wall * Pose::new(-STAND_OFF, 0.0, 0.0);
    }
    let depths = profile(world, eye, room)?.map(|point| point.x);
    let nearest = depths.into_iter().fold(f64::MAX, f64::min);
    let is_flat = depths.iter().all(|depth| depth - nearest <= room.roughness);

    let back = nearest - Dock::THICKNESS - 0.005;
    let plate: Pose<Floor> = eye * Pose::new(back, 0.0, std::f64::consts::PI);
    let apron = Outline::rectangle(room.depth, Dock::THICKNESS, 2.0 * room.half_width);
    (is_flat && world.has_room(plate, apron.corners())).then(|| Dock::new(plate.cast()))
}

/// Where parallel rays from either side of `eye` meet the wall.
fn profile(world: &World, eye: Pose<Floor>, room: Room) -> Option<[Point<Body>; 21]> {
    let points = std::array::from_fn(|index| {
        let side = room.half_width * (index as f64 / 10.0 - 1.0);
        Point::new(world.plan().cast(eye * Point::new(0.0, side), eye.direction(), 1.2), side)
    });
    points.iter().all(|point| point.x.is_finite() && point.x > 0.0).then_some(points)
}

/// The least-squares x = distance + slope · y, for points that are spread evenly about y = 0.
fn fit_line(points: &[Point<Body>]) -> (f64, f64) {
    let sum = |term: fn(&Point<Body>) -> f64| points.iter().map(term).sum::<f64>();
    (sum(|p| p.x) / points.len() as f64, sum(|p| p.x * p.y) / sum(|p| p.y * p.y))
}

/// Metres from `point` to a dock and the robot in it.
pub(super) fn distance_to_bay(dock: &Dock, point: Point<Floor>) -> f64 {
    let Point { x, y, .. } = dock.pose().inverse() * point;
    (x - x.clamp(0.0, OCCUPIED_DEPTH)).hypot((y.abs() - HALF_WIDTH).max(0.0))
}

/// Where robots line up to enter a dock.
pub(super) fn approach(dock: &Dock, region: &Region) -> Point<Floor> {
    dock.pose() * Point::new((OCCUPIED_DEPTH + region.radius() + 0.08).max(0.65), 0.0)
}

/// Whether the region reaches the dock's front, and every way past it stays open.
pub(super) fn is_out_of_the_way(dock: &Dock, others: &[&Dock], region: &Region) -> bool {
    const NEIGHBOURHOOD: f64 = 2.0;
    /// A nook this close beside the dock may be cut off.
    const NOOK: f64 = 0.6;
    let front = approach(dock, region);
    let is_clear = |dock: &Dock, point| distance_to_bay(dock, point) >= region.radius();
    let near = |other: &&&Dock| distance_to_bay(other, front) < NEIGHBOURHOOD + region.radius();
    let others: Vec<_> = others.iter().filter(near).collect();
    let was_open = |point| others.iter().all(|other| is_clear(other, point));
    let matters = |point: &&Point<Floor>| {
        is_clear(dock, **point) && point.distance(dock.pose().position()) > NOOK
    };
    let before = region.around(front, NEIGHBOURHOOD, was_open);
    let after = region.around(front, NEIGHBOURHOOD, |at| was_open(at) && is_clear(dock, at));
    !after.is_empty()
        && after.iter().filter(matters).count() == before.iter().filter(matters).count()
}
