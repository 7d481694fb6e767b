//! What the coordinator asks of its caller.

use fleet_maps::slam;
use fleet_proto::v1;

use crate::charts::{ChartWork, Charted};
use crate::jobs::JobId;
use crate::rounds::{Brief, Plan};
use crate::routing::{Query, Reply};
use crate::survey::{Findings, Survey};
use crate::traffic::{Tangle, Untangled};

/// Something that the caller must do.
#[non_exhaustive]
pub enum Action {
    /// Send this to the robot's driver.
    Command(v1::Command),
    /// Record this and tell whoever is watching.
    Event(v1::Event),
    /// Run this on any thread, and hand the outcome to
    /// [`Coordinator::finish_task`](crate::Coordinator::finish_task).
    Task(Task),
}

/// Heavy work. Several may be out at once, and come back in any order.
pub struct Task(pub(crate) Box<Work>);

/// What a [`Task`] found.
pub struct Outcome(pub(crate) Box<Done>);

pub(crate) enum Work {
    Mapping(slam::Task),
    Chart(ChartWork),
    Route(Query),
    Round(JobId, Vec<Brief>),
    Survey(Survey),
    Untangle(Tangle),
}

pub(crate) enum Done {
    Mapping(slam::Outcome),
    Chart(Charted),
    Route(Reply),
    Round(JobId, Vec<Plan>),
    Survey(Findings),
    Untangle(Untangled),
}

impl Action {
    /// Whether this sets the named robot, or any, in motion.
    pub(crate) fn moves(&self, name: Option<&str>) -> bool {
        let Self::Command(v1::Command { robot, kind: Some(v1::command::Kind::Move(_)) }) = self
        else {
            return false;
        };
        name.is_none_or(|name| name == robot)
    }
}

impl Task {
    /// Whether a moving robot waits on it, so that it should go ahead of the others.
    pub fn is_urgent(&self) -> bool {
        match &*self.0 {
            Work::Mapping(task) => task.is_urgent(),
            Work::Route(_) | Work::Untangle(_) => true,
            Work::Chart(_) | Work::Round(..) | Work::Survey(_) => false,
        }
    }

    /// What sort of work it is, in a word, for metrics.
    pub fn kind(&self) -> &'static str {
        match &*self.0 {
            Work::Mapping(task) => task.kind(),
            Work::Chart(_) => "chart",
            Work::Route(_) => "route",
            Work::Round(..) => "round",
            Work::Survey(_) => "survey",
            Work::Untangle(_) => "untangle",
        }
    }

    /// Does the work.
    pub fn run(self) -> Outcome {
        Outcome(Box::new(match *self.0 {
            Work::Mapping(task) => Done::Mapping(task.run()),
            Work::Chart(work) => Done::Chart(work.run()),
            Work::Route(query) => Done::Route(query.run()),
            Work::Round(job, briefs) => {
                Done::Round(job, briefs.into_iter().map(Brief::run).collect())
            }
            Work::Survey(survey) => Done::Survey(survey.run()),
            Work::Untangle(tangle) => Done::Untangle(tangle.run()),
        }))
    }
}

/// An event that is being put together.
pub(crate) struct Note(pub v1::Event);

impl Note {
    pub fn info(topic: v1::event::Topic, text: impl Into<String>) -> Self {
        Self::new(v1::event::Severity::Info, topic, text.into())
    }

    pub fn warning(topic: v1::event::Topic, text: impl Into<String>) -> Self {
        Self::new(v1::event::Severity::Warning, topic, text.into())
    }

    pub fn alarm(topic: v1::event::Topic, text: impl Into<String>) -> Self {
        Self::new(v1::event::Severity::Alarm, topic, text.into())
    }

    pub fn robot(self, name: &str) -> Self {
        Self(v1::Event { robot: name.to_owned(), ..self.0 })
    }

    pub fn job(self, job_id: u64) -> Self {
        Self(v1::Event { job_id, ..self.0 })
    }

    fn new(severity: v1::event::Severity, topic: v1::event::Topic, text: String) -> Self {
        Self(v1::Event {
            severity: severity.into(),
            topic: topic.into(),
            text,
            ..Default::default()
        })
    }
}
