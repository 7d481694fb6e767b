//! `--json`.

use std::fmt::Display;
use std::sync::LazyLock;

use anyhow::Context;
use prost_reflect::{DescriptorPool, DynamicMessage, SerializeOptions};
use serde_json::Value;

use super::line;

/// The choice between text and JSON.
#[derive(Clone, Copy, clap::Args)]
pub struct Format {
    /// Print JSON, for scripts
    #[arg(long, global = true, help_heading = None)]
    pub json: bool,
}

impl Format {
    /// Prints `json` on one line, or else `text`.
    pub fn print(self, json: &Value, text: impl Display) -> std::io::Result<()> {
        if self.json { line(json) } else { line(text) }
    }
}

/// The `fleet.v1` message called `name` as JSON, with the field names of the `.proto` files.
pub fn message_json(name: &str, message: &impl prost::Message) -> anyhow::Result<Value> {
    static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
        DescriptorPool::decode(fleet_proto::DESCRIPTORS).expect("the descriptors are compiled in")
    });
    let descriptor = POOL
        .get_message_by_name(&format!("fleet.v1.{name}"))
        .with_context(|| format!("fleet.v1 has no message {name}"))?;
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .skip_default_fields(false)
        .stringify_64_bit_integers(false);
    let message = DynamicMessage::decode(descriptor, message.encode_to_vec().as_slice())?;
    Ok(message.serialize_with_options(serde_json::value::Serializer, &options)?)
}
