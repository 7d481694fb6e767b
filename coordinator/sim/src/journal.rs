//! What happened, in order.

use std::io::{self, Write};

use fleet_maps::geometry::Timestamp;
use fleet_proto::v1;
use fleet_proto::v1::event::{Severity, Topic};

/// The coordinator's events, with the simulator's own among them.
#[derive(Default)]
pub(crate) struct Journal(Vec<v1::Event>);

impl Journal {
    pub(crate) fn events(&self) -> &[v1::Event] {
        &self.0
    }

    pub(crate) fn record(&mut self, event: v1::Event) {
        self.0.push(v1::Event { sequence: self.0.len() as u64 + 1, ..event });
    }

    /// Records what the coordinator cannot know, unless that repeats the last event.
    pub(crate) fn note(&mut self, now: Timestamp, severity: Severity, robot: &str, text: String) {
        if self.0.last().is_none_or(|last| last.robot != robot || last.text != text) {
            self.record(v1::Event {
                time: now.as_secs(),
                severity: severity.into(),
                topic: Topic::System.into(),
                robot: robot.into(),
                text,
                ..v1::Event::default()
            });
        }
    }

    pub(crate) fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        let width = self.0.iter().map(|event| event.robot.len()).max().unwrap_or(0);
        for event @ v1::Event { time, robot, text, .. } in &self.0 {
            let severity = match event.severity() {
                Severity::Alarm => "ALARM",
                Severity::Warning => "warning",
                Severity::Info | Severity::Unspecified => "",
            };
            writeln!(file, "{time:9.2}  {severity:7}  {robot:width$}  {text}")?;
        }
        Ok(())
    }
}
