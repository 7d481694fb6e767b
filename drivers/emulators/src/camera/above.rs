//! The view from the ceiling, of robots that each wear two coloured patches.

use std::f64::consts::PI;

use fleet_geometry::{Point, Pose, Vector};
use serde_json::{Value, json};

use super::surface::{Light, Surface, Texel, lit, mixed, stains_near};
use super::to_millimetres;
use crate::{Floor, Noise, RobotId, Stain, World};

/// Degrees from side to side, as of the Kinect that hung over the Aalborg arena.
const FIELD_OF_VIEW: f64 = 57.0;
/// One standard deviation by which it hangs askew, and by which it is turned, in degrees.
const HANGING_ERROR: (f64, f64) = (1.0, 1.5);
/// The same for a calibration: a floor point's pixel, its place, and the lens's place in metres.
const SURVEY_ERROR: (f64, f64, f64) = (0.5, 0.002, 0.02);
/// A patch's side, and the spacing of the two, in metres.
const PATCH: (f64, f64) = (0.07, 0.11);
/// Pink, blue, green, yellow and red.
const COLOURS: [[u8; 3]; 5] =
    [[235, 60, 150], [40, 90, 220], [40, 190, 70], [240, 200, 30], [220, 40, 30]];
/// Each robot's two of those. Many share one.
const PAIRS: [[usize; 2]; 10] =
    [[0, 1], [2, 3], [4, 1], [0, 2], [3, 1], [4, 2], [0, 3], [2, 1], [4, 3], [0, 4]];
/// One standard deviation of a printed colour from the one stated, in levels of 255.
const PRINTING_ERROR: f64 = 6.0;
/// Pixels over which the lens blurs an edge.
const BLUR: f64 = 1.5;

pub(super) struct Above {
    size: [usize; 2],
    foot: Point<Floor>,
    height: f64,
    /// Its axes to the right, down the picture and along its view, each as x, y and up.
    axes: [[f64; 3]; 3],
    focal_length: f64,
    /// Each robot, and its patches' true colours.
    robots: Vec<(RobotId, [[f32; 3]; 2])>,
    /// The empty room, and the light at each of its pixels. They are drawn for the first frame.
    backdrop: (Vec<Texel>, Vec<Light>),
}

impl Above {
    pub const MOST_ROBOTS: usize = PAIRS.len();

    pub fn new(world: &World, foot: Point<Floor>, height: f64, size: [usize; 2]) -> Self {
        let mut noise = world.noise(&format!("camera above {foot:?}"));
        let [a, b] = [(); 2].map(|()| noise.gaussian(HANGING_ERROR.0).to_radians());
        let (sin, cos) = noise.gaussian(HANGING_ERROR.1).to_radians().sin_cos();
        let ((sin_a, cos_a), (sin_b, cos_b)) = (a.sin_cos(), b.sin_cos());
        let axes = [
            [cos_a, 0.0, sin_a],
            [-sin_a * sin_b, -cos_b, cos_a * sin_b],
            [sin_a * cos_b, -sin_b, -cos_a * cos_b],
        ];
        let axes = axes.map(|[x, y, up]| [cos * x - sin * y, sin * x + cos * y, up]);
        let mut ink = world.noise("ink");
        let mut printed = |colour: usize| {
            COLOURS[colour].map(|it| f32::from(it) + ink.gaussian(PRINTING_ERROR) as f32)
        };
        let robots =
            world.robots().zip(PAIRS).map(|((id, _), pair)| (id, pair.map(&mut printed))).collect();
        let focal_length = size[0] as f64 / 2.0 / (FIELD_OF_VIEW.to_radians() / 2.0).tan();
        Self { size, foot, height, axes, focal_length, robots, backdrop: Default::default() }
    }

