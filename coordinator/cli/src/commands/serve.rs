//! `fleet serve`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use fleet_host::{Contact, LocalHost, RobotConfig};
use fleet_server::Server;
use tokio::signal::unix::{SignalKind, signal};

use crate::config::{self, Config};
use crate::runtime::termination;
use crate::{logging, output};

/// Run the coordinator, with its API and dashboard
///
/// It drives the configuration's robots through a driver host on this machine, which keeps their
/// links alive if the coordinator crashes. Ctrl-C or SIGTERM halts the robots and ends both.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fleet serve\n  fleet serve --config lab/fleet.toml --listen 127.0.0.1:8000"
)]
pub struct Args {
    /// The configuration
    #[arg(long, short, value_name = "FILE", default_value = "fleet.toml")]
    config: PathBuf,
    /// Listen here, whatever the configuration says; port 0 takes any that is free
    #[arg(long, value_name = "ADDRESS", value_parser = config::address)]
    listen: Option<SocketAddr>,
    /// Keep the site in this file, whatever the configuration says
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// Listen beyond loopback without TLS or tokens, so that anyone on the network can drive the robots
    #[arg(long)]
    insecure: bool,
    /// Record the bytes to and from the robots in this folder
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    logging::start();
    let config = Config::load(&args.config)?;
    tokio::runtime::Runtime::new()?.block_on(serve(args, config))?;
    Ok(ExitCode::SUCCESS)
}

async fn serve(args: Args, config: Config) -> anyhow::Result<()> {
    let termination = termination()?;
    // Caught, a limit on file size is a failed write like any full disk, and not a crash.
    let _too_large = signal(SignalKind::from_raw(nix::sys::signal::SIGXFSZ as i32))?;

    let mut options = config.server_options()?;
    options.listen = args.listen.unwrap_or(options.listen);
    options.store = args.store.unwrap_or(options.store);
    options.insecure = args.insecure;
    if args.insecure {
        tracing::warn!(
            "--insecure: whoever can reach {} may be able to drive the robots",
            options.listen
        );
    }
    let host_file = options.store.with_added_extension("host");
    let server = Server::start(options)?;

    let host = match start_host(&server, &config, host_file, args.record).await {
        Ok(host) => host,
        Err(error) => {
            let _ = server.run_until(async {}).await;
            return Err(error);
        }
    };
    // Scripts wait for this line. Nobody reading it is no reason to stop.
    let _ = output::line(format_args!("listening on {}", server.url()));
    let stopped = async {
        tokio::select! {
            () = termination => {}
            () = keep_alive(host.as_ref()) => {}
        }
    };
    // After a failure the host stays, to hold the robots' links for the next coordinator.
    server.run_until(stopped).await?;
    if let Some(host) = host {
        host.dismiss().await;
    }
    Ok(())
}

async fn start_host(
    server: &Server,
    config: &Config,
    file: PathBuf,
    record: Option<PathBuf>,
) -> anyhow::Result<Option<LocalHost>> {
    if config.robots.is_empty() {
        tracing::info!("the configuration has no [[robot]]; driver hosts may join");
        // Withdraws the plan of a host that an earlier run left behind.
        let _ = std::fs::remove_file(file);
        return Ok(None);
    }
    let (address, token) = server.local_link();
    let mut contact = Contact::new(address);
    contact.token = Some(token.into());
    let plan = config.plan("local".into(), contact, record.map(std::path::absolute).transpose()?);
    let host = LocalHost::ensure(&file, plan).await.map_err(|error| config.locate(error))?;
    if let Err(error) =
        server.add_robots(config.robots.iter().map(RobotConfig::hosted).collect()).await
    {
        host.dismiss().await;
        return Err(error.into());
    }
    Ok(Some(host))
}

/// Starts the host again whenever it has died. Never returns.
async fn keep_alive(host: Option<&LocalHost>) {
    let Some(host) = host else { return std::future::pending().await };
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Err(error) = host.revive().await {
            tracing::error!(
                "the local driver host is down: {}",
                output::printable(&error.to_string())
            );
            tokio::time::sleep(Duration::from_secs(10)).await;
        }
    }
}
