//! One robot: what it is, what it is for just now, and what it is doing about that.
//!
//! An [`Errand`] says why, an [`Activity`] says how, and the [`Helm`] holds the move in hand.

mod activity;
mod bearings;
mod course;
mod errand;
mod helm;
mod model;
mod roster;
mod script;
mod trip;
mod vehicle;

use fleet_maps::geometry::Timestamp;
use fleet_maps::slam::Anchor;
use fleet_proto::v1;

pub(crate) use activity::{Activity, Milestone};
pub(crate) use course::{Course, Headway};
pub(crate) use errand::{Errand, Target};
pub(crate) use helm::{Ending, Helm};
pub(crate) use model::{Model, within};
pub(crate) use roster::Roster;
pub(crate) use script::Script;
pub(crate) use trip::{Aim, Goal, Trip};
pub(crate) use vehicle::Vehicle;

use crate::RobotSetup;
use crate::action::Note;
use crate::docks::DockId;
use crate::energy::Current;
use crate::site::Site;
use crate::traffic::{Claim, Wait};

/// A robot's place in the coordinator's list.
pub(crate) type RobotIndex = usize;

pub(crate) struct Robot {
    pub setup: RobotSetup,
    /// Whether the setup's word on its dock and its start has been used, which happens only once.
    pub has_started: bool,
    pub was_hinted: bool,
    /// Where it started, which is home if there is no dock for it.
    pub start: Option<Anchor>,
    pub link: Link,
    pub is_online: bool,
    pub is_paused: bool,
    /// The reason for its emergency stop.
    pub stopped: Option<String>,
    pub alarm: Option<String>,
    pub vehicle: Vehicle,
    pub errand: Errand,
    /// When it took up its errand. The older errand has right of way.
    pub errand_since: Timestamp,
    pub activity: Activity,
    /// Whether it has found a place to wait, since it last had somewhere to go.
    pub is_parked: bool,
    /// Whether another robot needs the dock that it is in.
    pub must_give_way: bool,
    /// The docks that it can reach and the metres to each, nearest first.
    pub ways_home: Vec<(DockId, f64)>,
    /// Docks that it failed at, and until when it keeps away.
    pub shunned: Vec<(DockId, Timestamp)>,
    /// How often it has given up on a dock during its errand.
    pub failed_dockings: u32,
    /// Seconds of driving that it keeps for waiting at a busy charger.
    pub queue_allowance: f64,
    /// The floor that is its own. A robot that falls silent or gets lost keeps its last claim.
    pub claim: Option<Claim>,
    pub wait: Option<Wait>,
    /// A robot nearby that is not in its map yet, and whose turn it is.
    pub defers_to: Option<RobotIndex>,
}

/// What is known of the way to a robot.
#[derive(Default)]
pub(crate) struct Link {
    pub health: Option<v1::Health>,
    pub last_heard: Option<Timestamp>,
    /// The odometry frame in use, and the one before it.
    pub epoch: Option<u64>,
    pub former_epoch: Option<u64>,
    /// A recording sends odometry only with its scans.
    pub has_odometry_reports: bool,
    /// The time of the newest odometry, on the driver's clock.
    pub odometry_time: Option<Timestamp>,
    /// The newest scans, for show.
    pub recent_scans: std::collections::VecDeque<fleet_maps::sensing::Scan>,
}

impl Robot {
    pub fn new(index: RobotIndex, setup: RobotSetup) -> Self {
        Self {
            vehicle: Vehicle::new(index),
            setup,
            has_started: false,
            was_hinted: false,
            start: None,
            link: Link::default(),
            is_online: false,
            is_paused: false,
            stopped: None,
            alarm: None,
            errand: Errand::Idle,
            errand_since: Timestamp::ZERO,
            activity: Activity::Standing,
            is_parked: false,
            must_give_way: false,
            ways_home: Vec::new(),
            shunned: Vec::new(),
            failed_dockings: 0,
            queue_allowance: 0.0,
            claim: None,
            wait: None,
            defers_to: None,
        }
    }

    pub fn name(&self) -> &str {
        &self.setup.name
    }

    /// Whether it may be sent moves.
    pub fn takes_orders(&self) -> bool {
        self.is_online
            && self.vehicle.model.is_mobile()
            && !self.is_paused
            && self.stopped.is_none()
    }

    /// Whether it can be given work.
    pub fn is_available(&self) -> bool {
        self.takes_orders()
            && self.has_started
            && self.vehicle.location.is_some()
            && !self.is_penned()
    }

    /// Whether it has driven nose first into a dock, and has to be pulled out by hand.
    pub fn is_penned(&self) -> bool {
        matches!(self.activity, Activity::Docked(_)) && !self.vehicle.model.drive.can_reverse
    }

    /// Whether it can be asked to get out of another's way.
    pub fn is_movable(&self) -> bool {
        self.is_available() && self.activity.dock().is_none()
    }

    /// Whether current flows into it; `None` away from a dock, or with no battery.
    pub fn current(&self, now: Timestamp) -> Option<Current> {
        self.vehicle.gauge.current(now, self.vehicle.model.battery.as_ref()?)
    }

    /// Raises an alarm about its energy, unless that one stands already.
    pub fn raise_alarm(&mut self, text: &str, site: &mut Site) {
        if self.alarm.as_deref() != Some(text) {
            self.alarm = Some(text.to_owned());
            site.tell(Note::alarm(v1::event::Topic::Energy, text).robot(self.name()));
        }
    }

    pub fn way_to(&self, dock: DockId) -> Option<f64> {
        self.ways_home.iter().find(|(id, _)| *id == dock).map(|&(_, metres)| metres)
    }

    pub fn shuns(&self, dock: DockId, now: Timestamp) -> bool {
        self.shunned.iter().any(|&(id, until)| id == dock && now < until)
    }
}
