//! Why a driver instance has ended.

use fleet_proto::v1::PluginOutput;
use fleet_proto::v1::plugin_output::Failure;
use prost::Message;

/// A failure as a sentence. The message of a crash says what the driver did.
pub(crate) fn describe(failure: &Failure) -> String {
    let subject = if failure.crashed { "the driver " } else { "" };
    format!("{subject}{}", failure.message)
}

/// The failure of a driver that `did` something that it may not.
pub(crate) fn crash(did: impl Into<String>) -> Failure {
    Failure { message: did.into(), help: String::new(), crashed: true }
}

/// A failure that is none of the driver's own doing, such as a library that no longer loads.
pub(crate) fn mishap(problem: impl ToString) -> Failure {
    Failure { message: problem.to_string(), help: String::new(), crashed: false }
}

pub(crate) fn decode_output(bytes: &[u8]) -> Result<PluginOutput, Failure> {
    PluginOutput::decode(bytes).map_err(|_| crash("sent bytes that are not a PluginOutput"))
}
