//! `fleet jobs`.

use std::process::ExitCode;

use fleet_proto::v1;
use fleet_proto::v1::job::State;
use fleet_proto::v1::job_request::Kind;

use super::waiting;
use crate::client::{Client, Connection};
use crate::output::{Colour, Format, Table, message_json, printable, span, word};

/// List jobs, wait for one or cancel one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fleet jobs\n  fleet jobs --open --json\n  fleet jobs cancel 7"
)]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
    /// Leave out the jobs that have ended
    #[arg(long)]
    open: bool,
    /// List this many, the newest
    #[arg(long, short = 'n', value_name = "COUNT", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    last: u32,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show one job
    #[command(after_help = "Examples:\n  fleet jobs show 7 --json")]
    Show {
        /// The job
        id: u64,
    },
    /// Show a job's progress until it ends, and exit with 3 unless it is done
    #[command(after_help = "Examples:\n  fleet jobs wait 7")]
    Wait {
        /// The job
        id: u64,
    },
    /// Call a job off
    #[command(after_help = "Examples:\n  fleet jobs cancel 7")]
    Cancel {
        /// The job
        id: u64,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.connection.run(async |mut client| {
        let job = match args.action {
            None => return list(client, &args).await,
            Some(Action::Cancel { id }) => client.cancel_job(v1::CancelJobRequest { id }).await?,
            Some(Action::Show { id } | Action::Wait { id }) => {
                client.get_job(v1::GetJobRequest { id }).await?
            }
        };
        let job = job.into_inner();
        if let Some(Action::Wait { .. }) = args.action {
            return waiting::see_through(client, job, args.format).await;
        }
        Ok(args.format.print(&message_json("Job", &job)?, summary(&job))?)
    })
}

async fn list(mut client: Client, args: &Args) -> anyhow::Result<()> {
    let mut list = v1::JobList::default();
    loop {
        let limit = args.last - list.jobs.len() as u32;
        let wanted = v1::ListJobsRequest { open_only: args.open, limit, before: list.next_before };
        let page = client.list_jobs(wanted).await?.into_inner();
        list.jobs.extend(page.jobs);
        list.next_before = page.next_before;
        if list.next_before == 0 || list.jobs.len() >= args.last as usize {
            break;
        }
    }
    list.jobs.reverse();
    let now = client.get_info(v1::GetInfoRequest {}).await?.into_inner().time;
    let none = if args.open { "No open jobs." } else { "No jobs yet. `fleet explore` makes one." };
    Ok(args
        .format
        .print(&message_json("JobList", &list)?["jobs"], table(&list.jobs, now).or(none))?)
}

fn table(jobs: &[v1::Job], now: f64) -> Table<7> {
    let mut table = Table::new(["JOB", "WHAT", "STATE", "DONE", "AGE", "ROBOTS", "DETAIL"]);
    for job in jobs {
        let cells = [
            job.id.to_string(),
            what(job),
            word(job.state().as_str_name()),
            format!("{:3.0}%", job.progress * 100.0),
            span(now - job.created),
            job.robots.join(", "),
            job.detail.clone(),
        ];
        table.coloured_row(cells, (job.state() == State::Failed).then_some(Colour::Red));
    }
    table
}

/// A job in one line.
pub fn summary(job: &v1::Job) -> String {
    let detail = if job.detail.is_empty() { String::new() } else { format!(": {}", job.detail) };
    printable(&format!(
        "job {} ({}) {}{detail}",
        job.id,
        what(job),
        word(job.state().as_str_name())
    ))
}

fn what(job: &v1::Job) -> String {
    let request = job.request.clone().unwrap_or_default();
    let kind = match request.kind {
        Some(Kind::Explore(_)) => "explore".into(),
        Some(Kind::Inspect(_)) => "inspect".into(),
        Some(Kind::Collect(_)) => "collect".into(),
        Some(Kind::GoTo(v1::GoTo { goal: Some(goal), .. })) => {
            format!("goto {:.2} {:.2}", goal.x, goal.y)
        }
        Some(Kind::Charge(charge)) => format!("charge {}", charge.robot),
        _ => "unknown".into(),
    };
    match request.name.as_str() {
        "" if job.automatic => format!("{kind}, automatic"),
        "" => kind,
        name => format!("{kind}, {name}"),
    }
}
