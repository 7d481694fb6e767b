//! The commands that read and correct what a running coordinator knows of its site.

pub mod docks;
pub mod export;
pub mod hint;
mod listing;
pub mod merges;
pub mod tags;
pub mod zones;

use fleet_proto::v1;

use crate::client::Client;
use crate::units;

async fn fetch(client: &mut Client) -> Result<v1::Site, tonic::Status> {
    Ok(client.get_site(v1::SiteRequest {}).await?.into_inner())
}

/// A pose in one of the maps.
#[derive(Clone, Copy, clap::Args)]
struct Place {
    /// Metres along the map's x axis
    #[arg(allow_negative_numbers = true, value_parser = units::metres)]
    x: f64,
    /// Metres along the map's y axis
    #[arg(allow_negative_numbers = true, value_parser = units::metres)]
    y: f64,
    /// Radians counter-clockwise from the x axis
    #[arg(allow_negative_numbers = true, value_parser = units::radians)]
    heading: f64,
    /// The map [default: the largest]
    #[arg(long, value_name = "ID", default_value_t = 0, hide_default_value = true)]
    map: u64,
}

impl Place {
    fn pose(self) -> Option<v1::Pose> {
        Some(v1::Pose { x: self.x, y: self.y, theta: self.heading })
    }
}
