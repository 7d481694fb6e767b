//! What can go wrong in a host.

use std::io;
use std::path::PathBuf;

use fleet_driver_sdk::abi;

/// What can go wrong in a host. Each names the thing and the cause, and the way out where it is known.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No library or linked-in driver has this name.
    #[error("unknown driver {name:?}{}", help_line(.help))]
    #[non_exhaustive]
    UnknownDriver {
        /// The name that was asked for.
        name: String,
        /// The way out.
        help: String,
    },
    /// A file is not a usable plugin.
    #[error("cannot load {}: {problem}", .path.display())]
    #[non_exhaustive]
    BadLibrary {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// A plugin was built for another version of the ABI.
    #[error(
        "cannot load {}: it has driver ABI version {found}, and this program needs version {}\n  \
         help: rebuild it with the SDK or header of this release",
        .path.display(),
        abi::VERSION
    )]
    #[non_exhaustive]
    WrongAbi {
        /// The file.
        path: PathBuf,
        /// Its version.
        found: u32,
    },
    /// A robot's configuration is wrong, or its driver cannot go on.
    #[error("robot {}: {problem}{}", quoted(.robots), help_line(.help))]
    #[non_exhaustive]
    Robot {
        /// The robot, or all that share the driver instance.
        robots: Vec<String>,
        /// What is wrong.
        problem: String,
        /// The way out, or empty.
        help: String,
    },
    /// The operating system refused something.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was tried.
        action: String,
        /// Why it failed.
        cause: io::Error,
    },
    /// Another process, or a file that one wrote, gave this reason.
    #[error("{0}")]
    Refused(String),
}

impl Error {
    pub(crate) fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Io { action: action.into(), cause }
    }

    pub(crate) fn robot(name: &str, problem: impl ToString, help: impl Into<String>) -> Self {
        Self::Robot { robots: vec![name.into()], problem: problem.to_string(), help: help.into() }
    }
}

fn help_line(help: &str) -> String {
    if help.is_empty() { String::new() } else { format!("\n  help: {help}") }
}

pub(crate) fn quoted(names: &[String]) -> String {
    names.iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ")
}

/// Help for a name that is not among the `known` ones, which are `kinds`.
pub(crate) fn suggest(name: &str, kinds: &str, known: &[&str]) -> String {
    let likeness = |other: &str| strsim::jaro_winkler(&name.to_lowercase(), other);
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.8 => format!("did you mean {nearest:?}?"),
        Some(_) => format!("the {kinds} are {}", known.join(", ")),
        None => format!("there are no {kinds}"),
    }
}
