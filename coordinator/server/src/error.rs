//! Why a server cannot start or go on.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

/// Why a server cannot start or go on. Where there is a way out, the text ends in a `help:` line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address cannot be listened on.
    #[error(
        "cannot listen on {address}: {cause}\nhelp: stop what is using it, or choose another address"
    )]
    Listen {
        /// The address.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// Other machines could reach the address, and TLS or tokens are missing.
    #[error(
        "other machines can reach {0}, so it takes TLS and tokens\n\
         help: `fleet init` makes both; --insecure lets anyone on the network drive the robots"
    )]
    Exposed(SocketAddr),
    /// A certificate, key or token cannot be made or used.
    #[error("{0}")]
    Credentials(String),
    /// The site's file cannot be used.
    #[error("{}: {problem}", path.display())]
    Store {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// The map to start from cannot be used.
    #[error("start_map: {0}")]
    StartMap(String),
    /// A robot cannot be added.
    #[error("{0}")]
    Robot(String),
    /// A thread could not be started, or has panicked.
    #[error("the coordinator has failed: {0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn thread(cause: io::Error) -> Self {
        Self::Failed(format!("cannot start a thread: {cause}"))
    }
}
