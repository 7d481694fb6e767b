//! Getting one robot to one goal, through whatever goes wrong on the way.

use std::time::Duration;

use fleet_maps::geometry::{Point, Timestamp};
use fleet_maps::planning::Route;
use fleet_maps::slam::{Anchor, MapId};

use super::bearings::{self, Need};
use super::{Course, Headway, Script, Vehicle};
use crate::site::Site;

/// Seconds between tries while there is no route.
const RETRY: Duration = Duration::from_millis(1500);

/// Metres of driving that count as getting somewhere.
const PROGRESS: f64 = 0.5;

/// A robot that is blocked this often without getting anywhere gives up.
const MOST_BLOCKS: u8 = 6;

/// How far a robot that keeps being blocked backs off, in metres.
const BACK_OFF: f64 = 0.15;

/// Where a trip goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Goal {
    pub place: Anchor,
    pub aim: Aim,
    /// Seconds without a route after which the trip fails. It waits longer than that in traffic.
    pub patience: f64,
}

/// How a route's end relates to the goal's place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Aim {
    /// At it, or within this many metres if the robot does not fit there.
    Within(f64),
    /// Somewhere near it that is in nobody's way.
    Parking,
    /// By a wall, at least this many metres from it.
    Beyond(f64),
    /// Not there at all, but by the nearest wall, to get a fix.
    Wall,
}

pub(crate) struct Trip {
    goal: Goal,
    plan: Plan,
    /// A stop on the way, to look or to back off.
    interlude: Option<Script>,
    seeking_wall: bool,
    /// When the robot last got somewhere, and the metres that it had driven by then.
    progress: (Timestamp, f64),
    /// The same at the last tick.
    last: (Timestamp, f64),
    blocks: u8,
    no_route_since: Option<Timestamp>,
    failed_plans: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Plan {
    Wanted { from: Timestamp },
    Asked { at: Timestamp },
    Current,
}

impl Trip {
    pub fn new(goal: Goal, vehicle: &Vehicle, now: Timestamp) -> Self {
        Self {
            goal,
            plan: Plan::Wanted { from: now },
            interlude: None,
            seeking_wall: false,
            progress: (now, vehicle.driven),
            last: (now, vehicle.driven),
            blocks: 0,
            no_route_since: None,
            failed_plans: 0,
        }
    }

    /// Changes the goal. The robot keeps to its old route until the new one is ready.
    pub fn retarget(&mut self, goal: Goal, now: Timestamp) {
        if goal != self.goal {
            (self.goal, self.plan, self.no_route_since) = (goal, Plan::Wanted { from: now }, None);
        }
    }

    /// The goal to plan for, if a plan is wanted now. The answer must name the time of asking.
    pub fn ask(&mut self, now: Timestamp) -> Option<Goal> {
        if self.interlude.is_some() || !matches!(self.plan, Plan::Wanted { from } if from <= now) {
            return None;
        }
        self.plan = Plan::Asked { at: now };
        Some(if self.seeking_wall { Goal { aim: Aim::Wall, ..self.goal } } else { self.goal })
    }

    pub fn answer(
        &mut self,
        asked: Timestamp,
        found: Option<(MapId, Route)>,
        vehicle: &mut Vehicle,
        now: Timestamp,
    ) {
        if self.plan != (Plan::Asked { at: asked }) {
            return;
        }
        if let Some((map, route)) = found {
            vehicle.course = Some(Course::new(map, route));
            (self.plan, self.no_route_since) = (Plan::Current, None);
            return;
        }
        // The old route is kept, so the robot waits where it can see the way open again.
        self.plan = Plan::Wanted { from: now + RETRY };
        self.seeking_wall = false;
        self.no_route_since.get_or_insert(now);
        self.failed_plans += 1;
        if self.failed_plans % 8 == 3 && vehicle.course.is_none() {
            // What walls it in may have gone since it last looked.
            self.pause_for(Script::look_around(vehicle), vehicle, now);
        }
    }

    /// Whether the robot has stopped on the way for a purpose of its own.
    pub fn is_paused(&self) -> bool {
        self.interlude.is_some()
    }

    /// Whether there is no way to the goal just now.
    pub fn has_no_route(&self) -> bool {
        self.no_route_since.is_some()
    }