    /// Scraps of each marker's colours for the floor in view: single patches of just its size, a
    /// large sheet, and a pair that lies too far apart.
    pub fn litter(&self, noise: &mut Noise) -> Vec<Stain> {
        let mut scraps = Vec::new();
        for [front, rear] in PAIRS.iter().take(self.robots.len()).map(|it| it.map(|it| COLOURS[it]))
        {
            let mut place = || -> Pose<Floor> {
                let pixel = self.size.map(|pixels| pixels as f64 * noise.uniform(0.1, 0.9));
                Pose::at(self.floor_at(pixel), noise.uniform(-PI, PI))
            };
            let (size, pair) = ([self.seeming(PATCH.0); 2], place());
            let apart = pair * Pose::new(self.seeming(1.4 * PATCH.1), 0.0, 0.0);
            scraps.push(Stain::mat(place(), [0.3, 0.21], front));
            let patches = [(place(), front), (place(), rear), (pair, rear), (apart, front)];
            scraps.extend(patches.map(|(centre, colour)| Stain::mat(centre, size, colour)));
        }
        scraps
    }

    /// The metres on the floor that look as long as `metres` on top of a robot.
    fn seeming(&self, metres: f64) -> f64 {
        metres * self.height / (self.height - World::ROBOT_HEIGHT)
    }

    /// As someone with a tape measure and a picture viewer would write them.
    pub fn settings(&self, world: &World) -> Value {
        let mut noise = world.noise(&format!("camera survey {:?}", self.foot));
        let points = [[0.15, 0.15], [0.85, 0.15], [0.85, 0.85], [0.15, 0.85]].map(|shares| {
            let pixel = [0, 1].map(|axis| (shares[axis] * self.size[axis] as f64).round());
            let floor = self.floor_at(pixel.map(|at| at + noise.gaussian(SURVEY_ERROR.0)));
            let floor =
                [floor.x, floor.y].map(|at| to_millimetres(at + noise.gaussian(SURVEY_ERROR.1)));
            json!({ "pixel": pixel, "floor": floor })
        });
        let lens = [self.foot.x, self.foot.y, self.height];
        let marker = |(&(robot, _), [front, rear]): (&(RobotId, _), [usize; 2])| {
            json!({
                "robot": world.robot(robot).name(),
                "front": COLOURS[front],
                "rear": COLOURS[rear],
                "height": World::ROBOT_HEIGHT,
                "ahead": to_millimetres(middle(world, robot)),
            })
        };
        json!({
            "resolution": self.size,
            "points": points,
            "lens": lens.map(|at| to_millimetres(at + noise.gaussian(SURVEY_ERROR.2))),
            "markers": self.robots.iter().zip(PAIRS).map(marker).collect::<Vec<_>>(),
        })
    }

    pub fn draw(&mut self, world: &World, surface: &Surface, pixels: &mut [Texel]) {
        if self.backdrop.0.is_empty() {
            self.backdrop = self.draw_backdrop(world, surface);
        }
        pixels.copy_from_slice(&self.backdrop.0);
        let mut solids: Vec<_> = world.solids().collect();
        solids.sort_by(|a, b| a.height.total_cmp(&b.height));
        for solid in &solids {
            let shadow = solid
                .corners
                .iter()
                .map(|&it| it + Vector::new(0.2, -0.12) * solid.height.min(1.0));
            self.fill(shadow, 0.0, 4.0 * BLUR, pixels, |old, _| old.map(|it| 0.65 * it));
        }
        for solid in &solids {
            // Its sides show as a stack of ever larger outlines.
            let (top, layers) =
                (solid.height.min(0.8 * self.height), (solid.height / 0.2).ceil() as u32);
            for layer in 0..=layers {
                let shade = if layer == layers { 1.0 } else { 0.7 };
                let colour = solid.colour.map(|it| shade * f32::from(it));
                self.paint(
                    solid.corners.iter().copied(),
                    top * f64::from(layer) / f64::from(layers),
                    colour,
                    pixels,
                );
            }
            for &(robot, colours) in
                self.robots.iter().filter(|(robot, _)| solid.robot == Some(*robot))
            {
                for (colour, end) in colours.into_iter().zip([0.5, -0.5]) {
                    let (pose, x) =
                        (world.robot(robot).pose(), middle(world, robot) + end * PATCH.1);
                    let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
                    let corners =
                        corners.map(|[a, b]| pose * Point::new(x + a * PATCH.0, b * PATCH.0));
                    self.paint(corners.into_iter(), top, colour, pixels);
                }
            }
        }
    }

