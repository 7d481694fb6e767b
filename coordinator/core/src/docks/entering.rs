//! Getting into a dock from in front of it: sweep, fit, line up, go in, and check for current.

use std::f64::consts::{FRAC_PI_2, PI};

use fleet_maps::geometry::{Point, Pose, Timestamp, wrap_angle};
use fleet_maps::sensing::Scan;
use fleet_proto::v1::{self, r#move::Kind};

use super::sighting::{self, Look, Sighting};
use super::{Bay, DockId, bay};
use crate::energy::{Current, NEARLY_FULL};
use crate::robot::{Ending, Vehicle};
use crate::site::Site;

/// Metres to the side of the middle that each try aims for, when the sweep could not be fitted.
const BLIND_OFFSETS: [f64; 5] = [0.0, 0.08, -0.08, 0.14, -0.14];

/// The tries that a robot which fits its sweeps is given.
const SIGHTED_TRIES: usize = 3;

/// The radians from square, and the metres to the side of the middle, at which a robot goes in
/// rather than shuffle sideways.
const ROUGH: (f64, f64) = (0.14, 0.025);
const EXACT: (f64, f64) = (0.025, 0.012);

/// The most sweeps in one try.
const MOST_SWEEPS: u8 = 3;

/// The radians of heading that are not worth another turn.
const HEADING_TOLERANCE: f64 = 0.03;

/// The most moves that lining up may take.
const MOST_MOVES: u8 = 8;

/// Metres that a robot drives on past the plate to be sure of contact. Any more only spins its
/// wheels and spoils its odometry.
const PUSH: f64 = 0.03;

/// Metres a second.
const CREEP: f64 = 0.12;

pub(crate) struct Entering {
    pub dock: DockId,
    attempt: usize,
    sighting: Sighting,
    /// Whether the sighting comes from a fitted sweep rather than from the map.
    fitted: bool,
    /// The sweeps that this try has had, and whether the robot has moved aside since the last.
    sweeps: u8,
    has_sidestepped: bool,
    phase: Phase,
}

enum Phase {
    Looking(Look),
    Aligning {
        moves: u8,
    },
    /// Facing a point on the bay's axis that lies this many metres ahead.
    Sidestepping {
        moves: u8,
        distance: f64,
    },
    GoingIn {
        pushes: u8,
    },
    AwaitingCurrent {
        since: Timestamp,
        pushed: bool,
    },
    PullingOut,
}

/// How entering a dock ended.
pub(crate) enum Entry {
    Seated,
    /// The robot is out in front of the dock again.
    Failed(&'static str),
}

impl Entering {
    /// `None` if the robot and the dock are not in one map.
    pub fn begin(dock: DockId, vehicle: &Vehicle, site: &Site) -> Option<Self> {
        let sighting = Sighting::Mapped(site.docks.get(dock)?.anchor);
        let look = Look::new(vehicle, sighting.robot(vehicle, site)?);
        Some(Self {
            dock,
            attempt: 0,
            sighting,
            fitted: false,
            sweeps: 0,
            has_sidestepped: false,
            phase: Phase::Looking(look),
        })
    }

    /// Whether the robot may be between the wings.
    pub fn is_inside(&self) -> bool {
        matches!(
            self.phase,
            Phase::GoingIn { .. } | Phase::AwaitingCurrent { .. } | Phase::PullingOut
        )
    }

    pub fn is_seated(&self) -> bool {
        matches!(self.phase, Phase::AwaitingCurrent { .. })
    }

    pub fn advance(&mut self, vehicle: &mut Vehicle, site: &mut Site) -> Option<Entry> {
        let Some(pose) = self.sighting.robot(vehicle, site) else {
            return Some(Entry::Failed("the dock is no longer in the robot's map"));
        };
        if let Phase::Looking(look) = &mut self.phase {
            let scans = look.advance(vehicle, site)?;
            return self.take_sweep(&scans, pose, vehicle, site);
        }
        if !vehicle.helm.is_idle() {
            return None;
        }
        let ending = vehicle.helm.take_ending();
        match self.phase {
            Phase::Looking(_) => {}
            Phase::Aligning { moves } => self.align(moves, pose, vehicle, site.now),
            Phase::Sidestepping { moves, distance } => {
                if ending == Some(Ending::Done) {
                    creep(vehicle, distance);
                }
                self.phase = Phase::Aligning { moves };
            }
            Phase::GoingIn { pushes } if ending != Some(Ending::Done) && pushes < 4 => {
                go_in(vehicle, pose, self.push());
                self.phase = Phase::GoingIn { pushes: pushes + 1 };
            }
            Phase::GoingIn { .. } => {
                self.phase = Phase::AwaitingCurrent { since: site.now, pushed: false }
            }
            Phase::AwaitingCurrent { since, pushed } => {
                return self.await_current(since, pushed, pose, vehicle, site);
            }
            Phase::PullingOut if ending == Some(Ending::Halted) => go_out(vehicle, pose),
            Phase::PullingOut if self.is_last_try() => {
                return Some(Entry::Failed("no current flowed"));
            }
            Phase::PullingOut => {
                (self.attempt, self.sweeps) = (self.attempt + 1, 0);
                self.phase = Phase::Looking(Look::new(vehicle, pose));
            }
        }
        None
    }

    fn take_sweep(
        &mut self,
        scans: &[Scan],
        pose: Pose<Bay>,
        vehicle: &Vehicle,
        site: &mut Site,
    ) -> Option<Entry> {
        let dock = site.docks.get(self.dock);
        // A sonar's fit that has led nowhere twice is more likely wrong than the map.
        let trusted = dock.filter(|_| self.attempt < 2 || !sighting::is_blurred(vehicle));
        let fit = trusted.and_then(|dock| sighting::fit(dock, scans, vehicle, pose));
        // What a lidar cannot make out is not there, and going in anyway would mean hitting a wall.
        if fit.is_none() && !vehicle.model.is_short_sighted() {
            self.attempt += 1;
            self.fitted = false;
            self.phase = match sighting::fit_aside(scans, vehicle, pose) {
                Some(aside) => {
                    self.sighting = Sighting::with_robot_at(aside, vehicle, site);
                    Phase::Aligning { moves: 0 }
                }
                None => Phase::Looking(Look::new(vehicle, pose)),
            };
            return (self.attempt >= SIGHTED_TRIES)
                .then_some(Entry::Failed("the dock cannot be made out"));
        }
        let mapped = dock.and_then(|dock| Sighting::Mapped(dock.anchor).robot(vehicle, site));
        // After a fitted sweep, odometry over a few moves is better than the map.
        let mapped = mapped.filter(|_| self.sweeps == 0 || !self.fitted);
        self.fitted = fit.is_some() || mapped.is_none() && self.fitted;
        (self.sweeps, self.has_sidestepped) = (self.sweeps + 1, false);
        self.sighting = Sighting::with_robot_at(fit.or(mapped).unwrap_or(pose), vehicle, site);
        self.phase = Phase::Aligning { moves: 0 };
        // A lidar robot knows the dock's place in the map better than whoever recorded it.
        if let (true, Sighting::Mapped(anchor)) = (self.fitted, self.sighting)
            && let Some(dock) = site.docks.edit(self.dock)
        {
            dock.anchor = anchor;
            if let Some(pose) = fit.filter(|_| sighting::would_improve(dock, vehicle)) {
                dock.reference = sighting::reference(scans, vehicle, pose);
            }
        }
        None
    }

    /// Makes the next move towards standing square before the plate, or goes in.
    fn align(&mut self, moves: u8, pose: Pose<Bay>, vehicle: &mut Vehicle, now: Timestamp) {
        let (seat, staging) = (bay::seat(&vehicle.model), bay::staging(&vehicle.model));
        let may_go_blind = vehicle.model.is_short_sighted();
        let aim = if self.fitted || !may_go_blind { 0.0 } else { BLIND_OFFSETS[self.attempt] };
        let (run, side) = (pose.x().max(bay::DEPTH), pose.y() - aim);
        // Docking is an infrared robot's best fix, so it takes more pains.
        let is_exact =
            self.fitted && vehicle.model.is_short_sighted() && !sighting::is_blurred(vehicle);
        let (most_skew, side_tolerance) = if is_exact { EXACT } else { ROUGH };
        let skew = (side / run).atan().clamp(-most_skew, most_skew);
        let turn = wrap_angle(seat.heading() + skew - pose.heading());
        let off_axis = (side - run * skew.tan()).abs() > side_tolerance;
        if (off_axis || run > staging.x + 0.3) && moves < MOST_MOVES / 2 {
            let (turn, distance) = sidestep(pose, Point::new(staging.x, aim), vehicle);
            vehicle.helm.turn(vehicle.odometry.heading() + turn);
            self.has_sidestepped = true;
            self.phase = Phase::Sidestepping { moves: moves + 1, distance };
        } else if self.has_sidestepped && self.sweeps < MOST_SWEEPS && is_exact
            || !(self.fitted || may_go_blind)
        {
            // A sweep from off the axis fits less well, and the turns since have added to that.
            self.phase = Phase::Looking(Look::new(vehicle, pose));
        } else if turn.abs() > HEADING_TOLERANCE && moves < MOST_MOVES {
            vehicle.helm.turn(vehicle.odometry.heading() + turn);
            self.phase = Phase::Aligning { moves: moves + 1 };
        } else {
            vehicle.gauge.enter_dock(now);
            go_in(vehicle, pose, self.push());
            self.phase = Phase::GoingIn { pushes: 0 };
        }
    }

    fn await_current(
        &mut self,
        since: Timestamp,
        pushed: bool,
        pose: Pose<Bay>,
        vehicle: &mut Vehicle,
        site: &mut Site,
    ) -> Option<Entry> {
        let (gauge, battery) = (&vehicle.gauge, vehicle.model.battery.as_ref());
        let current = battery
            .and_then(|battery| gauge.current(site.now, battery))
            .unwrap_or(Current::Unknown);
        let can_tell = gauge.voltage().is_some() || gauge.has_contacts();
        let waited = site.since(since);
        match current {
            Current::Flowing => {}
            _ if can_tell && waited < 5.0 => return None,
            Current::Unknown if can_tell && waited < 12.0 && gauge.charge() < 0.5 => return None,
            Current::Unknown => {}
            // Some chargers show only in the slow rise, and a full battery may show nothing.
            Current::Doubtful if pushed && self.is_last_try() => {
                let level = battery
                    .zip(gauge.voltage())
                    .and_then(|(battery, volts)| battery.charge_at(volts));
                if level.is_some_and(|level| level < NEARLY_FULL) {
                    return None;
                }
            }
            Current::Doubtful | Current::Dead if !pushed => {
                creep(vehicle, inwards(vehicle) * 2.0 * PUSH);
                self.phase = Phase::AwaitingCurrent { since: site.now, pushed: true };
                return None;
            }
            Current::Doubtful | Current::Dead => {
                // The wheels have spun against the plate, so the robot is no further in than that.
                let seat = bay::seat(&vehicle.model);
                let pose = Pose::new(pose.x().max(seat.x()), pose.y(), pose.heading());
                self.sighting = Sighting::with_robot_at(pose, vehicle, site);
                vehicle.gauge.leave_dock();
                go_out(vehicle, pose);
                self.phase = Phase::PullingOut;
                return None;
            }
        }
        self.tell_the_map(current, pose, vehicle, site);
        Some(Entry::Seated)
    }

    /// Being in the dock is a fix for the robot's pose, and through it for the map.
    fn tell_the_map(&self, current: Current, pose: Pose<Bay>, vehicle: &Vehicle, site: &mut Site) {
        let (Some(robot), Some(dock)) = (vehicle.mapped, site.docks.get(self.dock)) else { return };
        let (side, sigma_m, sigma_rad) = match (self.fitted, current) {
            _ if !vehicle.model.is_short_sighted() => return,
            (true, _) if !sighting::is_blurred(vehicle) => (pose.y(), 0.008, 0.02),
            (_, Current::Flowing) => (0.0, 0.05, 0.15),
            _ => return,
        };
        let seated = Pose::new(bay::seat(&vehicle.model).x(), side, pose.heading());
        site.mapper.add_fix(robot, dock.anchor, seated, sigma_m, sigma_rad);
    }

    fn push(&self) -> f64 {
        if self.fitted { PUSH } else { 2.5 * PUSH }
    }

    fn is_last_try(&self) -> bool {
        self.attempt + 1 >= if self.fitted { SIGHTED_TRIES } else { BLIND_OFFSETS.len() }
    }
}

/// The turn and the straight move that bring a robot to about `target`.
fn sidestep(pose: Pose<Bay>, mut target: Point<Bay>, vehicle: &Vehicle) -> (f64, f64) {
    // A move within the dead band would be ignored, so it is lengthened, away from the dock.
    let shortest = vehicle.model.drive.min_distance + 0.03;
    if pose.position().distance(target) < shortest {
        target.x = pose.x() + (shortest.powi(2) - (target.y - pose.y()).powi(2)).max(0.0).sqrt();
    }
    let turn = wrap_angle(pose.position().bearing(target) - pose.heading());
    let distance = pose.position().distance(target);
    if vehicle.model.drive.can_reverse && turn.abs() > FRAC_PI_2 {
        (wrap_angle(turn + PI), -distance)
    } else {
        (turn, distance)
    }
}

/// The sign of a straight move into a dock.
fn inwards(vehicle: &Vehicle) -> f64 {
    if vehicle.model.docking == v1::Docking::Forward { 1.0 } else { -1.0 }
}

fn go_in(vehicle: &mut Vehicle, pose: Pose<Bay>, push: f64) {
    let gap = (pose.x() - bay::seat(&vehicle.model).x()).max(0.0);
    creep(vehicle, inwards(vehicle) * (gap + push));
}

pub(super) fn go_out(vehicle: &mut Vehicle, pose: Pose<Bay>) {
    let gap = (bay::staging(&vehicle.model).x - pose.x()).max(0.0);
    creep(vehicle, -inwards(vehicle) * gap);
}

fn creep(vehicle: &mut Vehicle, distance: f64) {
    let distance = distance.abs().max(vehicle.model.drive.min_distance + 0.01).copysign(distance);
    vehicle.helm.start(Kind::Straight(v1::Straight { distance, speed: CREEP, docking: true }));
}
