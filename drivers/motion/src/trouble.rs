//! What is wrong with the link to a robot.

use std::borrow::Cow;

use fleet_driver_sdk::v1::health::State;

/// Something that keeps a robot from working properly, in words for the operator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    pub(crate) state: State,
    pub(crate) detail: Cow<'static, str>,
    pub(crate) help: &'static str,
}

impl Trouble {
    /// The robot cannot be driven, and the driver is working on it.
    pub fn connecting(detail: impl Into<Cow<'static, str>>, help: &'static str) -> Self {
        Self { state: State::Connecting, detail: detail.into(), help }
    }

    /// The robot can be driven in spite of it.
    pub fn degraded(detail: impl Into<Cow<'static, str>>, help: &'static str) -> Self {
        Self { state: State::Degraded, detail: detail.into(), help }
    }

    /// The robot cannot be driven until somebody does what `help` says.
    pub fn failed(detail: impl Into<Cow<'static, str>>, help: &'static str) -> Self {
        Self { state: State::Failed, detail: detail.into(), help }
    }

    /// The one of several that the operator most needs to hear of; the first among equals.
    pub fn worst(troubles: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        troubles.into_iter().flatten().min_by_key(|trouble| match trouble.state {
            State::Failed => 0,
            State::Degraded => 2,
            _ => 1,
        })
    }

    /// Whether the robot cannot be driven.
    pub fn stops_the_robot(&self) -> bool {
        self.state != State::Degraded
    }
}
