//! Getting into a dock from in front of it: sweep, fit, line up, go in, and check for current.

use fleet_maps::geometry::{Body, Point, Pose, Timestamp, wrap_angle};
use fleet_maps::sensing::Scan;

use super::moves::{self, creep, go_in, go_out};
use super::sighting::{self, Eyesight, Look, Sighting};
use super::{Bay, DockId, bay};
use crate::energy::{Current, NEARLY_FULL};
use crate::robot::{Ending, Vehicle};
use crate::site::Site;

/// Metres to the side of the middle that each try aims for, when the sweep could not be fitted.
const BLIND_OFFSETS: [f64; 5] = [0.0, 0.08, -0.08, 0.14, -0.14];

/// The tries that a robot which fits its sweeps is given.
const SIGHTED_TRIES: usize = 3;

/// For each try, the metres and radians by which a sonar's fit may differ from the map.
const SONAR_LEEWAY: [(f64, f64); 2] = [(0.07, 0.14), (0.35, 0.35)];

/// The radians from square, and the metres to the side of the middle, at which a robot goes in
/// rather than shuffle sideways.
const ROUGH: (f64, f64) = (0.14, 0.025);
const EXACT: (f64, f64) = (0.025, 0.012);

/// The most sweeps in one try.
const MOST_SWEEPS: u8 = 3;

/// The radians of heading that are not worth another turn.
const HEADING_TOLERANCE: f64 = 0.03;

/// The radians of turning whose error a robot that takes pains corrects by another sweep.
const LARGE_TURN: f64 = 0.35;

/// The most moves that lining up may take.
const MOST_MOVES: u8 = 8;

/// Metres that a robot drives on past the plate to be sure of contact. Any more only spins its
/// wheels and spoils its odometry.
const PUSH: f64 = 0.03;

pub(crate) struct Entering {
    pub dock: DockId,
    attempt: usize,
    sighting: Sighting,
    grounds: Grounds,
    phase: Phase,
}

/// What a sighting rests on.
#[derive(Clone, Copy, PartialEq)]
enum Grounds {
    Map,
    FittedSweep,
}

