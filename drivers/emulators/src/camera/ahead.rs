//! The view from a robot's camera.
//!
//! The world has only upright walls, so a level camera's picture takes one ray for each column. That
//! picture is then resampled as the pitched camera sees it.

use fleet_geometry::{Body, Point, Pose, Sensor, Vector};
use serde_json::{Value, json};

use super::surface::{Surface, Texel, lit, mixed};
use crate::world::Solid;
use crate::{Floor, RobotId, Sign, World};

/// Metres above the floor.
const HEIGHT: f64 = 0.15;
const FIELD_OF_VIEW: f64 = 62.2;
/// Degrees upwards, with which the floor is seen from 45 cm on.
const PITCH: f64 = 6.0;
/// One standard deviation by which the true pitch and heading differ from those stated, in degrees.
const MOUNT_ERROR: (f64, f64) = (0.2, 0.4);
const WALL: [f32; 3] = [215.0, 210.0, 198.0];
/// A skirting board's colour, and its height in metres.
const SKIRTING: ([f32; 3], f64) = ([105.0, 95.0, 88.0], 0.07);
/// The ceiling's colour, and its height.
const CEILING: (Texel, f64) = ([228, 228, 232, 0], 2.6);
/// Metres at which a ray that meets nothing is taken to end.
const FURTHEST: f64 = 40.0;
/// A sign shows although a plan's cells put their wall this many metres in front of it.
const SIGN_RELIEF: f64 = 0.06;

pub(super) struct Ahead {
    pub robot: RobotId,
    /// Metres ahead of the axle, as stated.
    reach: f64,
    mount: Pose<Body, Sensor>,
    focal_length: f64,
    /// The level picture's size, and its column and row that look straight ahead.
    level_size: [usize; 2],
    level_centre: [f64; 2],
    /// The level picture, column by column.
    level: Vec<Texel>,
    /// For each pixel, the first of the two texels of the level picture that it lies between.
    sources: Vec<u32>,
}

/// One column of the level picture.
struct Column<'a> {
    texels: &'a mut [Texel],
    horizon: f64,
    focal_length: f64,
    from: Point<Floor>,
    /// Its ray's step for each metre that it gets ahead of the camera.
    ray: Vector,
}

impl Ahead {
    pub fn new(world: &World, robot: RobotId, [width, height]: [usize; 2]) -> Self {
        let mut noise = world.noise(&format!("camera mount {}", world.robot(robot).name()));
        let (sin, cos) = (PITCH + noise.gaussian(MOUNT_ERROR.0)).to_radians().sin_cos();
        let focal_length = width as f64 / 2.0 / (FIELD_OF_VIEW.to_radians() / 2.0).tan();
        // In pixels to the right of straight ahead, and down.
        let levelled = |pixel: usize| {
            let right = (pixel % width) as f64 + 0.5 - width as f64 / 2.0;
            let down = (pixel / width) as f64 + 0.5 - height as f64 / 2.0;
            let ahead = cos + sin * down / focal_length;
            [right / ahead, (cos * down - sin * focal_length) / ahead]
        };
        let (first, last) = (levelled(0), levelled(width * height - 1));
        let level_centre = first.map(|at| 2.0 - at);
        let level_size =
            [2.0 * level_centre[0], level_centre[1] + last[1] + 2.0].map(|it| it as usize + 1);
        let source = |pixel| {
            let [x, y] = levelled(pixel);
            let [x, y] = [x + level_centre[0], y + level_centre[1]].map(|at| (at - 0.5) as usize);
            (x * level_size[1] + y) as u32
        };
        let reach = world.robot(robot).chassis().outline.front() - 0.015;
        Self {
            robot,
            reach,
            mount: Pose::new(reach, 0.0, noise.gaussian(MOUNT_ERROR.1).to_radians()),
            focal_length,
            level_size,
            level_centre,
            level: vec![[0; 4]; level_size[0] * level_size[1]],
            sources: (0..width * height).map(source).collect(),
        }
    }

    pub fn settings(&self, world: &World) -> Value {
        json!({
            "robot": world.robot(self.robot).name(),
            "x": super::to_millimetres(self.reach),
            "height": HEIGHT,
            "pitch_degrees": PITCH,
            "field_of_view_degrees": FIELD_OF_VIEW,
        })
    }

    pub fn draw(&mut self, world: &World, surface: &mut Surface, pixels: &mut [Texel]) {
        let camera = world.robot(self.robot).pose() * self.mount;
        let (from, ahead) = (camera.position(), camera.direction());
        let is_ahead = |point: Point<Floor>| (point - from).dot(&ahead) > 0.0;
        let mut solids: Vec<_> = world.solids().filter(|it| it.robot != Some(self.robot)).collect();
        solids.retain(|solid| solid.corners.iter().any(|&corner| is_ahead(corner)));
        let faces_us =
            |sign: &&Sign| (from - sign.pose.position()).dot(&sign.pose.direction()) > 0.0;
        let signs = world.decor().signs.iter().filter(faces_us);
        let signs: Vec<_> = signs.filter(|sign| is_ahead(sign.pose.position())).collect();
        let (focal_length, [centre, horizon]) = (self.focal_length, self.level_centre);
        for (x, texels) in self.level.chunks_exact_mut(self.level_size[1]).enumerate() {
            let left = (centre - x as f64 - 0.5) / focal_length;
            let ray = ahead + Vector::new(-ahead.y, ahead.x) * left;
            let mut column = Column { texels, horizon, focal_length, from, ray };
            let wall = world.plan().cast(from, ray.normalize(), FURTHEST).clamp(0.01, FURTHEST)
                / ray.norm();
            column.draw_room(wall, &signs, world, surface);
            column.draw_solids(wall, &solids, world, surface);
        }
        // Taking each pixel between two texels blurs it about as much as a cheap lens does.
        let diagonal = self.level_size[1] + 1;
        for (pixel, &source) in pixels.iter_mut().zip(&self.sources) {
            let [a, b] =
                [0, diagonal].map(|step| u32::from_ne_bytes(self.level[source as usize + step]));
            *pixel = (a & b).wrapping_add((a ^ b) >> 1 & 0x7f7f_7f7f).to_ne_bytes();
        }
    }
}

