//! What a robot is doing, and how it passes from one thing to the next.

use std::time::Duration;

use fleet_maps::geometry::{Pose, wrap_angle};
use fleet_proto::v1::event::Topic;

use super::errand::{Arrival, Wish};
use super::{Aim, Errand, Goal, Robot, Script, Trip};
use crate::action::Note;
use crate::docks::{Bay, DockId, Entering, Entry, Leaving, bay};
use crate::energy::Current;
use crate::site::Site;
use crate::traffic::Aside;

/// How long a robot keeps away from a dock that it failed at.
const SHUN: Duration = Duration::from_secs(20);

/// A docked robot that is found this many metres from its seat has been taken out.
const MOVED: f64 = 0.4;

/// Seconds without motion after which a move is given up, on top of what a sweep takes.
const STALL: f64 = 12.0;

pub(crate) enum Activity {
    Standing,
    Travelling(Trip),
    /// Turning or looking, at its goal or in order to get its bearings.
    Looking {
        script: Script,
        at_goal: Option<Goal>,
    },
    /// Out of another robot's way.
    Yielding(Aside),
    Entering(Entering),
    Docked(DockId),
    Leaving(Leaving),
}

/// Something that decides an errand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Milestone {
    Reached,
    Failed(&'static str),
}

impl Activity {
    /// The dock that the robot is in, entering or leaving.
    pub fn dock(&self) -> Option<DockId> {
        match self {
            Self::Entering(Entering { dock, .. })
            | Self::Leaving(Leaving { dock, .. })
            | Self::Docked(dock) => Some(*dock),
            _ => None,
        }
    }

    /// Whether the robot stands against a dock's plate.
    pub fn is_seated(&self) -> bool {
        match self {
            Self::Docked(_) => true,
            Self::Entering(entering) => entering.is_seated(),
            Self::Leaving(leaving) => leaving.awaits_way(),
            _ => false,
        }
    }
}

impl Robot {
    /// Takes the next step in its errand.
    pub fn advance(&mut self, site: &mut Site) -> Option<Milestone> {
        self.vehicle.marks.retain(|&(_, until)| site.now < until);
        if !self.takes_orders() {
            self.vehicle.leave_course();
            self.vehicle.helm.halt();
            return None;
        }
        self.watch_for_stall(site);
        if self.vehicle.location.is_none() {
            self.look_for_itself();
            return None;
        }
        if !self.has_started {
            return None;
        }
        let wish = if self.awaits_its_turn(site) { Wish::Rest } else { self.wish(site) };
        // Work of its own takes it out of the way as well as parking would.
        self.must_give_way &= !self.errand.leads_somewhere();
        let activity = std::mem::replace(&mut self.activity, Activity::Standing);
        let (activity, milestone) = self.step(activity, wish, site);
        self.activity = activity;
        milestone
    }

    /// Drops whatever depends on its odometry frame or its place in the map.
    pub fn interrupt(&mut self) {
        self.vehicle.leave_course();
        self.vehicle.helm.halt();
        self.vehicle.marks.clear();
        self.vehicle.sweep = None;
        self.activity = match self.activity.dock().filter(|_| self.activity.is_seated()) {
            Some(dock) => Activity::Docked(dock),
            None => {
                self.vehicle.gauge.leave_dock();
                Activity::Standing
            }
        };
    }

    fn step(
        &mut self,
        activity: Activity,
        wish: Wish,
        site: &mut Site,
    ) -> (Activity, Option<Milestone>) {
        let next = match activity {
            Activity::Standing => self.set_out(wish, site),
            Activity::Travelling(trip) => return self.travel(trip, wish, site),
            Activity::Looking { mut script, at_goal } => {
                if !script.advance(&mut self.vehicle, site.now) {
                    return (Activity::Looking { script, at_goal }, None);
                }
                self.vehicle.has_looked |= at_goal.is_none();
                let still_wanted = matches!(wish, Wish::Visit(goal, _) if Some(goal) == at_goal);
                return (Activity::Standing, still_wanted.then_some(Milestone::Reached));
            }
            Activity::Yielding(mut aside) => match aside.advance(&mut self.vehicle, site) {
                true => Activity::Standing,
                false => Activity::Yielding(aside),
            },
            Activity::Entering(entering) => self.enter(entering, wish, site),
            Activity::Docked(dock) => self.stay(dock, wish, site),
            Activity::Leaving(leaving)
                if leaving.awaits_way() && !self.must_leave(leaving.dock, wish, site) =>
            {
                self.vehicle.leave_course();
                Activity::Docked(leaving.dock)
            }
            Activity::Leaving(mut leaving) => match leaving.advance(&mut self.vehicle, site) {
                true => Activity::Standing,
                false => Activity::Leaving(leaving),
            },
        };
        (next, None)
    }

