//! Running the `fleet` program as a user would, for the tests that cross crates and processes.

pub mod load;
pub mod trials;

mod process;
mod site;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use process::Process;
pub use site::Site;

/// How long anything may take on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The program, which Cargo builds beside the folder that holds the tests.
pub fn fleet() -> PathBuf {
    let test = std::env::current_exe().expect("a test knows where it is");
    let program = test.ancestors().nth(2).expect("tests are in target/PROFILE/deps").join("fleet");
    assert!(program.exists(), "{} is missing: run `cargo build` first", program.display());
    program
}

/// Asks `probe` again and again until it gives something. Panics if `what` takes too long.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20).max(start.elapsed() / 20));
    }
}
