//! `fleet forget`.

use std::process::ExitCode;

use fleet_proto::v1;
use serde_json::json;

use crate::client::Connection;
use crate::output::{Format, printable};

/// Take a robot that has gone for good out of the fleet
///
/// A site keeps an absent robot's dock and jobs for it. This frees the dock and fails the jobs.
/// What the robot has mapped stays, and it may join again.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet forget nxt-2")]
pub struct Args {
    /// The robot, which no running driver host may list
    robot: String,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.connection.run(async |mut client| {
        client.remove_robot(v1::RemoveRobotRequest { robot: args.robot.clone() }).await?;
        let text = format!("{} has left the fleet", printable(&args.robot));
        Ok(args.format.print(&json!({ "result": "forgotten", "robot": args.robot }), text)?)
    })
}