    /// Whether it stands still for a stranger. The wait counts neither against its frontier, nor as
    /// time without one.
    fn awaits_its_turn(&mut self, site: &Site) -> bool {
        if self.defers_to.is_some() && matches!(self.errand, Errand::Explore { .. }) {
            self.errand = Errand::Explore { target: None, since: site.now };
        }
        self.defers_to.is_some() && !matches!(self.activity, Activity::Entering(_))
    }

    fn set_out(&mut self, wish: Wish, site: &mut Site) -> Activity {
        if wish == Wish::Rest {
            return Activity::Standing;
        }
        // After a reboot or a restart, a robot may find itself between a dock's wings.
        if let Some((dock, pose)) = self.bay_around(site).filter(|_| self.vehicle.may_be_in_bay) {
            self.vehicle.may_be_in_bay = false;
            return Activity::Leaving(Leaving::begin(dock, pose, &self.vehicle, site));
        }
        self.vehicle.may_be_in_bay = false;
        match self.goal_of(wish, site) {
            Some(goal) => Activity::Travelling(Trip::new(goal, &self.vehicle, site.now)),
            None => Activity::Looking { script: Script::look_around(&self.vehicle), at_goal: None },
        }
    }

    fn goal_of(&self, wish: Wish, site: &Site) -> Option<Goal> {
        match wish {
            Wish::Rest | Wish::LookAround => None,
            Wish::Visit(goal, _) => Some(goal),
            Wish::Dock(dock) => {
                let staging = Pose::at(bay::staging(&self.vehicle.model).cast(), 0.0);
                let place = site.docks.get(dock)?.anchor.then(staging);
                Some(Goal { place, aim: Aim::Within(0.35), patience: 20.0 })
            }
        }
    }

    fn travel(
        &mut self,
        mut trip: Trip,
        wish: Wish,
        site: &mut Site,
    ) -> (Activity, Option<Milestone>) {
        let Some(goal) = self.goal_of(wish, site) else {
            self.vehicle.leave_course();
            return (Activity::Standing, None);
        };
        trip.retarget(goal, site.now);
        let Some(result) = trip.advance(&mut self.vehicle, site) else {
            return (Activity::Travelling(trip), None);
        };
        self.vehicle.leave_course();
        self.vehicle.has_been_out |= matches!(goal.aim, Aim::Beyond(_));
        let milestone = match (wish, result) {
            (Wish::Dock(dock), Ok(())) => {
                let entering = Entering::begin(dock, &self.vehicle, site);
                return (entering.map_or(Activity::Standing, Activity::Entering), None);
            }
            (Wish::Dock(dock), Err(cause)) => {
                self.give_up_on(dock, cause, site);
                None
            }
            _ if goal.aim == Aim::Parking => {
                (self.is_parked, self.must_give_way) = (true, false);
                None
            }
            (Wish::Visit(_, arrival), Ok(())) => match self.on_arrival(goal, arrival, site) {
                Some(script) => return (Activity::Looking { script, at_goal: Some(goal) }, None),
                None => Some(Milestone::Reached),
            },
            (_, result) => result.err().map(Milestone::Failed),
        };
        (Activity::Standing, milestone)
    }

    fn on_arrival(&self, goal: Goal, arrival: Arrival, site: &Site) -> Option<Script> {
        let location = self.vehicle.location?;
        let in_odometry = |heading: f64| wrap_angle(heading - location.correction.heading());
        match arrival {
            Arrival::Stop => None,
            Arrival::Sweep => Some(Script::sweep()),
            Arrival::Align => {
                Some(Script::face(in_odometry(site.place(goal.place, location.map)?.heading())))
            }
            Arrival::LookAt(anchor) => {
                let bearing =
                    location.pose.position().bearing(site.place(anchor, location.map)?.position());
                Some(Script::look(&self.vehicle, in_odometry(bearing)))
            }
        }
    }

