//! What a robot is for just now, and what that makes it want.

use fleet_maps::geometry::{Pose, Timestamp};
use fleet_maps::slam::Anchor;

use super::{Aim, Goal, Robot};
use crate::docks::DockId;
use crate::jobs::JobId;
use crate::site::Site;

/// Seconds that a short-sighted explorer waits for a frontier before it starts its slow way home.
const LINGER: f64 = 10.0;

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
}

impl Errand {
    /// The job that it serves, unless that is exploration, which robots share.
    pub fn job(&self) -> Option<JobId> {
        match *self {
            Self::GoTo { job, .. } | Self::Charge { job } => Some(job),
            _ => None,
        }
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

    /// Whether it is an explorer that has run out of frontiers and is too slow to wait for more.
    pub fn is_retiring(&self, site: &Site) -> bool {
        let slow = self.vehicle.model.is_short_sighted() && self.vehicle.has_looked;
        matches!(self.errand, Errand::Explore { target: None, since } if slow && site.since(since) > LINGER)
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
            Errand::GoTo { goal, has_heading, .. } => {
                Wish::Visit(goal, if has_heading { Arrival::Align } else { Arrival::Stop })
            }
            Errand::Explore { target: Some(Target { frontier, viewpoint, .. }), .. } => {
                let goal = Goal { place: viewpoint, aim: Aim::Within(0.35), patience: 3.0 };
                Wish::Visit(goal, Arrival::LookAt(frontier))
            }
            Errand::Explore { .. } if !self.vehicle.has_looked => Wish::LookAround,
            Errand::Explore { .. } if self.is_retiring(site) => self.homeward_wish(site),
            Errand::Charge { .. } | Errand::Home => self.homeward_wish(site),
            _ if self.must_give_way => self.homeward_wish(site),
            Errand::Idle | Errand::Explore { .. } => Wish::Rest,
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
