//! Fits robots' configuration to the ports that their driver declares.

use std::fs;

use fleet_proto::v1::plugin_input::{Robot, Start};
use fleet_proto::v1::plugin_output::Failure;
use fleet_proto::v1::{PluginManifest, PortSpec};

use crate::address::Address;
use crate::error::suggest;
use crate::failure::describe;
use crate::{Error, RobotConfig};

/// One driver instance's robots and ports.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wiring {
    pub(crate) start: Start,
    /// For each declared port, where the host opens it; `None` if left out or the driver's to read.
    pub(crate) addresses: Vec<Option<Address>>,
}

impl Wiring {
    /// `group` is one of [`crate::config::group`]'s.
    pub(crate) fn new(group: &[RobotConfig], manifest: &PluginManifest) -> Result<Self, Error> {
        let robot = &group[0];
        if let Some(second) = group.get(1).filter(|_| !manifest.shares_ports) {
            let problem = format!("it has the same ports as {:?}", robot.name);
            let help = format!("the {} driver needs each robot on its own", manifest.name);
            return Err(Error::robot(&second.name, problem, help));
        }
        let known: Vec<&str> = manifest.ports.iter().map(|spec| &*spec.name).collect();
        if let Some(name) = robot.ports.keys().find(|name| !known.contains(&name.as_str())) {
            let problem = format!("the {} driver has no port {name:?}", manifest.name);
            return Err(Error::robot(&robot.name, problem, suggest(name, "ports", &known)));
        }
        let addresses = manifest.ports.iter().map(|spec| address(robot, spec));
        let text = |spec: &PortSpec| robot.ports.get(&spec.name).cloned().unwrap_or_default();
        let start = Start {
            robots: group.iter().map(introduce).collect::<Result<_, _>>()?,
            addresses: manifest.ports.iter().map(text).collect(),
            ..Default::default()
        };
        Ok(Self { start, addresses: addresses.collect::<Result<_, _>>()? })
    }

    pub(crate) fn robot_names(&self) -> Vec<String> {
        self.start.robots.iter().map(|robot| robot.name.clone()).collect()
    }

    /// Puts the robots' names to their driver's failure.
    pub(crate) fn blame(&self, failure: Failure) -> Error {
        let problem = describe(&failure);
        Error::Robot { robots: self.robot_names(), problem, help: failure.help }
    }
}

fn introduce(robot: &RobotConfig) -> Result<Robot, Error> {
    let settings = serde_json::to_string(&robot.settings)
        .map_err(|error| Error::robot(&robot.name, format_args!("settings: {error}"), ""))?;
    Ok(Robot { name: robot.name.clone(), settings })
}

fn address(robot: &RobotConfig, spec: &PortSpec) -> Result<Option<Address>, Error> {
    let name = &spec.name;
    let refuse = |problem: String| Error::robot(&robot.name, problem, "");
    match robot.ports.get(name) {
        None if spec.optional => Ok(None),
        None => {
            let example = match spec {
                PortSpec { is_path: true, .. } => "PATH".into(),
                PortSpec { tcp_port: 0, .. } => "/dev/ttyUSB0".into(),
                PortSpec { tcp_port, .. } => format!("tcp://HOST:{tcp_port}"),
            };
            let about = if spec.about.is_empty() { "it" } else { &spec.about };
            let help = format!("say where {about} is, as in ports.{name} = \"{example}\"");
            Err(Error::robot(&robot.name, format_args!("the port {name:?} is missing"), help))
        }
        Some(text) if text.is_empty() => Err(refuse(format!("ports.{name} is empty"))),
        Some(path) if spec.is_path => match fs::metadata(path) {
            Ok(_) => Ok(None),
            Err(error) => Err(refuse(format!("cannot open {path}: {error}"))),
        },
        Some(text) => match Address::parse(text, spec) {
            Ok(address) => Ok(Some(address)),
            Err(problem) => Err(refuse(format!("ports.{name} = {text:?}: {problem}"))),
        },
    }
}