enum Phase {
    /// `sweeps` counts those that this try has had.
    Looking {
        look: Look,
        sweeps: u8,
    },
    Aligning(Alignment),
    /// Facing a point on the bay's axis that lies this many metres ahead.
    Sidestepping {
        then: Alignment,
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

/// How far lining up has come.
#[derive(Clone, Copy, Default)]
struct Alignment {
    sweeps: u8,
    /// Those since the last sweep.
    moves: u8,
    has_sidestepped: bool,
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
        let look = match Eyesight::of(vehicle) {
            // It may be nearer a wing than it thinks, and nothing would stop its turn.
            Eyesight::Infrared if vehicle.model.sees_all_round() => Look::without_turning(),
            _ => Look::new(vehicle, sighting.robot(vehicle, site)?),
        };
        let phase = Phase::Looking { look, sweeps: 0 };
        Some(Self { dock, attempt: 0, sighting, grounds: Grounds::Map, phase })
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
        if let Phase::Looking { ref mut look, sweeps } = self.phase {
            let scans = look.advance(vehicle, site)?;
            return self.take_sweep(&scans, sweeps, pose, vehicle, site);
        }
        if !vehicle.helm.is_idle() {
            return None;
        }
        let ending = vehicle.helm.take_ending();
        match self.phase {
            Phase::Looking { .. } => {}
            Phase::Aligning(so_far) => self.phase = self.align(so_far, pose, vehicle, site.now),
            Phase::Sidestepping { then, distance } => {
                if ending == Some(Ending::Done) {
                    creep(vehicle, distance);
                }
                self.phase = Phase::Aligning(then);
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
                self.attempt += 1;
                self.phase = Phase::Looking { look: Look::new(vehicle, pose), sweeps: 0 };
            }
        }
        None
    }

    fn take_sweep(
        &mut self,
        scans: &[Scan],
        sweeps: u8,
        pose: Pose<Bay>,
        vehicle: &Vehicle,
        site: &mut Site,
    ) -> Option<Entry> {
        let (dock, eyesight) = (site.docks.get(self.dock), Eyesight::of(vehicle));
        let mapped = dock.and_then(|dock| Sighting::Mapped(dock.anchor).robot(vehicle, site));
        let fit = dock.and_then(|dock| sighting::fit(dock, scans, vehicle, pose)).filter(|&fit| {
            eyesight != Eyesight::Sonar || self.believes_sonar(mapped.unwrap_or(pose).to(fit))
        });
        if fit.is_none() && eyesight == Eyesight::Lidar {
            return self.search_aside(scans, pose, vehicle, site);
        }
        // After a fitted sweep, odometry over a few moves is better than the map.
        let reckoned = (sweeps > 0 && self.grounds == Grounds::FittedSweep).then_some(pose);
        self.grounds = fit.or(reckoned).map_or(Grounds::Map, |_| Grounds::FittedSweep);
        let pose = fit.or(reckoned).or(mapped).unwrap_or(pose);
        self.sighting = Sighting::with_robot_at(pose, vehicle, site);
        self.phase = Phase::Aligning(Alignment { sweeps: sweeps + 1, ..Alignment::default() });
        // A lidar robot knows the dock's place in the map better than whoever recorded it.
        if let (Some(_), Sighting::Mapped(anchor)) = (fit, self.sighting)
            && let Some(dock) = site.docks.edit(self.dock)
        {
            dock.anchor = anchor;
            if sighting::would_improve(dock, vehicle) {
                dock.reference = sighting::reference(scans, vehicle, pose);
            }
        }
        None
    }

    /// A sonar hears little of a bay, and its fit may be far out. So at first that only refines what
    /// the map says, then it may overrule the map, and once both have led nowhere it is ignored.
    fn believes_sonar(&self, difference: Pose<Body>) -> bool {
        let (shift, turn) = (difference.position().coords().norm(), difference.heading().abs());
        SONAR_LEEWAY.get(self.attempt).is_some_and(|most| shift < most.0 && turn < most.1)
    }

    /// What a lidar cannot make out is not there, and going in anyway would mean hitting a wall.
    fn search_aside(
        &mut self,
        scans: &[Scan],
        pose: Pose<Bay>,
        vehicle: &Vehicle,
        site: &Site,
    ) -> Option<Entry> {
        (self.attempt, self.grounds) = (self.attempt + 1, Grounds::Map);
        self.phase = match sighting::fit_aside(scans, vehicle, pose) {
            Some(aside) => {
                self.sighting = Sighting::with_robot_at(aside, vehicle, site);
                Phase::Aligning(Alignment::default())
            }
            None => Phase::Looking { look: Look::new(vehicle, pose), sweeps: 0 },
        };
        (self.attempt >= SIGHTED_TRIES).then_some(Entry::Failed("the dock cannot be made out"))
    }

    /// Makes the next move towards standing square before the plate, or goes in.
    fn align(
        &self,
        so_far: Alignment,
        pose: Pose<Bay>,
        vehicle: &mut Vehicle,
        now: Timestamp,
    ) -> Phase {
        let (seat, staging) = (bay::seat(&vehicle.model), bay::staging(&vehicle.model));
        let view = (Eyesight::of(vehicle), self.grounds);
        let (aim, (most_skew, side_tolerance)) = match view {
            (Eyesight::Infrared | Eyesight::Sonar, Grounds::Map) => {
                (BLIND_OFFSETS[self.attempt], ROUGH)
            }
            // Docking is an infrared robot's best fix, so it takes more pains.
            (Eyesight::Infrared, Grounds::FittedSweep) => (0.0, EXACT),
            _ => (0.0, ROUGH),
        };
        let (run, side) = (pose.x().max(bay::DEPTH), pose.y() - aim);
        let skew = (side / run).atan().clamp(-most_skew, most_skew);
        let turn = wrap_angle(seat.heading() + skew - pose.heading());
        let off_axis = (side - run * skew.tan()).abs() > side_tolerance;
        let must_sidestep = off_axis || run > staging.x + 0.3;
        // A sweep from off the axis fits less well, and the turns since have added to that.
        let has_moved = so_far.has_sidestepped || turn.abs() > LARGE_TURN;
        let must_look = match view {
            (Eyesight::Lidar, grounds) => grounds == Grounds::Map,
            (Eyesight::Infrared, _) => has_moved && so_far.sweeps < MOST_SWEEPS,
            (Eyesight::Sonar, _) => false,
        };

        let next = Alignment { moves: so_far.moves + 1, ..so_far };
        let may_shift = so_far.moves < MOST_MOVES / 2;
        let has_to_turn = may_shift && (must_sidestep || turn.abs() > LARGE_TURN);
        if let Some(distance) = has_to_turn.then(|| moves::retreat(pose, &vehicle.model)).flatten()
        {
            creep(vehicle, distance);
            Phase::Aligning(next)
        } else if must_sidestep && may_shift {
            let (turn, distance) =
                moves::sidestep(pose, Point::new(staging.x, aim), &vehicle.model);
            vehicle.helm.turn(vehicle.odometry.heading() + turn);
            Phase::Sidestepping { then: Alignment { has_sidestepped: true, ..next }, distance }
        } else if must_look {
            Phase::Looking { look: Look::new(vehicle, pose), sweeps: so_far.sweeps }
        } else if turn.abs() > HEADING_TOLERANCE && so_far.moves < MOST_MOVES {
            vehicle.helm.turn(vehicle.odometry.heading() + turn);
            Phase::Aligning(next)
        } else {
            vehicle.gauge.enter_dock(now);
            go_in(vehicle, pose, self.push());
            Phase::GoingIn { pushes: 0 }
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
                moves::push_in(vehicle, 2.0 * PUSH);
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
        let (side, sigma_m, sigma_rad) = match (Eyesight::of(vehicle), self.grounds, current) {
            (Eyesight::Lidar, ..) => return,
            (Eyesight::Infrared, Grounds::FittedSweep, _) => (pose.y(), 0.008, 0.02),
            (.., Current::Flowing) => (0.0, 0.05, 0.15),
            _ => return,
        };
        let seated = Pose::new(bay::seat(&vehicle.model).x(), side, pose.heading());
        site.mapper.add_fix(robot, dock.anchor, seated, sigma_m, sigma_rad);
    }

    fn push(&self) -> f64 {
        match self.grounds {
            Grounds::FittedSweep => PUSH,
            Grounds::Map => 2.5 * PUSH,
        }
    }

    fn is_last_try(&self) -> bool {
        let tries = match self.grounds {
            Grounds::FittedSweep => SIGHTED_TRIES,
            Grounds::Map => BLIND_OFFSETS.len(),
        };
        self.attempt + 1 >= tries
    }
}
