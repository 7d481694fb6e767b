//! What a driver is started with.

use serde::de::DeserializeOwned;

use crate::v1::plugin_input::Start;
use crate::{Error, Port, settings};

/// One of a driver's robots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RobotId(usize);

impl RobotId {
    /// The first robot, which is the only one unless the driver shares its ports.
    pub const FIRST: Self = Self(0);

    /// The robot at this place in [`Setup::robots`].
    pub const fn new(index: usize) -> Self {
        Self(index)
    }

    /// Its place in [`Setup::robots`].
    pub const fn index(self) -> usize {
        self.0
    }
}

/// A robot in the configuration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RobotSetup<S> {
    /// Names it to the [`Context`](crate::Context).
    pub id: RobotId,
    /// Its name.
    pub name: String,
    /// Its settings.
    pub settings: S,
}

/// What a driver is started with.
#[derive(Debug)]
pub struct Setup<S> {
    robots: Vec<RobotSetup<S>>,
    ports: &'static [Port],
    start: Start,
}

impl<S: DeserializeOwned> Setup<S> {
    pub(crate) fn read(start: Start, ports: &'static [Port]) -> Result<Self, Error> {
        let mut robots = Vec::new();
        for (index, robot) in start.robots.iter().enumerate() {
            // With a single robot, the host's naming of it is enough.
            let whose = (start.robots.len() > 1).then_some(robot.name.as_str());
            let settings = settings::read(&robot.settings, whose)?;
            robots.push(RobotSetup { id: RobotId(index), name: robot.name.clone(), settings });
        }
        if robots.is_empty() {
            return Err(Error::new("the driver was started without a robot"));
        }
        Ok(Self { robots, ports, start })
    }
}

impl<S> Setup<S> {
    /// The robots, of which there is at least one.
    pub fn robots(&self) -> &[RobotSetup<S>] {
        &self.robots
    }

    /// The settings of the first robot.
    pub fn settings(&self) -> &S {
        &self.robots[0].settings
    }

    /// A port's address as configured. `None` for an optional port that was left out.
    pub fn address(&self, port: Port) -> Option<&str> {
        let address = self.start.addresses.get(port.place_in(self.ports))?;
        (!address.is_empty()).then_some(address)
    }

    /// The last [snapshot](crate::Context::set_snapshot) of the driver that this one replaces, after
    /// a crash or a reload. Since then the host has written that driver's stop bytes, once, to each
    /// open port. Another version of the driver may have made it.
    pub fn snapshot(&self) -> Option<&[u8]> {
        self.start.snapshot.as_deref()
    }

    /// Whether this is `fleet probe`. No command will come, and the driver must move nothing that it
    /// can help moving, but reports as usual.
    pub fn is_probe(&self) -> bool {
        self.start.probe
    }
}
