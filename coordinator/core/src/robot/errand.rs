//! What a robot is for just now, and what that makes it want.

use fleet_maps::geometry::{Pose, Timestamp};
use fleet_maps::slam::Anchor;

use super::{Aim, Goal, Robot};
use crate::docks::DockId;
use crate::jobs::JobId;
use crate::site::Site;

/// Seconds that a short-sighted explorer waits for a frontier before it starts its slow way home.
const LINGER: f64 = 10.0;

/// The same for a lidar robot, which is left in the field while others may open up more.
const LIDAR_LINGER: f64 = 30.0;

/// A short-sighted explorer that gets no frontier still goes this many metres out, once. A sweep from
/// a second place bears out its start, and the drive shows how its odometry errs.
const OUTING: f64 = 1.8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Errand {
    Idle,
    /// `since` is when it last had a target.
    Explore {
        target: Option<Target>,
        since: Timestamp,
    },
    GoTo {
        job: JobId,
        goal: Goal,
        has_heading: bool,
    },
    /// It has no goal while it waits at a stop, or for the next.
    Round {
        job: JobId,
        goal: Option<Goal>,
        has_heading: bool,
    },
    Charge {
        job: JobId,
    },
    /// To a dock if one is free, or else to park.
    Home,
}

/// A frontier that an explorer has been given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub frontier: Anchor,
    pub viewpoint: Anchor,
    /// When it should long have been reached.
    pub overdue: Timestamp,
}

/// The next thing that an errand asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wish {
    Rest,
    LookAround,
    Visit(Goal, Arrival),
    Dock(DockId),
}

/// What a robot does at its goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arrival {
    Stop,
    /// Take the heading of the goal's anchor.
    Align,
    LookAt(Anchor),
    Sweep,
}

impl Errand {
    /// The job that it serves, unless that is exploration or a round, which robots share.
    pub fn job(&self) -> Option<JobId> {
        match *self {
            Self::GoTo { job, .. } | Self::Charge { job } => Some(job),
            _ => None,
        }
    }

    /// Whether it gives the robot a place of its own to go to.
    pub fn leads_somewhere(&self) -> bool {
        self.job().is_some() || self.target().is_some() || matches!(self, Self::Round { .. })
    }

    pub fn target(&self) -> Option<Target> {
        match *self {
            Self::Explore { target, .. } => target,
            _ => None,
        }
    }
}

impl Robot {
    pub fn take_up(&mut self, errand: Errand, now: Timestamp) {
        (self.errand, self.errand_since, self.is_parked) = (errand, now, false);
        self.failed_dockings = 0;
    }

    /// Whether it is an explorer that has been without a frontier for long enough to go home.
    pub fn is_retiring(&self, site: &Site) -> bool {
        let linger = if self.vehicle.model.is_short_sighted() { LINGER } else { LIDAR_LINGER };
        self.has_its_bearings()
            && matches!(self.errand, Errand::Explore { target: None, since } if site.since(since) > linger)
    }

    /// Whether it has had its first look round and, if it is short-sighted, its first outing.
    pub fn has_its_bearings(&self) -> bool {
        self.vehicle.has_looked && self.outing().is_none()
    }

    fn outing(&self) -> Option<Goal> {
        let vehicle = &self.vehicle;
        let is_due = vehicle.model.is_short_sighted()
            && !vehicle.has_been_out
            && vehicle.driven < 2.0 * OUTING;
        Some(Goal {
            place: self.start.filter(|_| is_due)?,
            aim: Aim::Beyond(OUTING),
            patience: 20.0,
        })
    }

    pub fn wants_dock(&self, site: &Site) -> bool {
        let homing =
            matches!(self.errand, Errand::Charge { .. } | Errand::Home) || self.is_retiring(site);
        // A robot that needs a charge never stops trying, but one that only goes home parks instead.
        let resigned = self.failed_dockings >= 3 && !matches!(self.errand, Errand::Charge { .. });
        homing && self.vehicle.model.can_dock() && !self.must_give_way && !resigned
    }

    /// Whether it is only sitting out a failure before it tries a free dock again.
    pub fn will_retry_dock(&self, site: &Site) -> bool {
        let is_free = |dock: DockId| site.docks.get(dock).is_some_and(|dock| dock.holder.is_none());
        self.wants_dock(site) && self.ways_home.iter().any(|&(dock, _)| is_free(dock))
    }

    pub(super) fn wish(&self, site: &Site) -> Wish {
        match self.errand {
            Errand::GoTo { goal, has_heading, .. }
            | Errand::Round { goal: Some(goal), has_heading, .. } => {
                Wish::Visit(goal, if has_heading { Arrival::Align } else { Arrival::Stop })
            }
            Errand::Explore { target: Some(Target { frontier, viewpoint, .. }), .. } => {
                let goal = Goal { place: viewpoint, aim: Aim::Within(0.35), patience: 3.0 };
                Wish::Visit(goal, Arrival::LookAt(frontier))
            }
            Errand::Explore { .. } if !self.vehicle.has_looked => Wish::LookAround,
            Errand::Explore { .. } if let Some(goal) = self.outing() => {
                Wish::Visit(goal, Arrival::Sweep)
            }
            Errand::Explore { .. } if self.is_retiring(site) => self.homeward_wish(site),
            Errand::Charge { .. } | Errand::Home => self.homeward_wish(site),
            _ if self.must_give_way => self.homeward_wish(site),
            Errand::Idle | Errand::Explore { .. } | Errand::Round { .. } => Wish::Rest,
        }
    }

    fn homeward_wish(&self, site: &Site) -> Wish {
        if let Some(dock) = site.docks.held_by(self.vehicle.index).filter(|_| !self.must_give_way) {
            return Wish::Dock(dock.id);
        }
        let nearest = self.ways_home.first().and_then(|&(dock, _)| site.docks.get(dock));
        let before_dock = nearest.map(|dock| dock.anchor.then(Pose::new(0.6, 0.0, 0.0)));
        let waits_for_dock = self.must_give_way || matches!(self.errand, Errand::Charge { .. });
        match if waits_for_dock { before_dock } else { self.start } {
            Some(place) if !self.is_parked => {
                Wish::Visit(Goal { place, aim: Aim::Parking, patience: 10.0 }, Arrival::Stop)
            }
            _ => Wish::Rest,
        }
    }
}
