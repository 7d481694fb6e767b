//! `fleet emulate`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::process::ExitCode;

use anyhow::{Context, bail};
use fleet_host::RobotConfig;
use fleet_sim::{LiveStage, Stage};

use crate::config::DEFAULT_STORE;
use crate::output::{self, Table};
use crate::runtime::{block_on, termination};
use crate::scenario::ScenarioArgs;

/// Marks a file as ours to replace.
const FIRST_LINE: &str = "# Written by `fleet emulate`, which replaces it at each start.";

const KEYS: &str = "\
# The ports exist for as long as it runs. For real robots, copy this file without its first line.
#
# Each [[robot]] has:
#   name       unique in the fleet
#   driver     one of those that `fleet drivers` lists
#   ports      for each of the driver's ports, a device or \"tcp://host:port\"
#   settings   the driver's own
#   start      docked: it stands in a charger, which is how chargers become known
#              near, x, y, theta: roughly where it stands, as seen from that robot's start";

/// Run emulated robots in real time, on ptys and loopback sockets
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fleet emulate                Then, in another terminal: fleet serve
  fleet emulate --robots smr,avr:2 --world office.yaml --config emulated.toml")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Where to write the configuration with which `fleet serve` reaches the robots
    #[arg(long, value_name = "FILE", default_value = "fleet.toml")]
    config: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    check_replaceable(&args.config)?;
    let stage = Stage::new(&args.scenario.load()?)?;
    stage.warnings().iter().for_each(|warning| output::warn(warning));
    let stage = LiveStage::open(stage).context("cannot open the robots' ptys and sockets")?;
    block_on(emulate(stage, &args.config))?;
    Ok(ExitCode::SUCCESS)
}

async fn emulate(mut stage: LiveStage, config: &Path) -> anyhow::Result<()> {
    let mut termination = pin!(termination()?);
    let (robots, path) = (stage.configs(), config.display());
    fs::write(config, config_text(&robots)?).with_context(|| format!("cannot write {path}"))?;
    output::line(overview(&robots))?;
    let site = config.with_file_name(DEFAULT_STORE);
    if site.exists() {
        output::warn(&format!(
            "{} holds an earlier site, and these robots are back at their starts; to begin \
             afresh, give `fleet serve` a new file with --store",
            site.display()
        ));
    }
    output::line(format_args!(
        "\nThe robots are on until Ctrl-C. Next: fleet serve --config {path}"
    ))?;

    let mut collisions = 0;
    loop {
        let pause = stage.step();
        let world = stage.world();
        for hit in &world.collisions()[collisions..] {
            output::warn(&format!("{} collided with {}", world.robot(hit.robot).name(), hit.with));
        }
        collisions = world.collisions().len();
        tokio::select! {
            () = &mut termination => return Ok(()),
            () = tokio::time::sleep(pause) => {}
        }
    }
}

fn check_replaceable(config: &Path) -> anyhow::Result<()> {
    match fs::read(config) {
        Ok(text) if text.is_empty() || text.starts_with(FIRST_LINE.as_bytes()) => Ok(()),
        Ok(_) => bail!(
            "{} exists, and `fleet emulate` did not write it\nhelp: name another file with --config",
            config.display()
        ),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", config.display())),
    }
}

/// One `[[robot]]` table each, with its parts on one line as a person would write them.
fn config_text(robots: &[RobotConfig]) -> anyhow::Result<String> {
    let mut text = format!("{FIRST_LINE}\n{KEYS}\n");
    for robot in robots {
        let table = toml::Table::try_from(robot)?;
        text += "\n[[robot]]\n";
        for key in ["name", "driver", "ports", "settings", "start"] {
            text.extend(table.get(key).map(|value| format!("{key} = {value}\n")));
        }
    }
    Ok(text)
}

fn overview(robots: &[RobotConfig]) -> Table<3> {
    let mut table = Table::new(["ROBOT", "DRIVER", "PORTS"]);
    for robot in robots {
        let ports: Vec<_> = robot.ports.iter().map(|(name, at)| format!("{name} {at}")).collect();
        table.row([robot.name.clone(), robot.driver.clone(), ports.join(", ")]);
    }
    table
}
