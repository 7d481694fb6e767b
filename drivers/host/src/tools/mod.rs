//! Ways to find out what is wrong with a driver or a robot. Each runs the driver in a child process.

mod check;
mod play;
mod probe;
mod sightings;
mod trial;

use fleet_proto::v1::PluginManifest;
use serde::Serialize;

pub use self::check::check;
pub use self::play::{Moment, Playback};
pub use self::probe::probe;
use crate::worker::Worker;
use crate::{Error, Source};

/// What a driver says about itself.
pub async fn inspect(source: &Source) -> Result<PluginManifest, Error> {
    Ok(Worker::spawn(source).await?.manifest().clone())
}

/// One thing that was found to be right or wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Whether it is right.
    pub verdict: Verdict,
    /// What was looked at.
    pub topic: String,
    /// What was seen.
    pub detail: String,
    /// What to do about it, or empty.
    pub help: String,
}

/// Whether something is right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It is right.
    Ok,
    /// It may be meant, but is worth a look.
    Note,
    /// It is wrong.
    Wrong,
}

impl Verdict {
    fn on(self, topic: impl Into<String>, detail: impl Into<String>) -> Finding {
        Finding { verdict: self, topic: topic.into(), detail: detail.into(), help: String::new() }
    }
}

impl Finding {
    fn help(self, help: impl Into<String>) -> Self {
        Self { help: help.into(), ..self }
    }
}
