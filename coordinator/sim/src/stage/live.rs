//! A stage in real time, for a real coordinator to drive.

use std::io;
use std::time::Duration;

use fleet_emulators::{Stand, World};
use fleet_host::RobotConfig;

use super::{Cast, Stage};
use crate::script::Script;

/// A [`Stage`] whose robots answer on ptys and loopback sockets.
pub struct LiveStage {
    stand: Stand,
    script: Script,
    cast: Cast,
}

impl LiveStage {
    /// Opens the robots' ports.
    pub fn open(stage: Stage) -> io::Result<Self> {
        Ok(Self { stand: Stand::open(stage.emulation)?, script: stage.script, cast: stage.cast })
    }

    /// The `[[robot]]` tables with which a driver host reaches the robots.
    pub fn configs(&self) -> Vec<RobotConfig> {
        self.cast.configs(self.stand.emulation(), |link| self.stand.address(link).into())
    }

    /// The truth.
    pub fn world(&self) -> &World {
        self.stand.emulation().world()
    }

    /// Takes one step, and returns how long to sleep before the next.
    pub fn step(&mut self) -> Duration {
        self.script.play(self.stand.emulation_mut());
        self.stand.step()
    }
}
