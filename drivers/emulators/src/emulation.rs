//! A world and its robots' firmware, stepped together.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use fleet_geometry::{Pose, Timestamp};

use crate::camera::{PATH, Server};
use crate::link::Link;
use crate::{Board, Camera, Delivery, Faults, Firmware, Floor, Kit, Port, RobotId, World};

/// Names one port of one firmware.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId {
    device: usize,
    port: usize,
}

/// Distinct for each link of an emulation, such as `2.0`.
impl fmt::Display for LinkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.device, self.port)
    }
}

/// A firmware with its robots and links.
struct Device {
    firmware: Box<dyn Firmware>,
    robots: Vec<RobotId>,
    links: Vec<Link>,
}

impl Device {
    /// Lets the firmware act, if it has power. One with no robot is on the mains.
    fn run(&mut self, world: &mut World, act: impl FnOnce(&mut dyn Firmware, &mut Board<'_>)) {
        if self.robots.is_empty() || self.robots.iter().any(|robot| world.robot(*robot).has_power())
        {
            let mut board = Board { world, robots: &self.robots, links: &mut self.links };
            act(self.firmware.as_mut(), &mut board);
        }
    }

    fn deliver(&mut self, world: &mut World, port: usize, delivery: Delivery) {
        if let Delivery::Bytes(bytes) = delivery {
            self.run(world, |firmware, board| firmware.received(port, &bytes, board));
        }
    }
}

/// Emulated robots in a world, seen from the host's end of their cables.
pub struct Emulation {
    world: World,
    devices: Vec<Device>,
    cameras: BTreeMap<String, LinkId>,
}

impl Emulation {
    /// The path of every camera's stream.
    pub const STREAM_PATH: &str = PATH;

    /// An emulation without robots.
    pub fn new(world: World) -> Self {
        Self { world, devices: Vec::new(), cameras: BTreeMap::new() }
    }

    /// Puts a kit's robots into the world under these names, and switches them on.
    ///
    /// # Panics
    /// If the kit was built for another number of robots.
    pub fn add(&mut self, kit: Kit, robots: &[(&str, Pose<Floor>)]) -> Vec<RobotId> {
        assert_eq!(kit.settings.len(), robots.len(), "each of the kit's robots needs a place");
        let place = |(name, pose): &(&str, _)| self.world.add_robot(name, &kit.chassis, *pose);
        let robots: Vec<_> = robots.iter().map(place).collect();
        self.install(kit.firmware, robots.clone());
        robots
    }

    /// Has a camera stream a frame each `period`, at [`STREAM_PATH`](Self::STREAM_PATH) on the link
    /// that is returned.
    pub fn add_camera(&mut self, name: &str, camera: Camera, period: Duration) -> LinkId {
        let (link, carrier) = (LinkId { device: self.devices.len(), port: 0 }, camera.carrier());
        self.install(Box::new(Server::new(camera, period)), carrier.into_iter().collect());
        self.cameras.insert(name.into(), link);
        link
    }

    /// The link of the camera that has this name.
    pub fn camera(&self, name: &str) -> Option<LinkId> {
        self.cameras.get(name).copied()
    }

    fn install(&mut self, firmware: Box<dyn Firmware>, robots: Vec<RobotId>) {
        let link = |port: Port| {
            let purpose = format!("link {} {}", self.devices.len(), port.name);
            Link::new(port, self.world.noise(&purpose))
        };
        let links = firmware.ports().into_iter().map(link).collect();
        self.devices.push(Device { firmware, robots, links });
    }

    /// The truth.
    pub fn world(&self) -> &World {
        &self.world
    }

    /// The truth, to be changed.
    pub fn world_mut(&mut self) -> &mut World {
        &mut self.world
    }

    /// The world's clock.
    pub fn now(&self) -> Timestamp {
        self.world.now()
    }

