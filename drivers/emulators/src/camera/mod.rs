//! Cameras that draw the world, with uneven light, shadows, noise and JPEG's losses.

mod above;
mod ahead;
mod film;
mod server;
mod surface;

use fleet_geometry::Point;
use serde_json::{Value, json};

use self::above::Above;
use self::ahead::Ahead;
use self::film::Film;
pub(crate) use self::server::{PATH, Server};
use self::surface::{Surface, Texel};
use crate::{Floor, RobotId, World};

/// A camera in a world. [`Emulation::add_camera`](crate::Emulation::add_camera) puts it on the air.
pub struct Camera {
    view: View,
    surface: Surface,
    film: Film,
    pixels: Vec<Texel>,
}

enum View {
    Above(Above),
    Ahead(Ahead),
}

impl Camera {
    /// The number of robots that a ceiling camera has markers for.
    pub const MOST_MARKED: usize = Above::MOST_ROBOTS;

    /// A camera `height` metres over `foot`, whose frames have `size` pixels. The world's first
    /// robots get markers, and the floor in view gets scraps of the same colours.
    pub fn above(world: &mut World, foot: Point<Floor>, height: f64, size: [u16; 2]) -> Self {
        let above = Above::new(world, foot, height, size.map(usize::from));
        let purpose = format!("camera over {foot:?}");
        let scraps = above.litter(&mut world.noise(&purpose));
        world.decor_mut().stains.extend(scraps);
        Self::new(View::Above(above), world, &purpose, size)
    }

    /// A camera at the front of `robot`, 15 cm up, which sees the floor from 45 cm on.
    pub fn on(world: &World, robot: RobotId, size: [u16; 2]) -> Self {
        let ahead = Ahead::new(world, robot, size.map(usize::from));
        Self::new(
            View::Ahead(ahead),
            world,
            &format!("camera on {}", world.robot(robot).name()),
            size,
        )
    }

    fn new(view: View, world: &World, purpose: &str, size: [u16; 2]) -> Self {
        let size = size.map(usize::from);
        let film = Film::new(size, world.noise(&format!("film of {purpose}")));
        Self { view, surface: Surface::new(world), film, pixels: vec![[0; 4]; size[0] * size[1]] }
    }

    /// The `camera` driver's settings for it, as a JSON object. They are as wrong as measured ones.
    pub fn settings(&self, world: &World) -> Value {
        match &self.view {
            View::Above(above) => json!({ "ceiling": above.settings(world) }),
            View::Ahead(ahead) => json!({ "carried": ahead.settings(world) }),
        }
    }

    /// A JPEG of the world as it is now.
    pub fn shoot(&mut self, world: &World) -> Vec<u8> {
        match &mut self.view {
            View::Above(above) => above.draw(world, &self.surface, &mut self.pixels),
            View::Ahead(ahead) => ahead.draw(world, &mut self.surface, &mut self.pixels),
        }
        self.film.develop(&mut self.pixels)
    }

    /// The robot whose battery feeds it, if any.
    pub(crate) fn carrier(&self) -> Option<RobotId> {
        if let View::Ahead(ahead) = &self.view { Some(ahead.robot) } else { None }
    }
}

fn to_millimetres(metres: f64) -> f64 {
    (metres * 1000.0).round() / 1000.0
}
