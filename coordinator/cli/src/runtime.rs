//! Running a command's asynchronous work, and ending it on a signal.

use std::io;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};

/// Completes when this process is asked to end. The signals are caught from this call on.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Runs work on this thread. That is plenty for a driver host, whose drivers are other processes.
pub fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work);
    // A serial device that is slow to open or close must not keep the program from ending.
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}
