//! Rounds: jobs in which robots share a list of stops. An inspection shows a camera every wall, and
//! a collection waits in range of every tag.
//!
//! What is left of a round is planned as a whole, and again whenever the team changes, a robot runs
//! out of stops, or a good part of the plan has been done.

mod collection;
mod cover;
mod hand;
mod inspection;
mod plan;
mod round;
mod tours;

use fleet_proto::v1::job::State;

pub(crate) use self::plan::{Brief, Plan};
use self::round::Round;
use crate::cameras::Cameras;
use crate::jobs::{Book, JobId};
use crate::robot::{Milestone, Robot};
use crate::site::Site;
use crate::tags::Look;

/// The one round that is under way.
#[derive(Default)]
pub(crate) struct Rounds(Option<Round>);

impl Rounds {
    /// Begins the round whose turn it is, and says of later ones what they wait for.
    pub fn review(&mut self, book: &mut Book) {
        let line: Vec<JobId> = book.campaigns().map(|job| job.view.id).collect();
        let Some((&first, later)) = line.split_first() else { return };
        if self.0.as_ref().is_none_or(|round| round.job != first) {
            self.0 = book.get(first).and_then(Round::new);
        }
        for &id in later {
            if book.get(id).is_some_and(|job| job.is_round()) {
                book.remark(id, |job| job.detail = format!("waiting for job {first} to end"));
            }
        }
    }

    pub fn advance(
        &mut self,
        looks: &[Look],
        cameras: &Cameras,
        book: &mut Book,
        robots: &mut [Robot],
        site: &mut Site,
    ) {
        self.0.take_if(|round| !book.is_open(round.job));
        let Some(round) = &mut self.0 else { return };
        looks.iter().for_each(|look| round.note_look(look, site));
        let ending = round.advance(cameras, robots, site);
        if round.has_team()
            && book.get(round.job).is_some_and(|job| job.view.state() == State::Queued)
        {
            book.change(round.job, State::Running, "", round.verb(), site);
        }
        match ending {
            Some(Ok(summary)) => book.change(round.job, State::Done, "", &summary, site),
            Some(Err(cause)) => book.change(round.job, State::Failed, "", cause, site),
            None => book.remark(round.job, |job| round.show(job, robots, site)),
        }
    }

    /// A robot has got to its stop or its heading, or has given up.
    pub fn note(&mut self, milestone: Milestone, robot: &mut Robot, site: &mut Site) {
        if let Some(round) = &mut self.0 {
            round.note(milestone, robot, site);
        }
    }

    /// Takes the plans that were made for `job`.
    pub fn accept(&mut self, job: JobId, plans: Vec<Plan>, site: &Site) {
        if let Some(round) = self.0.as_mut().filter(|round| round.job == job) {
            round.accept(plans, site);
        }
    }

    /// What a robot that is in the round is doing, for people.
    pub fn activity(&self, robot: &Robot) -> String {
        self.0.as_ref().map_or(String::new(), |round| round.activity(robot))
    }
}
