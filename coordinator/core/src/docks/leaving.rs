//! Getting out of a dock, and recording what it looks like for the way back.

use fleet_maps::geometry::Pose;
use fleet_maps::planning::Route;

use super::moves::go_out;
use super::sighting::{self, Look, Sighting};
use super::{Bay, DockId, bay};
use crate::robot::{Course, Ending, Vehicle};
use crate::site::Site;

pub(crate) struct Leaving {
    pub dock: DockId,
    sighting: Sighting,
    phase: Phase,
}

enum Phase {
    /// Until traffic control grants the floor in front.
    AwaitingWay,
    PullingOut {
        moves: u8,
    },
    Recording(Look),
}

impl Leaving {
    /// For a robot that stands at `pose` in the dock.
    pub fn begin(dock: DockId, pose: Pose<Bay>, vehicle: &Vehicle, site: &Site) -> Self {
        Self {
            dock,
            sighting: Sighting::with_robot_at(pose, vehicle, site),
            phase: Phase::AwaitingWay,
        }
    }

    pub fn awaits_way(&self) -> bool {
        matches!(self.phase, Phase::AwaitingWay)
    }

    /// The whole way out is free.
    pub fn grant_way(&mut self, vehicle: &mut Vehicle) {
        vehicle.course = None;
        vehicle.gauge.leave_dock();
        self.phase = Phase::PullingOut { moves: 0 };
    }

    /// Carries on, and says whether the robot is out.
    pub fn advance(&mut self, vehicle: &mut Vehicle, site: &mut Site) -> bool {
        let Some(pose) = self.sighting.robot(vehicle, site) else { return true };
        let staging = bay::staging(&vehicle.model);
        match &mut self.phase {
            Phase::AwaitingWay => {
                vehicle.course = vehicle.location.and_then(|location| {
                    let terrain = &site.charts.get(location.map)?.terrain;
                    let out = location.pose * (pose.inverse() * staging);
                    Some(Course::new(
                        location.map,
                        Route::straight(terrain, location.pose.position(), out),
                    ))
                });
            }
            Phase::PullingOut { .. } if !vehicle.helm.is_idle() => {}
            Phase::PullingOut { moves } => {
                let done = vehicle.helm.take_ending() == Some(Ending::Done) && *moves > 0;
                if !done && *moves < 4 && pose.x() < staging.x - 0.05 {
                    *moves += 1;
                    go_out(vehicle, pose);
                } else if self.needs_recording(vehicle, site) {
                    self.phase = Phase::Recording(Look::new(vehicle, pose));
                } else {
                    vehicle.has_looked |= !vehicle.model.is_short_sighted();
                    return true;
                }
            }
            Phase::Recording(look) => {
                let Some(scans) = look.advance(vehicle, site) else { return false };
                if let Some(dock) = site.docks.edit(self.dock) {
                    dock.reference =
                        sighting::reference(&scans, vehicle, pose).or(dock.reference.take());
                }
                vehicle.has_looked = true;
                return true;
            }
        }
        false
    }

    fn needs_recording(&self, vehicle: &Vehicle, site: &Site) -> bool {
        // A lidar robot finds a dock by its plain shape, and records it on the way back in.
        vehicle.model.is_short_sighted()
            && site.docks.get(self.dock).is_some_and(|dock| sighting::would_improve(dock, vehicle))
    }
}
