//! Why a simulation or a replay cannot go on.

use std::io;
use std::path::PathBuf;

/// Why a simulation or a replay cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scenario is malformed, or asks for what cannot be.
    #[error("{0}")]
    Scenario(String),
    /// A map cannot be read or written.
    #[error(transparent)]
    Map(#[from] fleet_maps::files::MapFileError),
    /// A driver cannot be loaded, or has failed.
    #[error(transparent)]
    Driver(#[from] fleet_host::Error),
    /// A recording cannot be played.
    #[error("{0}")]
    Recording(String),
    /// The coordinator turned something down.
    #[error(transparent)]
    Refused(#[from] fleet_core::Refusal),
    /// A result cannot be written.
    #[error("cannot write {}", .path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What went wrong.
        source: io::Error,
    },
}

/// Says that `given` is not one of the `known` names, and which was probably meant.
pub(crate) fn unknown(noun: &str, given: &str, known: &[&str]) -> String {
    let likeness = |name: &&&str| strsim::jaro_winkler(&given.to_lowercase(), name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let help = match nearest.filter(|name| likeness(name) > 0.8) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("choose from {}", known.join(", ")),
    };
    format!("unknown {noun} `{}`\nhelp: {help}", given.escape_debug())
}
