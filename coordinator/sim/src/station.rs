//! A real driver, cabled to emulated firmware.

use std::time::Duration;

use fleet_emulators::{Delivery, Emulation, LinkId, RobotId};
use fleet_host::{Effect, Error, Runner};
use fleet_maps::geometry::Timestamp;
use fleet_proto::v1;

/// How long a closed port is left before it is tried again, as a driver host does.
const RETRY: Duration = Duration::from_millis(500);

pub(crate) struct Station {
    runner: Runner,
    cables: Vec<Cable>,
}

struct Cable {
    link: LinkId,
    port: &'static str,
    /// When to open it; `None` while it is open.
    retry: Option<Timestamp>,
}

/// What a driver has to say to others than its robot.
#[allow(clippy::large_enum_variant, reason = "nearly every word is a report")]
pub(crate) enum Word {
    Report(v1::Report),
    Warning(String),
}

impl Station {
    /// Cables a driver to the ports of `robot`, which is one of its robots.
    pub(crate) fn new(runner: Runner, emulation: &Emulation, robot: RobotId) -> Self {
        let links = emulation.links(robot).into_iter();
        let retry = Some(Timestamp::ZERO);
        let cables = links.map(|(link, port)| Cable { link, port: port.name(), retry }).collect();
        Self { runner, cables }
    }

    pub(crate) fn first_robot(&self) -> &str {
        &self.runner.robots()[0].name
    }

    pub(crate) fn serves(&self, robot: &str) -> bool {
        self.runner.robots().iter().any(|config| config.name == robot)
    }

    /// Hands the driver what has arrived, and the time.
    pub(crate) fn advance(&mut self, emulation: &mut Emulation) -> Result<(), Error> {
        let now = emulation.now();
        for cable in &mut self.cables {
            if cable.retry.is_some_and(|retry| retry <= now) {
                cable.retry = (!emulation.connect(cable.link)).then_some(now + RETRY);
                if cable.retry.is_none() {
                    self.runner.open(cable.port, now)?;
                }
            }
            while let Some(delivery) = emulation.read(cable.link) {
                match delivery {
                    Delivery::Bytes(bytes) => self.runner.receive(cable.port, &bytes, now)?,
                    Delivery::Closed => {
                        cable.retry = Some(now + RETRY);
                        self.runner.close(cable.port, "the other end closed it", now)?;
                    }
                }
            }
        }
        self.runner.advance(now)
    }

    pub(crate) fn command(&mut self, command: v1::Command, now: Timestamp) -> Result<(), Error> {
        self.runner.command(command, now)
    }

    /// Does what the driver wants done to its ports, up to the next thing that it says.
    pub(crate) fn poll(&mut self, emulation: &mut Emulation) -> Result<Option<Word>, Error> {
        while let Some(effect) = self.runner.poll() {
            match effect {
                Effect::Report(report) => return Ok(Some(Word::Report(report))),
                Effect::Warning(warning) => return Ok(Some(Word::Warning(warning))),
                Effect::Write { port, bytes } => emulation.write(self.cable(&port).link, bytes),
                Effect::Reopen { port } => {
                    let cable = self.cable(&port);
                    cable.retry = Some(emulation.now() + RETRY);
                    emulation.disconnect(cable.link);
                    self.runner.close(&port, "the driver reopens it", emulation.now())?;
                }
                // Like a pty, an emulated port has no line settings.
                _ => {}
            }
        }
        Ok(None)
    }

    fn cable(&mut self, port: &str) -> &mut Cable {
        let cable = self.cables.iter_mut().find(|cable| cable.port == port);
        cable.expect("a driver uses only ports that were opened")
    }
}
