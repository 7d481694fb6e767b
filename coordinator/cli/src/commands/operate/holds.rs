//! `fleet pause`, `resume`, `stop` and `release`.

use std::process::ExitCode;

use fleet_proto::v1;
use fleet_proto::v1::robot::State;
use serde_json::json;
use tonic::Status;

use crate::client::{Client, Connection};
use crate::output::{Format, printable, warn};

/// One robot, or all of them.
#[derive(clap::Args)]
pub struct Target {
    /// The robot [default: all]
    // An unset variable in a script must not come to mean the whole fleet.
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    robot: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct Stop {
    /// Why, for the history
    #[arg(long)]
    reason: Option<String>,
    #[command(flatten)]
    target: Target,
}

pub fn pause(target: Target) -> anyhow::Result<ExitCode> {
    target.tell("paused", Some("resume"), async |mut client, robot| {
        client.pause(v1::PauseRequest { robot }).await
    })
}

pub fn resume(target: Target) -> anyhow::Result<ExitCode> {
    target.tell("resumed", None, async |mut client, robot| {
        client.resume(v1::ResumeRequest { robot }).await
    })
}

pub fn stop(args: Stop) -> anyhow::Result<ExitCode> {
    let reason = args.reason.unwrap_or_default();
    args.target.tell("stopped", Some("release"), async |mut client, robot| {
        client.stop(v1::StopRequest { robot, reason }).await
    })
}

pub fn release(target: Target) -> anyhow::Result<ExitCode> {
    target.tell("released", None, async |mut client, robot| {
        client.release(v1::ReleaseRequest { robot }).await
    })
}

impl Target {
    /// Makes `call`, and says that the target is now `done`, until the command `undo`.
    fn tell<T>(
        self,
        done: &str,
        undo: Option<&str>,
        call: impl AsyncFnOnce(Client, String) -> Result<T, Status>,
    ) -> anyhow::Result<ExitCode> {
        self.connection.run(async |mut client| {
            call(client.clone(), self.robot.clone().unwrap_or_default()).await?;
            let who = printable(self.robot.as_deref().unwrap_or("all robots"));
            let argument = if self.robot.is_some() { format!(" {who}") } else { String::new() };
            let until =
                undo.map(|undo| format!(" until `fleet {undo}{argument}`")).unwrap_or_default();
            let json = json!({ "result": done, "robot": self.robot });
            self.format.print(&json, format!("{who} {done}{until}"))?;
            if undo.is_none() {
                let robots = client.list_robots(v1::RobotsRequest::default()).await;
                self.warn_of_other_holds(&robots.map(|list| list.into_inner().robots)?);
            }
            Ok(())
        })
    }

    /// A pause and a stop are lifted separately.
    fn warn_of_other_holds(&self, robots: &[v1::Robot]) {
        let is_meant = |name: &&str| self.robot.as_deref().is_none_or(|robot| robot == *name);
        for (state, hold, cure) in
            [(State::Stopped, "an emergency stop", "release"), (State::Paused, "a pause", "resume")]
        {
            let held = robots.iter().filter(|robot| robot.state() == state);
            let names: Vec<_> = held.map(|robot| robot.name.as_str()).filter(is_meant).collect();
            if !names.is_empty() {
                warn(&format!("{hold} still holds {}; `fleet {cure}` lifts it", names.join(", ")));
            }
        }
    }
}
