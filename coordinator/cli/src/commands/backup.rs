//! `fleet backup`.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;

use crate::config::Config;
use crate::output::Format;

/// Copy the site's file, even while the coordinator runs
///
/// Run it on the coordinator's machine. To restore, serve the copy with `fleet serve --store`.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fleet backup monday.db\n  fleet backup monday.db --store /var/lib/fleet/fleet.db"
)]
pub struct Args {
    /// The copy, which must not exist yet
    #[arg(value_name = "FILE")]
    copy: PathBuf,
    /// The configuration that names the site's file
    #[arg(long, short, value_name = "FILE", default_value = "fleet.toml")]
    config: PathBuf,
    /// The site's file, instead of a configuration
    #[arg(long, value_name = "FILE", conflicts_with = "config")]
    store: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let store = match args.store {
        Some(store) => store,
        None => Config::load(&args.config)?.store,
    };
    fleet_server::back_up(&store, &args.copy)?;
    let (copy, bytes) = (args.copy.to_string_lossy(), args.copy.metadata()?.len());
    let text = format!("Copied {} to {copy} ({})", store.display(), indicatif::HumanBytes(bytes));
    args.format.print(&json!({ "file": copy, "bytes": bytes }), text)?;
    Ok(ExitCode::SUCCESS)
}
