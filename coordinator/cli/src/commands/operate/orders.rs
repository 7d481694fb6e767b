//! `fleet explore`, `inspect`, `collect`, `goto` and `charge`: the commands that make a job.

use std::process::ExitCode;

use clap::builder::NonEmptyStringValueParser;
use fleet_proto::v1;
use fleet_proto::v1::job_request::Kind;

use super::jobs::summary;
use super::waiting;
use crate::client::Connection;
use crate::output::{Format, message_json};
use crate::units;

/// Map everything that can be reached, then send everyone home
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet explore --wait\n  fleet explore --robots smr-1,pi-1")]
pub struct Explore {
    /// Only these robots
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    robots: Vec<String>,
    /// How frontiers are shared out
    #[arg(long, default_value = "team")]
    strategy: Strategy,
    #[command(flatten)]
    order: Order,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Strategy {
    /// Jointly, by what each robot would see for its travel time
    Team,
    /// A baseline: each robot takes its closest
    Nearest,
    /// A baseline: each robot takes the one that shows it most
    Gain,
}

/// Show a camera every mapped wall, to find the tags on them
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet inspect --wait\n  fleet inspect --robots pi-1")]
pub struct Inspect {
    /// Only these robots [default: all that carry a camera]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    robots: Vec<String>,
    #[command(flatten)]
    order: Order,
}

/// Take a robot within radio range of every tag, and wait there
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet collect --wait
  fleet collect --robots pi-1 --range 2 --dwell 30 --tags 3,4")]
pub struct Collect {
    /// Only these robots, which are those that carry a reader
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    robots: Vec<String>,
    /// Only these tags
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    tags: Vec<u64>,
    /// How near a robot has to be [default: 5]
    #[arg(long, value_name = "METRES", value_parser = units::metres)]
    range: Option<f64>,
    /// How long it waits there [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = units::seconds)]
    dwell: Option<f64>,
    #[command(flatten)]
    order: Order,
}

/// Send a robot to a point
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(
    after_help = "Examples:\n  fleet goto pi-1 2.5 -1 --wait\n  fleet goto - 0 3 --heading 1.57"
)]
pub struct GoTo {
    /// The robot, or - for whichever is nearest and free
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    robot: String,
    /// Metres along the map's x axis
    #[arg(value_parser = units::metres)]
    x: f64,
    /// Metres along the map's y axis
    #[arg(value_parser = units::metres)]
    y: f64,
    /// The heading to end on
    #[arg(long, value_name = "RADIANS", value_parser = units::radians)]
    heading: Option<f64>,
    /// The map that the point is in [default: the robot's own]
    #[arg(long, value_name = "ID")]
    map: Option<u64>,
    #[command(flatten)]
    order: Order,
}

/// Send a robot to a dock, to charge until it is full
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  fleet charge avr-1")]
pub struct Charge {
    /// The robot
    robot: String,
    #[command(flatten)]
    order: Order,
}

/// What every job takes.
#[derive(clap::Args)]
struct Order {
    /// Show progress until the job ends, and exit with 3 unless it is done
    #[arg(long, short)]
    wait: bool,
    /// A label for the job
    #[arg(long)]
    name: Option<String>,
    /// Repeating the command with the same id makes no second job
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

pub fn explore(args: Explore) -> anyhow::Result<ExitCode> {
    let strategy = match args.strategy {
        Strategy::Team => v1::explore::Strategy::Team,
        Strategy::Nearest => v1::explore::Strategy::Nearest,
        Strategy::Gain => v1::explore::Strategy::Gain,
    };
    args.order.give(Kind::Explore(v1::Explore { strategy: strategy.into(), robots: args.robots }))
}

pub fn inspect(args: Inspect) -> anyhow::Result<ExitCode> {
    args.order.give(Kind::Inspect(v1::Inspect { robots: args.robots }))
}

pub fn collect(Collect { robots, tags, range, dwell, order }: Collect) -> anyhow::Result<ExitCode> {
    order.give(Kind::Collect(v1::Collect { robots, tags, range, dwell }))
}

pub fn go_to(args: GoTo) -> anyhow::Result<ExitCode> {
    args.order.give(Kind::GoTo(v1::GoTo {
        robot: if args.robot == "-" { String::new() } else { args.robot },
        map_id: args.map.unwrap_or(0),
        goal: Some(v1::Point { x: args.x, y: args.y }),
        heading: args.heading,
    }))
}

pub fn charge(args: Charge) -> anyhow::Result<ExitCode> {
    args.order.give(Kind::Charge(v1::Charge { robot: args.robot }))
}

impl Order {
    fn give(self, kind: Kind) -> anyhow::Result<ExitCode> {
        let request = v1::JobRequest {
            request_id: self.request_id.unwrap_or_default(),
            name: self.name.unwrap_or_default(),
            kind: Some(kind),
        };
        self.connection.run(async |mut client| {
            let job = client.submit_job(request).await?.into_inner();
            if self.wait {
                return waiting::see_through(client, job, self.format).await;
            }
            Ok(self.format.print(&message_json("Job", &job)?, summary(&job))?)
        })
    }
}