    fn enter(&mut self, mut entering: Entering, wish: Wish, site: &mut Site) -> Activity {
        let dock = entering.dock;
        if wish != Wish::Dock(dock) && !entering.is_inside() {
            self.interrupt();
            return Activity::Standing;
        }
        match entering.advance(&mut self.vehicle, site) {
            None => Activity::Entering(entering),
            Some(Entry::Seated) => {
                site.tell(
                    Note::info(Topic::Energy, format!("is in dock {dock}")).robot(self.name()),
                );
                self.alarm = None;
                Activity::Docked(dock)
            }
            Some(Entry::Failed(cause)) => {
                self.interrupt();
                self.give_up_on(dock, cause, site);
                Activity::Standing
            }
        }
    }

    fn stay(&mut self, dock: DockId, wish: Wish, site: &mut Site) -> Activity {
        if self.is_away_from(dock, site) {
            self.vehicle.gauge.leave_dock();
            self.alarm = None;
            return Activity::Standing;
        }
        if self.current(site.now).is_none() {
            self.vehicle.gauge.enter_dock(site.now);
        }
        if !self.vehicle.model.drive.can_reverse {
            if !matches!(self.errand, Errand::Charge { .. }) {
                self.raise_alarm("cannot reverse: pull it out of its dock to use it again", site);
            }
            return Activity::Docked(dock);
        }
        if !self.must_leave(dock, wish, site) {
            return Activity::Docked(dock);
        }
        if self.charges_in_vain(site) {
            let text = format!("gets no current in dock {dock}, and docks again");
            site.tell(Note::warning(Topic::Energy, text).robot(self.name()));
        }
        Activity::Leaving(Leaving::begin(dock, bay::seat(&self.vehicle.model), &self.vehicle, site))
    }

    /// Whether it has been moved by hand.
    fn is_away_from(&self, dock: DockId, site: &Site) -> bool {
        let places = self.vehicle.location.zip(site.docks.get(dock));
        places.is_some_and(|(location, dock)| {
            let seat = dock.anchor.then(bay::seat(&self.vehicle.model).cast());
            let astray = |seat: Pose<_>| seat.position().distance(location.pose.position());
            site.place(seat, location.map)
                .is_some_and(|seat| astray(seat) > MOVED + 3.0 * location.sigma_m)
        })
    }

    fn must_leave(&self, dock: DockId, wish: Wish, site: &Site) -> bool {
        ![Wish::Rest, Wish::Dock(dock)].contains(&wish) || self.charges_in_vain(site)
    }

    fn charges_in_vain(&self, site: &Site) -> bool {
        self.current(site.now) == Some(Current::Dead)
            && matches!(self.errand, Errand::Charge { .. })
    }

    fn give_up_on(&mut self, dock: DockId, cause: &str, site: &mut Site) {
        site.docks.release(self.vehicle.index);
        self.shunned.retain(|&(_, until)| site.now < until);
        self.shunned.push((dock, site.now + SHUN));
        self.failed_dockings += 1;
        self.is_parked = false;
        site.tell(
            Note::warning(Topic::Energy, format!("gives up on dock {dock}: {cause}"))
                .robot(self.name()),
        );
    }

    fn bay_around(&self, site: &Site) -> Option<(DockId, Pose<Bay>)> {
        let location = self.vehicle.location?;
        let mut docks = site
            .docks
            .in_map(&site.mapper, location.map)
            .map(|(dock, pose)| (dock.id, pose.to(location.pose)));
        docks.find(|(_, pose)| bay::holds(pose.position()))
    }

    /// A robot that does not know where it is only looks, and never drives.
    fn look_for_itself(&mut self) {
        if !matches!(self.activity, Activity::Standing | Activity::Docked(_)) {
            self.vehicle.may_be_in_bay = true;
            self.interrupt();
        }
        if self.vehicle.helm.is_idle() && self.vehicle.model.is_short_sighted() {
            self.vehicle.helm.sweep();
        }
    }

    /// Gives up on a move whose end has been lost, or that a robot cannot get on with.
    fn watch_for_stall(&mut self, site: &Site) {
        let quiet =
            self.vehicle.helm.started().map(|started| site.since(started.max(self.vehicle.moved)));
        if quiet.is_some_and(|seconds| seconds > STALL + 2.0 * self.vehicle.model.sweep_time()) {
            self.vehicle.helm.abandon();
        }
    }
}
