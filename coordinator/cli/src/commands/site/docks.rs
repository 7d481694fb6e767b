//! `fleet docks`.

use std::process::ExitCode;

use fleet_proto::v1;
use serde_json::json;

use super::Place;
use crate::client::Connection;
use crate::output::{self, Format, Table, message_json};

/// List, add and remove chargers
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet docks\n  fleet docks add 4.2 -1 1.57")]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Record a dock that no robot started in, by the middle of its back plate, facing out
    #[command(after_help = "Examples:\n  fleet docks add 4.2 -1 1.57")]
    Add(Place),
    /// Forget a dock
    #[command(after_help = "Examples:\n  fleet docks remove 3")]
    Remove {
        /// The dock
        id: u64,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.connection.run(async |mut client| {
        let (json, text) = match args.action {
            None => {
                let site = super::fetch(&mut client).await?;
                (message_json("Site", &site)?["docks"].take(), table(&site.docks))
            }
            Some(Action::Add(place)) => {
                let dock = v1::Dock { map_id: place.map, pose: place.pose(), ..Default::default() };
                let dock = client.add_dock(dock).await?.into_inner();
                (message_json("Dock", &dock)?, format!("dock {} added", dock.id))
            }
            Some(Action::Remove { id }) => {
                client.remove_dock(v1::RemoveDockRequest { id }).await?;
                (json!({ "result": "removed", "id": id }), format!("dock {id} removed"))
            }
        };
        Ok(args.format.print(&json, text)?)
    })
}

fn table(docks: &[v1::Dock]) -> String {
    let mut table = Table::new(["DOCK", "MAP", "POSE", "HELD BY"]);
    for dock in docks {
        let pose = dock.pose.map(output::pose).unwrap_or_default();
        table.row([dock.id.to_string(), dock.map_id.to_string(), pose, dock.holder.clone()]);
    }
    table.or("No docks. Start a robot in one with `start = { docked = true }`, or use `fleet docks add`.")
}
