//! The jobs that have been accepted, and what has become of them.

mod dispatch;
mod intake;
mod recharge;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use fleet_maps::slam::Anchor;
use fleet_proto::v1::{self, event::Topic, job::State, job_request::Kind};

pub(crate) use dispatch::{conclude, dispatch, why_unavailable};
pub(crate) use intake::{admit, check_label, named_map};
pub(crate) use recharge::{order_charge, watch_batteries};

use crate::action::Note;
use crate::site::Site;

pub(crate) type JobId = u64;

/// The number of ended jobs that are remembered, and with them their request ids.
const HISTORY: usize = 10_000;

#[derive(Clone)]
pub(crate) struct Job {
    pub view: v1::Job,
    /// The goal of a trip, which moves with the map.
    pub place: Option<Anchor>,
    /// How often it has been begun and put back.
    pub false_starts: u32,
}

#[derive(Default)]
pub(crate) struct Book {
    jobs: BTreeMap<JobId, Job>,
    open: BTreeSet<JobId>,
    by_request: HashMap<String, JobId>,
    pub last_id: JobId,
    /// The jobs that have changed or been forgotten since they were last stored.
    pub unsaved: BTreeSet<JobId>,
}

impl Job {
    pub fn kind(&self) -> Option<&Kind> {
        self.view.request.as_ref()?.kind.as_ref()
    }

    pub fn is_round(&self) -> bool {
        matches!(self.kind(), Some(Kind::Inspect(_) | Kind::Collect(_)))
    }

    fn is_open(&self) -> bool {
        matches!(self.view.state(), State::Queued | State::Running)
    }

    fn request_id(&self) -> Option<&String> {
        self.view.request.as_ref().map(|request| &request.request_id).filter(|id| !id.is_empty())
    }
}

impl Book {
    pub fn get(&self, id: JobId) -> Option<&Job> {
        self.jobs.get(&id)
    }

    pub fn all(&self) -> impl Iterator<Item = &Job> {
        self.jobs.values()
    }

    /// The open jobs, oldest first.
    pub fn open(&self) -> impl ExactSizeIterator<Item = &Job> {
        self.open.iter().map(|id| &self.jobs[id])
    }

    pub fn is_open(&self, id: JobId) -> bool {
        self.open.contains(&id)
    }

    pub fn by_request(&self, request_id: &str) -> Option<&Job> {
        self.get(*self.by_request.get(request_id)?)
    }

    pub fn exploration(&self) -> Option<(JobId, &v1::Explore)> {
        self.open().find_map(|job| match job.kind() {
            Some(Kind::Explore(explore)) => Some((job.view.id, explore)),
            _ => None,
        })
    }

    /// The open jobs that robots share, oldest first. A round waits for those before it.
    pub fn campaigns(&self) -> impl Iterator<Item = &Job> {
        self.open().filter(|job| job.is_round() || matches!(job.kind(), Some(Kind::Explore(_))))
    }

    /// The open job that charges `robot`.
    pub fn charge_of(&self, robot: &str) -> Option<&Job> {
        self.open()
            .find(|job| matches!(job.kind(), Some(Kind::Charge(charge)) if charge.robot == robot))
    }

    pub fn insert(&mut self, job: Job) {
        let id = job.view.id;
        self.by_request.extend(job.request_id().map(|request| (request.clone(), id)));
        self.open.extend(job.is_open().then_some(id));
        self.last_id = self.last_id.max(id);
        self.jobs.insert(id, job);
    }

    /// Accepts a request. `reason` is given for a job that the coordinator makes itself.
    pub fn add(
        &mut self,
        request: v1::JobRequest,
        place: Option<Anchor>,
        reason: Option<String>,
        site: &mut Site,
    ) -> JobId {
        let id = self.last_id + 1;
        let (what, robot) = describe(&request);
        let text = reason
            .as_ref()
            .map_or(format!("accepted: {what}"), |reason| format!("goes to charge: {reason}"));
        site.tell(Note::info(Topic::Job, text).robot(robot).job(id));
        let view = v1::Job {
            id,
            request: Some(request),
            state: State::Queued.into(),
            created: site.now.as_secs(),
            automatic: reason.is_some(),
            detail: reason.unwrap_or_default(),
            ..Default::default()
        };
        self.insert(Job { view, place, false_starts: 0 });
        self.unsaved.insert(id);
        id
    }

    /// Says how an open job is getting on. This is only shown, and neither stored nor announced.
    pub fn remark(&mut self, id: JobId, edit: impl FnOnce(&mut v1::Job)) {
        if let Some(job) = self.jobs.get_mut(&id).filter(|job| job.is_open()) {
            edit(&mut job.view);
        }
    }

    /// Puts an open job into `state`, and says why.
    pub fn change(&mut self, id: JobId, state: State, robot: &str, why: &str, site: &mut Site) {
        let Some(job) = self.jobs.get_mut(&id).filter(|job| job.is_open()) else { return };
        job.view.set_state(state);
        job.view.detail = why.to_owned();
        let note = match state {
            State::Running => Note::info(Topic::Job, format!("started: {why}")),
            State::Done => Note::info(Topic::Job, format!("done: {why}")),
            State::Failed => Note::warning(Topic::Job, format!("failed: {why}")),
            State::Cancelled => Note::info(Topic::Job, format!("cancelled: {why}")),
            State::Queued | State::Unspecified => {
                Note::info(Topic::Job, format!("put back: {why}"))
            }
        };
        site.tell(note.robot(robot).job(id));
        match state {
            State::Running if !robot.is_empty() => job.view.robots = vec![robot.to_owned()],
            State::Queued => {
                (job.view.robots, job.false_starts) = (Vec::new(), job.false_starts + 1)
            }
            State::Done => job.view.progress = 1.0,
            _ => {}
        }
        self.unsaved.insert(id);
        if !job.is_open() {
            job.view.ended = Some(site.now.as_secs());
            self.open.remove(&id);
            self.forget_oldest();
        }
    }

    fn forget_oldest(&mut self) {
        if self.jobs.len() - self.open.len() > HISTORY
            && let Some(id) = self.jobs.keys().copied().find(|id| !self.open.contains(id))
            && let Some(job) = self.jobs.remove(&id)
        {
            job.request_id().and_then(|request| self.by_request.remove(request));
            self.unsaved.insert(id);
        }
    }
}

/// What is asked for, and of which robot.
fn describe(request: &v1::JobRequest) -> (String, &str) {
    match &request.kind {
        Some(Kind::GoTo(v1::GoTo { robot, goal, .. })) => {
            let v1::Point { x, y } = goal.unwrap_or_default();
            (format!("go to ({x:.2}, {y:.2})"), robot)
        }
        Some(Kind::Charge(charge)) => ("charge".to_owned(), &charge.robot),
        Some(Kind::Inspect(_)) => ("inspect".to_owned(), ""),
        Some(Kind::Collect(_)) => ("collect".to_owned(), ""),
        Some(Kind::Explore(_)) | None => ("explore".to_owned(), ""),
    }
}