    /// Carries on. When the trip is over, says whether the robot arrived or else why not.
    pub fn advance(
        &mut self,
        vehicle: &mut Vehicle,
        site: &Site,
    ) -> Option<Result<(), &'static str>> {
        let now = site.now;
        self.take_stock(vehicle, now);
        if let Some(script) = &mut self.interlude {
            if script.advance(vehicle, now) {
                self.interlude = None;
            }
            return None;
        }
        match vehicle.headway(site) {
            Headway::Arrived if std::mem::take(&mut self.seeking_wall) => {
                self.pause_for(Script::sweep(), vehicle, now);
            }
            Headway::Arrived if self.plan == Plan::Current => return Some(Ok(())),
            Headway::Arrived => {}
            Headway::Blocked => self.recover(vehicle, site),
            Headway::Outdated => self.replan(now),
            Headway::Underway if vehicle.course.is_none() => self.replan(now),
            Headway::Underway => self.keep_bearings(vehicle, site),
        }
        self.failure(vehicle, site).map(Err)
    }

    fn take_stock(&mut self, vehicle: &mut Vehicle, now: Timestamp) {
        let (then, driven) = std::mem::replace(&mut self.last, (now, vehicle.driven));
        let seconds = now.secs_since(then);
        // A gap between ticks means that the robot was held, which is no fault of the trip's.
        if seconds > 1.0 || vehicle.driven - self.progress.1 > PROGRESS {
            (self.progress, self.blocks) = ((now, vehicle.driven), 0);
        } else {
            vehicle.measure_pace(vehicle.driven - driven, seconds);
        }
    }

    fn failure(&self, vehicle: &Vehicle, site: &Site) -> Option<&'static str> {
        if self.blocks >= MOST_BLOCKS {
            Some("something that the map lacks keeps blocking the way")
        } else if self.no_route_since.is_some_and(|since| site.since(since) > self.goal.patience) {
            Some("there is no route that the robot fits")
        } else if site.since(self.progress.0)
            > self.goal.patience + 30.0 + 3.0 * vehicle.model.sweep_time()
        {
            Some("the way stayed blocked")
        } else {
            None
        }
    }

    fn replan(&mut self, now: Timestamp) {
        if self.plan == Plan::Current {
            self.plan = Plan::Wanted { from: now };
        }
    }

    fn pause_for(&mut self, script: Script, vehicle: &mut Vehicle, now: Timestamp) {
        vehicle.leave_course();
        (self.interlude, self.plan) = (Some(script), Plan::Wanted { from: now });
    }

    /// A first block only forces a new route. After that the robot checks where it is, or makes room.
    fn recover(&mut self, vehicle: &mut Vehicle, site: &Site) {
        self.blocks += 1;
        self.plan = Plan::Wanted { from: site.now };
        if self.blocks == 2 && vehicle.model.is_short_sighted() {
            self.pause_for(Script::sweep(), vehicle, site.now);
        } else if self.blocks >= 2 && has_room_behind(vehicle, site) {
            self.pause_for(Script::reverse(BACK_OFF), vehicle, site.now);
        }
    }

    /// Between legs, a short-sighted robot that has grown unsure stops to look.
    fn keep_bearings(&mut self, vehicle: &mut Vehicle, site: &Site) {
        if !vehicle.helm.is_idle() || self.seeking_wall {
            return;
        }
        match bearings::need(vehicle, site) {
            Some(Need::Sweep) => self.pause_for(Script::sweep(), vehicle, site.now),
            Some(Need::Wall) => {
                vehicle.driven_at_sweep = vehicle.driven;
                (self.seeking_wall, self.plan) = (true, Plan::Wanted { from: site.now });
            }
            None => {}
        }
    }
}

fn has_room_behind(vehicle: &Vehicle, site: &Site) -> bool {
    let Some(location) = vehicle.location.filter(|_| vehicle.model.drive.can_reverse) else {
        return false;
    };
    let outline = &vehicle.model.outline;
    let tail = location.pose * Point::new(-outline.rear() - BACK_OFF, 0.0);
    let room = site.charts.get(location.map).map_or(0.0, |edition| edition.terrain.clearance(tail));
    room > outline.half_width() + 0.05 && !vehicle.hemmed_in
}