    /// Lets one [`TICK`](crate::TICK) pass: bodies move, bytes arrive, and each firmware steps.
    pub fn step(&mut self) {
        self.world.step();
        let now = self.world.now();
        for device in &mut self.devices {
            for port in 0..device.links.len() {
                while let Some(delivery) = device.links[port].arrived_at_robot(now) {
                    device.deliver(&mut self.world, port, delivery);
                }
            }
            device.run(&mut self.world, |firmware, board| firmware.step(board));
        }
    }

    /// The ports through which a robot is reached. Robots on one dongle have the same.
    pub fn links(&self, robot: RobotId) -> Vec<(LinkId, Port)> {
        let Some((device, _)) = self.device_of(robot) else { return Vec::new() };
        let links = self.devices[device].links.iter().enumerate();
        links.map(|(port, link)| (LinkId { device, port }, link.port)).collect()
    }

    /// The ports of all robots and cameras.
    pub fn all_links(&self) -> impl Iterator<Item = (LinkId, Port)> {
        self.devices.iter().enumerate().flat_map(|(device, it)| {
            it.links
                .iter()
                .enumerate()
                .map(move |(port, link)| (LinkId { device, port }, link.port))
        })
    }

    /// A robot's port of this name.
    pub fn link(&self, robot: RobotId, name: &str) -> Option<LinkId> {
        self.links(robot).into_iter().find(|(_, port)| port.name == name).map(|(link, _)| link)
    }

    /// Opens a port. False if it is unplugged, in use, or nothing listens on it.
    pub fn connect(&mut self, link: LinkId) -> bool {
        let accepted = self.link_mut(link).accepts();
        if accepted {
            self.link_mut(link).open();
            let device = &mut self.devices[link.device];
            device.run(&mut self.world, |firmware, board| firmware.connected(link.port, board));
        }
        accepted
    }

    /// Closes a port. What was written to it still arrives.
    pub fn disconnect(&mut self, link: LinkId) {
        let device = &mut self.devices[link.device];
        if device.links[link.port].is_open() {
            for delivery in device.links[link.port].close() {
                device.deliver(&mut self.world, link.port, delivery);
            }
            device.run(&mut self.world, |firmware, board| firmware.disconnected(link.port, board));
        }
    }

    /// Sends bytes to the robot. They arrive in a later step.
    pub fn write(&mut self, link: LinkId, bytes: impl Into<Vec<u8>>) {
        let now = self.now();
        self.link_mut(link).send_to_robot(now, bytes.into());
    }

    /// The next thing that has arrived from the robot.
    pub fn read(&mut self, link: LinkId) -> Option<Delivery> {
        let now = self.now();
        self.link_mut(link).arrived_at_host(now)
    }

    /// Makes a link unreliable from now on; the default mends it.
    pub fn set_faults(&mut self, link: LinkId, faults: Faults) {
        self.link_mut(link).faults = faults;
    }

    /// Pulls the cable: both ends see the port close, and it cannot be opened.
    pub fn unplug(&mut self, link: LinkId) {
        let (now, device) = (self.now(), &mut self.devices[link.device]);
        device.links[link.port].plugged = false;
        if device.links[link.port].is_open() {
            device.links[link.port].hang_up(now);
            device.run(&mut self.world, |firmware, board| firmware.disconnected(link.port, board));
        }
    }

    /// Puts the cable back. The host has to open the port again.
    pub fn plug(&mut self, link: LinkId) {
        self.link_mut(link).plugged = true;
    }

    /// Switches a robot off and on, which zeroes its odometry.
    pub fn reboot(&mut self, robot: RobotId) {
        self.world.robot_mut(robot).reset();
        if let Some((device, place)) = self.device_of(robot) {
            let device = &mut self.devices[device];
            device.run(&mut self.world, |firmware, board| firmware.reboot(place, board));
        }
    }

    /// The device that serves a robot, and the robot's place in it.
    fn device_of(&self, robot: RobotId) -> Option<(usize, usize)> {
        self.devices.iter().enumerate().find_map(|(index, device)| {
            Some((index, device.robots.iter().position(|served| *served == robot)?))
        })
    }

    fn link_mut(&mut self, link: LinkId) -> &mut Link {
        &mut self.devices[link.device].links[link.port]
    }
}
