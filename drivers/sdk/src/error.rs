//! Why a driver cannot go on.

use std::fmt::{self, Display};

use crate::v1::plugin_output::Failure;

/// Why a driver cannot start or go on, in words for the operator. The host adds the robot's name.
///
/// `?` makes one from any [`std::error::Error`], which is why it is not one itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
    help: String,
}

impl Error {
    /// `message` names the thing and the cause.
    pub fn new(message: impl Display) -> Self {
        Self { message: message.to_string(), help: String::new() }
    }

    /// Adds the way out.
    #[must_use]
    pub fn help(self, help: impl Display) -> Self {
        Self { help: help.to_string(), ..self }
    }

    pub(crate) fn into_failure(self) -> Failure {
        Failure { message: self.message, help: self.help, crashed: false }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if !self.help.is_empty() {
            write!(f, "\n  help: {}", self.help)?;
        }
        Ok(())
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}
