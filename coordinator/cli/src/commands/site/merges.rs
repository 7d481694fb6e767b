//! `fleet merges`.

use std::process::ExitCode;

use fleet_proto::v1;

use super::listing::{Listing, Reply};
use crate::output::Table;

/// List the merges between maps, and undo or pin one
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet merges\n  fleet merges undo 2")]
pub struct Args {
    #[command(flatten)]
    listing: Listing<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Part two maps again
    #[command(after_help = "Examples:\n  fleet merges undo 2")]
    Undo {
        /// The merge
        id: u64,
    },
    /// Vouch for a merge, so that it is never undone automatically
    #[command(after_help = "Examples:\n  fleet merges pin 2")]
    Pin {
        /// The merge
        id: u64,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.listing.run(async |mut client, action| match action {
        None => {
            let site = super::fetch(&mut client).await?;
            Reply::list(&site, "merges", table(&site.merges))
        }
        Some(Action::Undo { id }) => {
            client.undo_merge(v1::UndoMergeRequest { id }).await?;
            Ok(Reply::done("Merge", id, "undone"))
        }
        Some(Action::Pin { id }) => {
            client.pin_merge(v1::PinMergeRequest { id }).await?;
            Ok(Reply::done("Merge", id, "pinned"))
        }
    })
}

fn table(merges: &[v1::Merge]) -> String {
    let mut table = Table::new(["MERGE", "SCORE", "PINNED", "ROBOTS"]);
    for merge in merges {
        let (score, pinned) =
            (format!("{:.2}", merge.score), if merge.pinned { "yes" } else { "no" });
        table.row([merge.id.to_string(), score, pinned.into(), merge.robots.join(", ")]);
    }
    table.or("No maps have merged. `fleet hint` helps them to.")
}
