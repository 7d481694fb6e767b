//! What only cameras see: mats, shadows, and signs on the walls.

use fleet_geometry::{Point, Pose};

use super::{Floor, RobotId, World};
use crate::Noise;

/// The marks on a world's floor and walls, besides those that its seed scatters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Decor {
    /// What lies on the floor, the lowest first.
    pub stains: Vec<Stain>,
    /// What hangs on the walls.
    pub signs: Vec<Sign>,
}

/// A rectangle of the floor that looks different, and is no obstacle.
#[derive(Clone, Copy, Debug)]
pub struct Stain {
    pub(crate) centre: Pose<Floor>,
    pub(crate) size: [f64; 2],
    pub(crate) kind: StainKind,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum StainKind {
    Mat([u8; 3]),
    /// The share of the light that is left, and the metres over which its edge fades.
    Shadow(f32, f32),
}

/// Something flat and of one colour on a wall.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sign {
    /// The floor under its middle, with x pointing out of the wall.
    pub pose: Pose<Floor>,
    /// Metres up to its middle.
    pub height: f64,
    /// Its width and height, in metres.
    pub size: [f64; 2],
    /// Its outline.
    pub figure: Figure,
    /// Its red, green and blue.
    pub colour: [u8; 3],
}

/// A sign's outline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Figure {
    /// With its sides upright.
    Rectangle,
    /// Or an ellipse.
    Disc,
    /// Standing on its base.
    Triangle,
    /// An upright one.
    Cross,
}

/// Something that stands on the floor, as a camera sees it.
pub(crate) struct Solid<'a> {
    pub corners: &'a [Point<Floor>],
    /// Metres.
    pub height: f64,
    pub colour: [u8; 3],
    pub robot: Option<RobotId>,
}

/// Cardboard, plastics and wood. `None` is the floor's own colour.
const PAINTS: [Option<[u8; 3]>; 7] = [
    Some([176, 136, 92]),
    Some([70, 70, 74]),
    Some([235, 235, 230]),
    Some([190, 50, 45]),
    Some([60, 130, 80]),
    Some([45, 80, 190]),
    None,
];

impl Stain {
    /// A mat, a carpet or a sheet of paper, `size[0]` metres along the x axis of its `centre`.
    pub fn mat(centre: Pose<Floor>, size: [f64; 2], colour: [u8; 3]) -> Self {
        Self { centre, size, kind: StainKind::Mat(colour) }
    }

    /// A hard shadow, which leaves half of the light.
    pub fn shadow(centre: Pose<Floor>, size: [f64; 2]) -> Self {
        Self { centre, size, kind: StainKind::Shadow(0.5, 0.02) }
    }
}

impl Sign {
    /// A tag as the camera driver expects it unless told otherwise: a blue square of 8 cm.
    pub fn tag(pose: Pose<Floor>, height: f64) -> Self {
        Self { pose, height, size: [0.08; 2], figure: Figure::Rectangle, colour: [30, 75, 200] }
    }

    /// Something that differs from a tag in just one of colour, size and shape. There are ten
    /// kinds, which repeat.
    pub fn decoy(pose: Pose<Floor>, height: f64, kind: usize) -> Self {
        let tag = Self::tag(pose, height);
        match kind % 10 {
            0 => Self { figure: Figure::Disc, size: [0.09; 2], ..tag },
            1 => Self { size: [0.14; 2], ..tag },
            2 => Self { colour: [25, 165, 200], ..tag },
            3 => Self { figure: Figure::Triangle, size: [0.1; 2], ..tag },
            4 => Self { size: [0.045; 2], ..tag },
            5 => Self { colour: [115, 45, 200], ..tag },
            6 => Self { size: [0.2, 0.08], ..tag },
            7 => Self { figure: Figure::Cross, size: [0.1; 2], ..tag },
            8 => Self { colour: [135, 155, 200], ..tag },
            _ => Self { size: [0.3, 0.3], ..tag },
        }
    }

    /// Its lowest and highest metres above the floor, at `across` metres from its middle.
    pub(crate) fn span(&self, across: f64) -> Option<[f64; 2]> {
        let out = Some(2.0 * across.abs() / self.size[0]).filter(|&share| share < 1.0)?;
        let [low, high] = match self.figure {
            Figure::Cross if out > 1.0 / 3.0 => [-1.0 / 3.0, 1.0 / 3.0],
            Figure::Rectangle | Figure::Cross => [-1.0, 1.0],
            Figure::Disc => [-1.0, 1.0].map(|end| end * (1.0 - out * out).sqrt()),
            Figure::Triangle => [-1.0, 1.0 - 2.0 * out],
        };
        Some([low, high].map(|share| self.height + share * self.size[1] / 2.0))
    }
}

impl World {
    /// Metres from the floor to the top of any robot.
    pub(crate) const ROBOT_HEIGHT: f64 = 0.2;

    /// What is on the floor and the walls for cameras to see.
    pub fn decor(&self) -> &Decor {
        &self.decor
    }

    /// The same, to be changed. A camera that has taken a frame may miss a new stain.
    pub fn decor_mut(&mut self) -> &mut Decor {
        &mut self.decor
    }

    /// The floor's own colour: linoleum, concrete or wood.
    pub(crate) fn floor_colour(&self) -> [u8; 3] {
        const FLOORS: [[u8; 3]; 4] =
            [[150, 152, 150], [182, 170, 145], [150, 112, 78], [112, 124, 132]];
        FLOORS[self.noise("floor colour").index(FLOORS.len())]
    }

    pub(crate) fn solids(&self) -> impl Iterator<Item = Solid<'_>> {
        let docks = self.docks.iter().flat_map(|dock| &dock.parts).map(|part| Solid {
            corners: part.corners(),
            height: 0.22,
            colour: [90, 90, 95],
            robot: None,
        });
        let robots = self.robots().map(|(id, robot)| Solid {
            corners: robot.shape.corners(),
            height: Self::ROBOT_HEIGHT,
            colour: [175, 175, 180],
            robot: Some(id),
        });
        let obstacles = self.obstacles.iter().map(|(id, obstacle)| {
            let paint =
                Noise::new(self.seed.wrapping_add(1000 * id.0 as u64), "paint").index(PAINTS.len());
            Solid {
                corners: obstacle.shape.corners(),
                height: obstacle.height(),
                colour: PAINTS[paint].unwrap_or_else(|| self.floor_colour()),
                robot: None,
            }
        });
        docks.chain(robots).chain(obstacles)
    }
}
