//! Logs on standard error, for the commands that run until they are stopped.

use std::io;

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

use crate::output::wants_colour;

/// Starts logging at the level that `FLEET_LOG` names, or `info`.
pub fn start() {
    let mut filter = EnvFilter::builder()
        .with_default_directive(LevelFilter::INFO.into())
        .with_env_var("FLEET_LOG")
        .from_env_lossy();
    // At its lowest levels the HTTP/2 library logs headers, and so tokens.
    if let Ok(directive) = "h2=info".parse() {
        filter = filter.add_directive(directive);
    }
    let _ = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_ansi(wants_colour(&io::stderr()))
        .with_target(false)
        // A log on a full disk must not take the program down.
        .log_internal_errors(false)
        .try_init();
}
