//! `fleet hint`.

use std::process::ExitCode;

use fleet_proto::v1;

use super::Place;
use crate::client::Connection;
use crate::output::{Format, message_json, printable};

/// Say roughly where a robot is now
///
/// Within about 0.3 m and 15 degrees is close enough. It helps a lost robot find itself, and two
/// maps merge.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet hint nxt-1 1.5 -0.5 3.14")]
pub struct Args {
    /// The robot
    robot: String,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let hint = v1::Hint { robot: args.robot, map_id: args.place.map, pose: args.place.pose() };
    args.connection.run(async |mut client| {
        client.give_hint(hint.clone()).await?;
        let text = format!("{} will be looked for there", printable(&hint.robot));
        Ok(args.format.print(&message_json("Hint", &hint)?, text)?)
    })
}