    fn draw_backdrop(&self, world: &World, surface: &Surface) -> (Vec<Texel>, Vec<Light>) {
        const WALL_TOPS: [f32; 3] = [165.0, 135.0, 100.0];
        let stains = stains_near(self.foot, self.height, world);
        let blur = BLUR * self.height / self.focal_length;
        let pixel = |index: usize| {
            let point =
                self.floor_at([index % self.size[0], index / self.size[0]].map(|it| it as f64));
            let (colour, light) = surface.look(point, blur, &stains);
            let [red, green, blue] =
                lit(if world.plan().is_free(point) { colour } else { WALL_TOPS }, light);
            ([red, green, blue, 0], light)
        };
        (0..self.size[0] * self.size[1]).map(pixel).unzip()
    }

    fn floor_at(&self, pixel: [f64; 2]) -> Point<Floor> {
        let [right, down] =
            [0, 1].map(|i| (pixel[i] - (self.size[i] as f64 - 1.0) / 2.0) / self.focal_length);
        let [x, y, up] =
            [0, 1, 2].map(|i| right * self.axes[0][i] + down * self.axes[1][i] + self.axes[2][i]);
        self.foot + Vector::new(x, y) * (self.height / -up)
    }

    fn pixel_of(&self, point: Point<Floor>, height: f64) -> Vector {
        let (along, up) = (point - self.foot, height - self.height);
        let [right, down, depth] =
            self.axes.map(|axis| axis[0] * along.x + axis[1] * along.y + axis[2] * up);
        let centre = Vector::from(self.size.map(|pixels| (pixels as f64 - 1.0) / 2.0));
        centre + Vector::new(right, down) * self.focal_length / depth.max(1e-3)
    }

    fn paint(
        &self,
        corners: impl Iterator<Item = Point<Floor>>,
        height: f64,
        colour: [f32; 3],
        pixels: &mut [Texel],
    ) {
        self.fill(corners, height, BLUR, pixels, |_, light| {
            [0, 1, 2].map(|i| colour[i] * light[i])
        });
    }

    /// Recolours a level, convex polygon, whose edges fade over `blur` pixels.
    fn fill(
        &self,
        corners: impl Iterator<Item = Point<Floor>>,
        height: f64,
        blur: f64,
        pixels: &mut [Texel],
        recolour: impl Fn([f32; 3], Light) -> [f32; 3],
    ) {
        let corners: Vec<_> = corners.map(|corner| self.pixel_of(corner, height)).collect();
        let inside = corners.iter().sum::<Vector>() / corners.len() as f64;
        let edge = |(a, b): (&Vector, &Vector)| {
            let normal = Vector::new(a.y - b.y, b.x - a.x).normalize();
            let normal = normal * normal.dot(&(inside - a)).signum();
            [normal.x, normal.y, -normal.dot(a)]
        };
        let edges: Vec<_> = corners.iter().zip(corners.iter().cycle().skip(1)).map(edge).collect();
        let [columns, rows] = [0, 1].map(|axis| {
            let (least, most) = corners
                .iter()
                .fold((f64::MAX, f64::MIN), |(a, b), it| (a.min(it[axis]), b.max(it[axis])));
            (least - blur) as usize..((most + blur + 1.0) as usize).min(self.size[axis])
        });
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let depth = edges
                .iter()
                .map(|[a, b, c]| a * x as f64 + b * y as f64 + c)
                .fold(f64::MAX, f64::min);
            let (cover, index) = ((0.5 + depth / blur).min(1.0) as f32, y * self.size[0] + x);
            if cover > 0.0 {
                let old = [0, 1, 2].map(|i| f32::from(pixels[index][i]));
                let new = mixed(old, recolour(old, self.backdrop.1[index]), cover);
                pixels[index][..3].copy_from_slice(&new.map(|it| it as u8));
            }
        }
    }
}

/// Metres from a robot's axle forwards to the middle of its top.
fn middle(world: &World, robot: RobotId) -> f64 {
    let outline = &world.robot(robot).chassis().outline;
    (outline.front() - outline.rear()) / 2.0
}