impl Column<'_> {
    /// The row, with its fraction, of what is `height` metres up and `ahead` metres on.
    fn row(&self, height: f64, ahead: f64) -> f64 {
        self.horizon - self.focal_length * (height - HEIGHT) / ahead
    }

    /// `colour` in the light that falls on the floor `ahead` metres on, times `shade`.
    fn shaded(
        &self,
        colour: [f32; 3],
        shade: f32,
        ahead: f64,
        world: &World,
        surface: &mut Surface,
    ) -> Texel {
        let at = self.from + self.ray * ahead;
        let strength = shade * f32::from(surface.texel(at.x as f32, at.y as f32, world)[3]) / 200.0;
        let [red, green, blue] = lit(colour, [strength; 3]);
        [red, green, blue, 0]
    }

    /// Paints from one row to another, blending those that it covers in part.
    fn fill(&mut self, [top, bottom]: [f64; 2], colour: Texel) {
        let (top, bottom) = (top.max(0.0), bottom.min(self.texels.len() as f64 - 1e-6));
        if top >= bottom {
            return;
        }
        let (first, last) = (top as usize, bottom as usize);
        for row in std::iter::once(first).chain((last > first).then_some(last)) {
            let share = bottom.min(row as f64 + 1.0) - top.max(row as f64);
            let [old, new] =
                [self.texels[row], colour].map(|it| [it[0], it[1], it[2]].map(f32::from));
            self.texels[row][..3]
                .copy_from_slice(&mixed(old, new, share as f32).map(|it| it as u8));
        }
        self.texels[(first + 1).min(last)..last].fill(colour);
    }

    fn draw_room(&mut self, wall: f64, signs: &[&Sign], world: &World, surface: &mut Surface) {
        let foot = self.row(0.0, wall);
        let first = (foot as usize).min(self.texels.len());
        let [from, ray] =
            [self.from.coords(), self.ray * HEIGHT * self.focal_length].map(|it| it.cast::<f32>());
        let mut below = (first as f64 + 0.5 - self.horizon) as f32;
        for texel in &mut self.texels[first..] {
            let share = 1.0 / below.max(1.0);
            *texel = surface.texel(from[0] + ray[0] * share, from[1] + ray[1] * share, world);
            below += 1.0;
        }
        self.texels[..first].fill(CEILING.0);
        for (colour, height) in [(WALL, CEILING.1), SKIRTING] {
            let colour = self.shaded(colour, 0.95, wall, world, surface);
            self.fill([self.row(height, wall), foot], colour);
        }
        for sign in signs {
            let (normal, to_sign) = (sign.pose.direction(), sign.pose.position() - self.from);
            let ahead = to_sign.dot(&normal) / self.ray.dot(&normal);
            let span = sign.span(normal.perp(&(self.ray * ahead - to_sign)));
            if let Some([low, high]) = span.filter(|_| (0.01..wall + SIGN_RELIEF).contains(&ahead))
            {
                let colour = self.shaded(sign.colour.map(f32::from), 0.95, ahead, world, surface);
                self.fill([self.row(high, ahead), self.row(low, ahead)], colour);
            }
        }
    }

    fn draw_solids(&mut self, wall: f64, solids: &[Solid], world: &World, surface: &mut Surface) {
        let met = solids.iter().filter_map(|solid| Some((self.cross(solid.corners)?, solid)));
        let mut met: Vec<_> =
            met.filter(|(([front, _], _), _)| (0.01..wall).contains(front)).collect();
        met.sort_by(|(a, _), (b, _)| b.0[0].total_cmp(&a.0[0]));
        for (([front, back], side), solid) in met {
            let (colour, edge) = (solid.colour.map(f32::from), self.row(solid.height, front));
            let top = self.shaded(colour, 1.0, front, world, surface);
            self.fill([self.row(solid.height, back.min(wall)), edge + 0.5], top);
            // The lamps are overhead, and a window is to one side.
            let shade = 0.62 + 0.2 * side.normalize().dot(&Vector::new(0.96, 0.28)).abs() as f32;
            let face = self.shaded(colour, shade, front, world, surface);
            self.fill([edge, self.row(0.0, front)], face);
        }
    }

    /// How far ahead the ray enters and leaves a convex polygon, and the side that it enters by.
    fn cross(&self, corners: &[Point<Floor>]) -> Option<([f64; 2], Vector)> {
        let sides = corners.iter().zip(corners.iter().cycle().skip(1));
        let mut crossings = sides.filter_map(|(&a, &b)| {
            let (left_a, left_b) =
                (self.ray.perp(&(a - self.from)), self.ray.perp(&(b - self.from)));
            let crosses = (left_a > 0.0) != (left_b > 0.0);
            crosses.then(|| ((a - self.from).perp(&(b - a)) / (left_b - left_a), b - a))
        });
        let (a, b) = (crossings.next()?, crossings.next()?);
        Some(if a.0 < b.0 { ([a.0, b.0], a.1) } else { ([b.0, a.0], b.1) })
    }
}
