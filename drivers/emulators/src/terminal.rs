//! A terminal on one of an emulated robot's ports, for the firmwares' own tests.

use fleet_geometry::Pose;

use crate::{Delivery, Emulation, Floor, FloorPlan, LinkId, Model, RobotId, TICK, World};

pub struct Terminal {
    pub emulation: Emulation,
    pub robot: RobotId,
    pub link: LinkId,
}

/// The bytes that `text` spells in hexadecimal, with any spaces.
pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

impl Terminal {
    /// The robot stands at (2, 1) in a room of 8 × 6 m, and faces along it.
    pub fn open(model: &str, port: &str) -> Self {
        let mut emulation = Emulation::new(World::new(FloorPlan::room(8.0, 6.0), 1));
        let kit = (Model::named(model).unwrap().build)(1);
        let robot = emulation.add(kit, &[("robot", Pose::new(2.0, 1.0, 0.0))])[0];
        let link = emulation.link(robot, port).unwrap();
        assert!(emulation.connect(link));
        Self { emulation, robot, link }
    }

    /// What comes within `seconds` of sending `request`, with `⊥` for a hang-up.
    pub fn listen(&mut self, request: impl AsRef<[u8]>, seconds: f64) -> String {
        self.emulation.write(self.link, request.as_ref());
        let mut heard = String::new();
        for _ in 0..(seconds / TICK.as_secs_f64()).round() as u32 {
            self.emulation.step();
            while let Some(delivery) = self.emulation.read(self.link) {
                match delivery {
                    Delivery::Bytes(bytes) => heard.extend(bytes.into_iter().map(char::from)),
                    Delivery::Closed => heard.push('⊥'),
                }
            }
        }
        heard
    }

    /// The same for a binary protocol.
    pub fn exchange(&mut self, request: impl AsRef<[u8]>, seconds: f64) -> Vec<u8> {
        self.listen(request, seconds).chars().map(|byte| byte.try_into().unwrap()).collect()
    }

    pub fn ask(&mut self, request: impl AsRef<[u8]>) -> String {
        self.listen(request, 0.05)
    }

    pub fn is_moving(&self) -> bool {
        self.emulation.world().robot(self.robot).is_moving()
    }

    pub fn pose(&self) -> Pose<Floor> {
        self.emulation.world().robot(self.robot).pose()
    }

    pub fn carry_to(&mut self, x: f64, y: f64) {
        self.emulation.world_mut().robot_mut(self.robot).carry_to(Pose::new(x, y, 0.0));
    }
}
