//! `fleet zones`.

use std::process::ExitCode;

use fleet_proto::v1;

use super::listing::{Listing, Reply};
use crate::output::Table;

/// List, add and remove keep-out zones
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet zones\n  fleet zones add stairs --corners '1,2 3,4.5'")]
pub struct Args {
    #[command(flatten)]
    listing: Listing<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Keep routes out of an area
    #[command(
        after_help = "Examples:\n  fleet zones add stairs --corners '1,2 3,4.5'\n  fleet zones add rig --corners '-1,0 1,0 0,2'"
    )]
    Add {
        /// A label for it
        name: String,
        /// A polygon's corners in metres, or two opposite corners of a rectangle
        #[arg(long, value_name = "'X,Y X,Y ...'", value_parser = polygon, allow_hyphen_values = true)]
        corners: Polygon,
        /// The map [default: the largest]
        #[arg(long, value_name = "ID")]
        map: Option<u64>,
    },
    /// Open an area again
    #[command(after_help = "Examples:\n  fleet zones remove 1")]
    Remove {
        /// The zone
        id: u64,
    },
}

#[derive(Clone)]
struct Polygon(Vec<v1::Point>);

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.listing.run(async |mut client, action| match action {
        None => {
            let site = super::fetch(&mut client).await?;
            Reply::list(&site, "zones", table(&site.zones))
        }
        Some(Action::Add { name, corners, map }) => {
            let zone = v1::Zone { id: 0, name, map_id: map.unwrap_or(0), corners: corners.0 };
            let zone = client.add_zone(zone).await?.into_inner();
            Reply::changed("Zone", zone.id, "added", &zone)
        }
        Some(Action::Remove { id }) => {
            client.remove_zone(v1::RemoveZoneRequest { id }).await?;
            Ok(Reply::done("Zone", id, "removed"))
        }
    })
}

fn table(zones: &[v1::Zone]) -> String {
    let mut table = Table::new(["ZONE", "NAME", "MAP", "CORNERS"]);
    for zone in zones {
        let corners: Vec<_> =
            zone.corners.iter().map(|at| format!("{:.2},{:.2}", at.x, at.y)).collect();
        table.row([
            zone.id.to_string(),
            zone.name.clone(),
            zone.map_id.to_string(),
            corners.join(" "),
        ]);
    }
    table.or("No keep-out zones. `fleet zones add` makes one.")
}

fn polygon(text: &str) -> Result<Polygon, String> {
    let point = |pair: &str| {
        let (x, y) = pair.split_once(',')?;
        Some(v1::Point { x: x.parse().ok()?, y: y.parse().ok()? })
    };
    let corners =
        text.split_whitespace().map(|pair| point(pair).ok_or(format!("{pair:?} is not X,Y")));
    match *corners.collect::<Result<Vec<_>, _>>()? {
        [] | [_] => Err("give at least two corners, in quotes".into()),
        [a, b] if a.x == b.x || a.y == b.y => Err("opposite corners differ in both X and Y".into()),
        [a, b] => Ok(Polygon(vec![a, v1::Point { x: b.x, ..a }, b, v1::Point { x: a.x, ..b }])),
        ref corners => Ok(Polygon(corners.into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_corners_make_a_rectangle() {
        let corners: Vec<_> = polygon("-1,2 3,4.5").unwrap().0.iter().map(|p| (p.x, p.y)).collect();
        assert_eq!(corners, [(-1.0, 2.0), (3.0, 2.0), (3.0, 4.5), (-1.0, 4.5)]);
    }

    #[test]
    fn a_decimal_comma_is_refused_and_not_misread() {
        assert!(polygon("1,5,2 3,4").is_err());
    }

    #[test]
    fn a_rectangle_without_an_inside_is_refused() {
        assert!(polygon("1,2 1,4").is_err());
    }
}
