//! The arguments that say what to simulate or emulate.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use fleet_sim::{Hints, Minutes, Roster, Scenario, Starts};

use crate::toml_file::TomlFile;

#[derive(clap::Args)]
pub struct ScenarioArgs {
    /// A scenario file; the flags override it
    #[arg(value_name = "SCENARIO.toml")]
    file: Option<PathBuf>,
    /// A ROS map to use as the floor plan [default: a built-in lab]
    #[arg(long, value_name = "MAP.yaml")]
    world: Option<PathBuf>,
    /// The fleet, as in nxt,avr,smr:2,pi [default: one of each]
    #[arg(long, value_name = "LIST")]
    robots: Option<Roster>,
    /// Decides the starts and all noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Where docks and robots stand [default: apart]
    #[arg(long, value_parser = one_of::<Starts>(&["apart", "together"]))]
    starts: Option<Starts>,
    /// Whose start the operator states; short is the sonar and infrared robots [default: short]
    #[arg(long, value_parser = one_of::<Hints>(&["none", "short", "all"]))]
    hints: Option<Hints>,
    /// The number of chargers; the first N robots start on one [default: one each]
    #[arg(long, value_name = "N")]
    docks: Option<usize>,
    /// Driving time on a full charge [default: each model's own]
    #[arg(long, value_name = "MINUTES")]
    battery: Option<Minutes>,
}

impl ScenarioArgs {
    pub fn load(self) -> anyhow::Result<Scenario> {
        let mut scenario = self.file.as_deref().map(read).transpose()?.unwrap_or_default();
        scenario.world = self.world.or(scenario.world);
        scenario.robots = self.robots.unwrap_or(scenario.robots);
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        scenario.starts = self.starts.unwrap_or(scenario.starts);
        scenario.hints = self.hints.unwrap_or(scenario.hints);
        scenario.docks = self.docks.or(scenario.docks);
        scenario.battery = self.battery.or(scenario.battery);
        Ok(scenario)
    }
}

fn read(path: &Path) -> anyhow::Result<Scenario> {
    let mut scenario: Scenario = TomlFile::open(path)?.parse()?;
    let folder = path.parent().unwrap_or(Path::new(""));
    scenario.world = scenario.world.map(|world| folder.join(world));
    Ok(scenario)
}

/// Takes one of these words, so that help, completions and errors can list them.
pub fn one_of<T>(words: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err: std::error::Error + Send + Sync> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>())
}
