//! How a failed command tells the user, and with which exit status.

use std::io::{self, Write};
use std::process::ExitCode;

use crate::output::{Colour, printable};

/// A failure with an exit status of its own. Any other error exits with 1, and bad usage with 2.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The request was understood and turned down, or the job that was waited for failed.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Denied(String),
}

/// Prints `error` and gives the exit status for it.
pub fn report(error: &anyhow::Error) -> ExitCode {
    // Whoever reads our output, such as `head`, has seen enough.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let label = Colour::Red.paint("error:", &io::stderr());
    let _ = writeln!(io::stderr(), "{label} {}", describe(error));
    ExitCode::from(match error.downcast_ref() {
        None => 1,
        Some(Failure::Refused(_)) => 3,
        Some(Failure::Unreachable(_)) => 4,
        Some(Failure::Denied(_)) => 5,
    })
}

/// The chain of causes on one line, then the `help:` lines that any of them carried.
fn describe(error: &anyhow::Error) -> String {
    let (mut causes, mut advice) = (Vec::<String>::new(), String::new());
    for cause in error.chain().map(ToString::to_string) {
        let (help, said): (Vec<_>, Vec<_>) =
            cause.lines().map(printable).partition(|line| line.trim_start().starts_with("help:"));
        let said = said.join("\n");
        // Some errors print their source as well as returning it.
        if !causes.last().is_some_and(|outer| outer.ends_with(&said)) {
            causes.push(said);
        }
        for line in help {
            if !advice.contains(line.trim_start()) {
                advice += &format!("\n  {}", line.trim_start());
            }
        }
    }
    causes.join(": ") + &advice
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn help_comes_after_every_cause() {
        let error = anyhow::anyhow!("permission denied")
            .context("cannot open /dev/ttyACM0\nhelp: join the dialout group")
            .context("robot \"avr-1\"");
        assert_eq!(
            describe(&error),
            "robot \"avr-1\": cannot open /dev/ttyACM0: permission denied\n  help: join the dialout group"
        );
    }
}
