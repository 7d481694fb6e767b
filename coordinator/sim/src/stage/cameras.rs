//! Setting up a scenario's cameras.

use std::time::Duration;

use fleet_emulators::{Camera, Emulation, LinkId};
use fleet_host::RobotConfig;

use super::Cast;
use crate::error::unknown;
use crate::scenario::CameraPlan;
use crate::{Error, Scenario};

const RESOLUTION: [u16; 2] = [640, 480];
/// Frames a second.
const RATE: f64 = 5.0;
/// Metres up, from which a ceiling camera covers the Aalborg arena's 3.08 × 2.31 m.
const CEILING: f64 = 2.84;

/// Switches the cameras on, and gives each one's link and its configuration but for the port.
pub(super) fn switch_on(
    scenario: &Scenario,
    cast: &Cast,
    emulation: &mut Emulation,
) -> Result<Vec<(LinkId, RobotConfig)>, Error> {
    let mut cameras = Vec::new();
    for (plan, name) in scenario.camera.iter().zip(names(scenario)) {
        let camera = build(plan, cast, emulation)
            .map_err(|problem| Error::Scenario(format!("camera `{name}`: {problem}")))?;
        let mut config = RobotConfig::new(&name, "camera");
        config.settings =
            toml::Table::try_from(camera.settings(emulation.world())).unwrap_or_default();
        overlay(&mut config.settings, &plan.settings);
        let period = Duration::from_secs_f64(1.0 / plan.rate.map_or(RATE, |rate| rate.0));
        cameras.push((emulation.add_camera(&name, camera, period), config));
    }
    Ok(cameras)
}

/// The cameras' names: `camera-1`, `camera-2` and so on, where the scenario gives none.
pub(super) fn names(scenario: &Scenario) -> impl Iterator<Item = String> {
    let name = |(plan, number): (&CameraPlan, u32)| {
        plan.name.clone().unwrap_or(format!("camera-{number}"))
    };
    scenario.camera.iter().zip(1..).map(name)
}

fn build(plan: &CameraPlan, cast: &Cast, emulation: &mut Emulation) -> Result<Camera, String> {
    let size = plan.resolution.map_or(RESOLUTION, |resolution| resolution.0);
    let names: Vec<_> = cast.robots().map(|(_, name)| name).collect();
    match (&plan.on, plan.above, plan.height.map(|height| height.0)) {
        (Some(name), None, None) => {
            let robot = cast.find(name).ok_or_else(|| unknown("robot", name, &names))?;
            Ok(Camera::on(emulation.world(), robot, size))
        }
        (None, Some(_), _) if names.len() > Camera::MOST_MARKED => {
            Err(format!("there are markers for up to {} robots", Camera::MOST_MARKED))
        }
        (None, Some(_), Some(height)) if !(1.0..=10.0).contains(&height) => {
            Err("its height must be from 1 to 10 m".into())
        }
        (None, Some(foot), height) => {
            Ok(Camera::above(emulation.world_mut(), foot.0, height.unwrap_or(CEILING), size))
        }
        _ => Err("it is either `on` a robot, or `above` a point at some `height`".into()),
    }
}

/// Puts `changes` into `settings`, and those to an inner table into that table.
fn overlay(settings: &mut toml::Table, changes: &toml::Table) {
    for (key, change) in changes {
        match (settings.get_mut(key), change) {
            (Some(toml::Value::Table(inner)), toml::Value::Table(changes)) => {
                overlay(inner, changes)
            }
            _ => _ = settings.insert(key.clone(), change.clone()),
        }
    }
}
