//! The `[[robot]]` tables of `fleet.toml`.

use std::collections::{BTreeMap, BTreeSet};

use fleet_geometry::{Local, Pose};
use fleet_proto::v1;
use serde::{Deserialize, Serialize};

use crate::Error;

/// The most bytes in a robot's name.
const MAX_NAME: usize = 64;

/// One `[[robot]]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RobotConfig {
    /// Unique in the fleet.
    pub name: String,
    /// The NAME in `libfleet_driver_NAME.so`.
    pub driver: String,
    /// The address of each of the driver's ports: a path, or `tcp://host:port`. Robots with the same
    /// driver and ports share one instance of it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub ports: BTreeMap<String, String>,
    /// The driver's own settings.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub settings: toml::Table,
    /// What the operator knows about where it starts.
    #[serde(default, skip_serializing_if = "StartConfig::is_empty")]
    pub start: StartConfig,
}

/// What the operator knows about where a robot starts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StartConfig {
    /// It stands in a dock.
    pub docked: bool,
    /// The robot in whose start frame the pose is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub near: Option<String>,
    /// Metres ahead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub x: Option<f64>,
    /// Metres to the left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub y: Option<f64>,
    /// Radians counter-clockwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub theta: Option<f64>,
}

impl StartConfig {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The rough pose, with 0 for what is left out. `None` if nothing is said about it.
    pub fn pose(&self) -> Option<v1::Pose> {
        let parts = [self.x, self.y, self.theta];
        let [x, y, theta] = parts.map(Option::unwrap_or_default);
        (self.near.is_some() || parts != [None; 3]).then_some(v1::Pose { x, y, theta })
    }
}

impl RobotConfig {
    /// A robot with no ports, no settings and an unknown start.
    pub fn new(name: impl Into<String>, driver: impl Into<String>) -> Self {
        let (ports, settings, start) = Default::default();
        Self { name: name.into(), driver: driver.into(), ports, settings, start }
    }

    /// Adds a port.
    #[must_use]
    pub fn with_port(mut self, name: impl Into<String>, address: impl Into<String>) -> Self {
        self.ports.insert(name.into(), address.into());
        self
    }

    /// Adds a setting.
    #[must_use]
    pub fn with_setting(mut self, key: impl Into<String>, value: impl Into<toml::Value>) -> Self {
        self.settings.insert(key.into(), value.into());
        self
    }

    /// The robot as a host introduces it to the coordinator.
    pub fn hosted(&self) -> v1::HostedRobot {
        v1::HostedRobot {
            name: self.name.clone(),
            driver: self.driver.clone(),
            docked: self.start.docked,
            near: self.start.near.clone().unwrap_or_default(),
            start: self.start.pose(),
        }
    }

    fn check(&self) -> Result<(), Error> {
        let refuse = |problem: String| Err(Error::robot(&self.name, problem, ""));
        if !(1..=MAX_NAME).contains(&self.name.len()) || self.name.contains(char::is_control) {
            return refuse(format!("a name has 1 to {MAX_NAME} bytes and no control characters"));
        }
        if self.start.near.as_ref() == Some(&self.name) {
            return refuse("start.near names the robot itself".into());
        }
        if let Some(Err(invalid)) = self.start.pose().map(Pose::<Local>::try_from) {
            return refuse(format!("start: {invalid}"));
        }
        // JSON has no such numbers, so the driver would see the key as left out.
        match self.settings.iter().find(|(_, value)| !is_finite(value)) {
            Some((key, _)) => refuse(format!("settings.{key}: not a finite number")),
            None => Ok(()),
        }
    }
}

fn is_finite(value: &toml::Value) -> bool {
    match value {
        toml::Value::Float(number) => number.is_finite(),
        toml::Value::Array(items) => items.iter().all(is_finite),
        toml::Value::Table(table) => table.values().all(is_finite),
        _ => true,
    }
}

/// Checks the robots and sorts them into driver instances, keeping their order.
pub(crate) fn group(robots: &[RobotConfig]) -> Result<Vec<Vec<RobotConfig>>, Error> {
    let mut names = BTreeSet::new();
    let mut places = BTreeMap::new();
    let mut groups: Vec<Vec<RobotConfig>> = Vec::new();
    for robot in robots {
        robot.check()?;
        if !names.insert(&robot.name) {
            return Err(Error::robot(&robot.name, "two robots have this name", ""));
        }
        let place = *places.entry((&robot.driver, &robot.ports)).or_insert(groups.len());
        match groups.get_mut(place).filter(|_| !robot.ports.is_empty()) {
            Some(group) => group.push(robot.clone()),
            None => groups.push(vec![robot.clone()]),
        }
    }
    Ok(groups)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn robots_on_one_dongle_share_an_instance_and_robots_without_ports_do_not() {
        let on = |name, port| RobotConfig::new(name, "avr").with_port("radio", port);
        let bare = |name| RobotConfig::new(name, "virtual");
        let robots =
            [on("a", "/dev/0"), on("b", "/dev/1"), on("c", "/dev/0"), bare("d"), bare("e")];
        let groups = group(&robots).unwrap();
        let names = groups.iter().map(|group| group.iter().map(|robot| &*robot.name).collect());
        assert_eq!(names.collect::<Vec<String>>(), ["ac", "b", "d", "e"]);
    }

    #[test]
    fn a_repeated_name_and_a_setting_that_is_no_number_are_refused() {
        let robot = RobotConfig::new("a", "avr");
        let twice = group(&[robot.clone(), robot.clone()]).unwrap_err();
        assert_eq!(twice.to_string(), "robot \"a\": two robots have this name");
        let nan = group(&[robot.with_setting("track", f64::NAN)]).unwrap_err();
        assert_eq!(nan.to_string(), "robot \"a\": settings.track: not a finite number");
    }
}
