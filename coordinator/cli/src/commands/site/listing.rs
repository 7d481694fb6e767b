//! What the commands share that list one part of the site, and have actions to edit it.

use std::process::ExitCode;

use fleet_proto::v1;
use serde_json::{Value, json};

use crate::client::{Client, Connection};
use crate::output::{Format, message_json};

#[derive(clap::Args)]
pub struct Listing<A: clap::Subcommand> {
    #[command(subcommand)]
    action: Option<A>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

/// What such a command prints, for scripts and for people.
pub struct Reply {
    pub json: Value,
    pub text: String,
}

impl<A: clap::Subcommand> Listing<A> {
    /// Prints what `act` makes of the action, which is `None` for the list.
    pub fn run(
        self,
        act: impl AsyncFnOnce(Client, Option<A>) -> anyhow::Result<Reply>,
    ) -> anyhow::Result<ExitCode> {
        self.connection.run(async |client| {
            let Reply { json, text } = act(client, self.action).await?;
            Ok(self.format.print(&json, text)?)
        })
    }
}

impl Reply {
    /// The site's list called `field`.
    pub fn list(site: &v1::Site, field: &str, table: String) -> anyhow::Result<Self> {
        Ok(Self { json: message_json("Site", site)?[field].take(), text: table })
    }

    /// A thing as it is after a change. `kind` is the name of its message.
    pub fn changed(
        kind: &str,
        id: u64,
        result: &str,
        thing: &impl prost::Message,
    ) -> anyhow::Result<Self> {
        Ok(Self { json: message_json(kind, thing)?, ..Self::done(kind, id, result) })
    }

    /// A change to which the coordinator has no more to say than yes.
    pub fn done(kind: &str, id: u64, result: &str) -> Self {
        let text = format!("{} {id} {result}", kind.to_lowercase());
        Self { json: json!({ "result": result, "id": id }), text }
    }
}
