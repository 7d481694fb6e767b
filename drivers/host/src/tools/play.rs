//! Plays a wire recording through a driver.

use std::collections::VecDeque;
use std::fmt::Write;
use std::path::Path;

use fleet_geometry::Timestamp;
use fleet_proto::v1::plugin_input::Kind;
use fleet_proto::v1::plugin_output::action;
use fleet_proto::v1::{self, PluginInput, PluginOutput, report};
use prost::Message;
use serde::Serialize;

use crate::failure::describe;
use crate::recording::Reader;
use crate::worker::Worker;
use crate::{Error, Source};

/// Feeds a driver the inputs of a recording at their recorded times, as fast as it takes them. No
/// port is opened.
pub struct Playback {
    reader: Reader,
    worker: Option<Worker>,
    began: Option<Timestamp>,
    moments: VecDeque<Moment>,
    differs_at: Option<f64>,
}

/// Something that the driver was told or did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Moment {
    /// Seconds into the recording.
    pub time: f64,
    /// `start`, `opened`, `read`, `closed` or `command` for what the driver was told; `write`,
    /// `reopen`, `configure`, `report`, `warning` or `failure` for what it did.
    pub what: &'static str,
    /// The port or robot concerned, or empty.
    pub subject: String,
    /// The bytes, or the gist of the message.
    pub detail: String,
}

impl Playback {
    /// Opens a recording.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let reader = Reader::open(path)?;
        Ok(Self { reader, worker: None, began: None, moments: VecDeque::new(), differs_at: None })
    }

    /// The driver that it was made with.
    pub fn recorded_with(&self) -> &v1::PluginManifest {
        &self.reader.manifest
    }

    /// The next thing to happen with the driver from `source`. `None` at the end.
    pub async fn next(&mut self, source: &Source) -> Result<Option<Moment>, Error> {
        while self.moments.is_empty() {
            let Some((input, recorded)) = self.reader.next_step()? else { break };
            self.step(source, &input, &recorded).await?;
        }
        Ok(self.moments.pop_front())
    }

    /// The seconds into the recording at which the driver first did otherwise than it did then.
    pub fn differs_at(&self) -> Option<f64> {
        self.differs_at
    }

    /// Whether the file ended in the middle of a step.
    pub fn was_cut_off(&self) -> bool {
        self.reader.cut_off
    }

    async fn step(
        &mut self,
        source: &Source,
        input: &PluginInput,
        recorded: &PluginOutput,
    ) -> Result<(), Error> {
        let now = Timestamp::from_nanos(input.time_ns);
        let time = now.secs_since(*self.began.get_or_insert(now));
        if let Some(Kind::Start(_)) = input.kind {
            self.worker = Some(Worker::spawn(source).await?);
        }
        let ports = &self.reader.manifest.ports;
        let port = |place: u32| {
            ports.get(place as usize).map(|spec| spec.name.clone()).unwrap_or_default()
        };
        let mut note =
            |what, subject, detail| self.moments.push_back(Moment { time, what, subject, detail });
        match &input.kind {
            Some(Kind::Start(start)) => {
                start
                    .robots
                    .iter()
                    .for_each(|robot| note("start", robot.name.clone(), robot.settings.clone()));
            }
            Some(Kind::Opened(opened)) => note("opened", port(opened.port), String::new()),
            Some(Kind::Received(bytes)) => note("read", port(bytes.port), show_bytes(&bytes.data)),
            Some(Kind::Closed(closed)) => note("closed", port(closed.port), closed.reason.clone()),
            Some(Kind::Command(v1::Command { robot, kind: Some(kind) })) => {
                note("command", robot.clone(), format!("{kind:?}"));
            }
            _ => {}
        }

        let Some(worker) = &mut self.worker else { return Ok(()) };
        let output = worker.step(input).await;
        let output = output.unwrap_or_else(|failure| PluginOutput {
            failure: Some(failure),
            ..Default::default()
        });
        for action in &output.actions {
            match &action.kind {
                Some(action::Kind::Write(bytes)) => {
                    note("write", port(action.port), show_bytes(bytes))
                }
                Some(action::Kind::Reopen(_)) => note("reopen", port(action.port), String::new()),
                Some(action::Kind::Configure(line)) => {
                    note("configure", port(action.port), format!("{line:?}"))
                }
                _ => {}
            }
        }
        for report in &output.reports {
            note(
                "report",
                report.robot.clone(),
                report.kind.as_ref().map(gist).unwrap_or_default(),
            );
        }
        output.warnings.iter().for_each(|warning| note("warning", String::new(), warning.clone()));
        if let Some(failure) = &output.failure {
            note("failure", String::new(), describe(failure));
            self.worker = None;
        }
        // As bytes, because a failed beam is NaN, which equals nothing.
        if output.encode_to_vec() != recorded.encode_to_vec() {
            self.differs_at.get_or_insert(time);
        }
        Ok(())
    }
}

/// Text in quotes, and anything else in hexadecimal.
fn show_bytes(bytes: &[u8]) -> String {
    if bytes.iter().all(|byte| byte.is_ascii_graphic() || b" \r\n\t".contains(byte)) {
        return format!("\"{}\"", bytes.escape_ascii());
    }
    let mut text = String::new();
    bytes.iter().for_each(|byte| write!(text, "{byte:02X} ").expect("a String grows as needed"));
    text.trim_end().into()
}

fn gist(kind: &report::Kind) -> String {
    let gist = match kind {
        report::Kind::Description(description) => format!("description: {}", description.model),
        report::Kind::Odometry(odometry) => {
            let v1::Pose { x, y, theta } = odometry.pose.unwrap_or_default();
            format!("odometry: {x:.3} {y:.3} {theta:.3}, epoch {}", odometry.epoch)
        }
        report::Kind::Scan(scan) if scan.ranges.len() <= 8 => {
            format!("sensor {}: {:?}", scan.sensor, scan.ranges)
        }
        report::Kind::Scan(scan) => format!("sensor {}: {} beams", scan.sensor, scan.ranges.len()),
        report::Kind::Progress(ended) => {
            format!("move {}: {:?} {}", ended.id, ended.outcome(), ended.detail)
        }
        report::Kind::Health(health) => format!("health: {:?} {}", health.state(), health.detail),
        report::Kind::Power(v1::Power { voltage: Some(volts), .. }) => {
            format!("power: {volts:.2} V")
        }
        other => format!("{other:?}"),
    };
    gist.trim_end().into()
}
