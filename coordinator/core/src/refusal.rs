//! Why a request was turned down.

/// Why a request was turned down. The text names the cause and, where there is one, the way out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// It names a robot, job, map, merge, dock or zone that does not exist.
    #[error("{0}")]
    NotFound(String),
    /// It is malformed.
    #[error("{0}")]
    Invalid(String),
    /// It cannot be done as things stand.
    #[error("{0}")]
    Impossible(String),
    /// It would pass a limit.
    #[error("{0}")]
    Exhausted(String),
}

impl From<fleet_proto::Invalid> for Refusal {
    fn from(invalid: fleet_proto::Invalid) -> Self {
        Self::Invalid(invalid.to_string())
    }
}
