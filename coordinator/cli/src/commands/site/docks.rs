//! `fleet docks`.

use std::process::ExitCode;

use fleet_proto::v1;

use super::Place;
use super::listing::{Listing, Reply};
use crate::output::{self, Table};

/// List, add and remove chargers
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet docks\n  fleet docks add 4.2 -1 1.57")]
pub struct Args {
    #[command(flatten)]
    listing: Listing<Action>,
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
    args.listing.run(async |mut client, action| match action {
        None => {
            let site = super::fetch(&mut client).await?;
            Reply::list(&site, "docks", table(&site.docks))
        }
        Some(Action::Add(place)) => {
            let dock = v1::Dock { map_id: place.map, pose: place.pose(), ..Default::default() };
            let dock = client.add_dock(dock).await?.into_inner();
            Reply::changed("Dock", dock.id, "added", &dock)
        }
        Some(Action::Remove { id }) => {
            client.remove_dock(v1::RemoveDockRequest { id }).await?;
            Ok(Reply::done("Dock", id, "removed"))
        }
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
