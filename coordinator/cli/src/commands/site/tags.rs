//! `fleet tags`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use fleet_proto::v1;
use fleet_proto::v1::tag_visit::State;
use serde_json::json;

use super::listing::{Listing, Reply};
use crate::client::Client;
use crate::output::{Colour, Table, span};
use crate::tag_files::Kind;
use crate::units;

/// List, name and export the tags that have been found
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet tags
  fleet tags name 3 'pump 2, bearing'
  fleet tags export tags.csv")]
pub struct Args {
    #[command(flatten)]
    listing: Listing<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Give a tag a name
    #[command(after_help = "Examples:\n  fleet tags name 3 'pump 2, bearing'")]
    Name {
        /// The tag
        id: u64,
        /// Its name, or '' for none
        name: String,
    },
    /// Record a tag that no camera has found
    #[command(allow_negative_numbers = true)]
    #[command(after_help = "Examples:\n  fleet tags add 4.2 -1 --name 'fan 1'")]
    Add {
        /// Metres along the map's x axis
        #[arg(value_parser = units::metres)]
        x: f64,
        /// Metres along the map's y axis
        #[arg(value_parser = units::metres)]
        y: f64,
        /// Metres above the floor
        #[arg(long, value_name = "METRES", value_parser = units::metres, default_value_t = 0.0)]
        height: f64,
        /// Its name
        #[arg(long)]
        name: Option<String>,
        /// The map [default: the largest]
        #[arg(long, value_name = "ID")]
        map: Option<u64>,
    },
    /// Forget a tag; a camera that sees it again finds it anew
    #[command(after_help = "Examples:\n  fleet tags remove 3")]
    Remove {
        /// The tag
        id: u64,
    },
    /// Write the tags to a file, for a spreadsheet or a script
    #[command(
        after_help = "Examples:\n  fleet tags export tags.csv\n  fleet tags export tags.json"
    )]
    Export {
        /// The file, whose name ends in .csv or .json
        file: PathBuf,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.listing.run(async |mut client, action| match action {
        None => {
            let site = super::fetch(&mut client).await?;
            let now = client.get_info(v1::GetInfoRequest {}).await?.into_inner().time;
            Reply::list(&site, "tags", table(&site.tags, now))
        }
        Some(Action::Name { id, name }) => {
            let tag = client.name_tag(v1::NameTagRequest { id, name }).await?.into_inner();
            Reply::changed("Tag", id, "named", &tag)
        }
        Some(Action::Add { x, y, height, name, map }) => {
            let (name, map_id) = (name.unwrap_or_default(), map.unwrap_or(0));
            let position = Some(v1::Point { x, y });
            let tag = v1::Tag { name, map_id, position, height, ..Default::default() };
            let tag = client.add_tag(tag).await?.into_inner();
            Reply::changed("Tag", tag.id, "added", &tag)
        }
        Some(Action::Remove { id }) => {
            client.remove_tag(v1::RemoveTagRequest { id }).await?;
            Ok(Reply::done("Tag", id, "removed"))
        }
        Some(Action::Export { file }) => {
            let (count, file) = (export(&mut client, &file).await?, file.display().to_string());
            let text = format!("tags written to {file}: {count}");
            Ok(Reply { json: json!({ "file": file, "tags": count }), text })
        }
    })
}

async fn export(client: &mut Client, file: &Path) -> anyhow::Result<usize> {
    let kind = Kind::of(file)?;
    let tags = super::fetch(client).await?.tags;
    let simulated = client.get_info(v1::GetInfoRequest {}).await?.into_inner().simulated;
    let written = fs::write(file, kind.text(&tags, simulated)?);
    written.with_context(|| format!("cannot write {}", file.display()))?;
    Ok(tags.len())
}

fn table(tags: &[v1::Tag], now: f64) -> String {
    let mut table =
        Table::new(["TAG", "NAME", "MAP", "PLACE", "HEIGHT", "SEEN", "VISITS", "LAST ROUND"]);
    let ago = |time: f64| format!("{} ago", span(now - time));
    for tag in tags {
        let v1::Point { x, y } = tag.position.unwrap_or_default();
        let missed = tag.last_visit.as_ref().filter(|visit| visit.state() == State::Missed);
        let last_round = tag.last_visit.as_ref().map(|visit| match missed {
            Some(_) => format!("missed {}: {}", ago(visit.time), visit.detail),
            None => format!("{}, by {}", ago(visit.time), visit.robot),
        });
        let cells = [
            tag.id.to_string(),
            tag.name.clone(),
            tag.map_id.to_string(),
            format!("({x:.2}, {y:.2})"),
            format!("{:.2} m", tag.height),
            tag.last_seen.map(ago).unwrap_or_default(),
            format!("{} of {}", tag.visits, tag.visits + tag.misses),
            last_round.unwrap_or_default(),
        ];
        table.coloured_row(cells, missed.map(|_| Colour::Yellow));
    }
    table.or("No tags. `fleet inspect` finds them, with a robot that carries a camera.")
}
