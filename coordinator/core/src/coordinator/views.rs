//! The coordinator's state as operators see it.

use std::collections::HashMap;
use std::sync::Arc;

use fleet_maps::geometry::{Map, Pose, Timestamp};
use fleet_maps::grid::OccupancyGrid;
use fleet_maps::slam::{Location, MapId};
use fleet_proto::v1::{self, robot::State};

use super::Coordinator;
use crate::Strain;
use crate::energy::{Budget, Current};
use crate::robot::{Activity, Errand, Robot};
use crate::site::shown;

/// The most points of a scan that are shown.
const SHOWN_POINTS: usize = 120;

impl Coordinator {
    /// Every robot, in the order added.
    pub fn robots(&self) -> Vec<v1::Robot> {
        self.robots.members().map(|robot| self.robot_view(robot)).collect()
    }

    /// The open jobs and the last 10,000 that ended, oldest first.
    pub fn jobs(&self) -> Vec<v1::Job> {
        self.jobs.all().map(|job| job.view.clone()).collect()
    }

    /// One job.
    pub fn job(&self, id: u64) -> Option<v1::Job> {
        self.jobs.get(id).map(|job| job.view.clone())
    }

    /// The maps and what is drawn on them.
    pub fn site(&self) -> v1::Site {
        let (mapper, maps) = (&self.site.mapper, self.site.mapper.maps());
        let name = |robot: &Robot| robot.name().to_owned();
        let (mut by_mapped, mut by_map) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for robot in self.robots.iter() {
            by_mapped.extend(robot.vehicle.mapped.map(|id| (id, robot)));
            if let Some(location) = self.locate(robot) {
                by_map.entry(location.map).or_default().push(name(robot));
            }
        }
        let map_view = |&map: &MapId| self.map_view(map, by_map.remove(&map).unwrap_or_default());
        let merges = mapper.merges().into_iter().map(|merge| v1::Merge {
            id: merge.id.0.into(),
            robots: merge
                .robots
                .iter()
                .filter_map(|&id| by_mapped.get(&id).copied())
                .map(name)
                .collect(),
            score: merge.score,
            pinned: merge.pinned,
        });
        let docks = self.site.docks.all().filter_map(|dock| {
            let (map, pose) = mapper.resolve(dock.anchor)?;
            let holder = dock.holder.map_or(String::new(), |index| name(&self.robots[index]));
            Some(v1::Dock { id: dock.id, map_id: map.0.into(), pose: Some(pose.into()), holder })
        });
        let zones = self.site.charts.zones().iter().filter_map(|(&id, zone)| {
            let (map, corners) = zone.polygon(mapper)?;
            let corners = corners.into_iter().map(Into::into).collect();
            Some(v1::Zone { id, name: zone.name.clone(), map_id: map.0.into(), corners })
        });
        let landmarks = maps.iter().flat_map(|&map| {
            let found = mapper.landmarks(map).into_iter();
            found.map(move |landmark| v1::Landmark {
                map_id: map.0.into(),
                position: Some(landmark.position.into()),
            })
        });
        let clutter = maps.iter().map(|&map| v1::Clutter {
            map_id: map.0.into(),
            points: self.site.charts.clutter(mapper, map).map(Into::into).collect(),
        });
        let tags = &self.site.tags;
        v1::Site {
            maps: maps.iter().filter_map(map_view).collect(),
            merges: merges.collect(),
            docks: docks.collect(),
            zones: zones.collect(),
            frontiers: self.exploration.frontiers(&self.robots),
            landmarks: landmarks.collect(),
            tags: tags.all().filter_map(|(id, _)| tags.view(id, mapper)).collect(),
            clutter: clutter.filter(|clutter| !clutter.points.is_empty()).collect(),
        }
    }

    /// How well mapping keeps up.
    pub fn strain(&self) -> Strain {
        self.overload.strain(&self.site)
    }

    /// The cells of the map with this [`v1::MapInfo::id`].
    pub fn grid(&self, map: u64) -> Option<Arc<OccupancyGrid>> {
        self.site.mapper.grid(MapId(map.try_into().ok()?))
    }

    /// A robot's pose at each of its scans, in the map that it is in. It is empty unless
    /// [`Settings::keep_trajectories`](crate::Settings::keep_trajectories) is set.
    pub fn trajectory(&self, robot: &str) -> Vec<(Timestamp, Pose<Map>)> {
        let id = self.robots.find(robot).and_then(|index| self.robots[index].vehicle.mapped);
        id.map_or(Vec::new(), |id| self.site.mapper.trajectory(id))
    }

    /// Asks the mapper, since a replay never ticks.
    fn locate(&self, robot: &Robot) -> Option<Location> {
        self.site.mapper.locate(robot.vehicle.mapped?)
    }

    fn map_view(&self, map: MapId, robots: Vec<String>) -> Option<v1::MapInfo> {
        let grid = self.site.mapper.grid(map)?;
        let layout = grid.layout();
        Some(v1::MapInfo {
            id: map.0.into(),
            revision: self.site.mapper.revision(map),
            resolution: layout.resolution(),
            origin: Some(layout.origin().position().into()),
            width: layout.width() as u32,
            height: layout.height() as u32,
            free_area: grid.free_area(),
            robots,
        })
    }

    fn robot_view(&self, robot: &Robot) -> v1::Robot {
        let (vehicle, location) = (&robot.vehicle, self.locate(robot));
        let (state, activity) = self.state_of(robot);
        let ahead = vehicle.course.as_ref().map_or(&[][..], |course| course.ahead());
        let hits = robot.link.recent_scans.iter().flat_map(|scan| {
            let thinned = scan.every_nth_point(scan.beams.len().div_ceil(SHOWN_POINTS));
            thinned.filter_map(move |point| {
                Some((location?.correction * scan.odometry * point).into())
            })
        });
        let explores = matches!(robot.errand, Errand::Explore { .. } | Errand::Home)
            && self.exploration.includes(robot);
        v1::Robot {
            name: robot.name().to_owned(),
            driver: robot.setup.driver.clone(),
            description: vehicle.model.description.clone(),
            state: state.into(),
            activity,
            health: robot.link.health.clone(),
            silence: robot.link.last_heard.map(|heard| self.site.since(heard)),
            location: location.map(|location| v1::Location {
                map_id: location.map.0.into(),
                pose: Some(location.pose.into()),
                position_sigma: location.sigma_m,
                heading_sigma: location.sigma_rad,
            }),
            energy: Budget::of(robot).map(|budget| v1::Energy {
                voltage: vehicle.gauge.voltage(),
                charge: vehicle.gauge.charge(),
                time_left: budget.left,
                time_needed: budget.needed().map(|needed| needed + robot.queue_allowance),
            }),
            job_id: match robot.errand {
                Errand::Round { job, .. } => job,
                errand => errand.job().or(self.exploration.job().filter(|_| explores)).unwrap_or(0),
            },
            route: ahead
                .iter()
                .rev()
                .step_by(2)
                .rev()
                .map(|waypoint| waypoint.position.into())
                .collect(),
            waiting_for: self
                .awaited_by(robot)
                .map_or(String::new(), |other| other.name().to_owned()),
            scan: hits.collect(),
            alarm: robot.alarm.clone().unwrap_or_default(),
            distance: vehicle.driven,
        }
    }

    /// The robot that keeps `robot` standing.
    fn awaited_by(&self, robot: &Robot) -> Option<&Robot> {
        let held_up =
            robot.wait.filter(|_| !robot.vehicle.is_moving(self.site.now)).map(|wait| wait.on);
        held_up.or(robot.yields_to()).or(robot.defers_to).map(|index| &self.robots[index])
    }

    fn state_of(&self, robot: &Robot) -> (State, String) {
        let health = robot
            .link
            .health
            .as_ref()
            .map(|health| &health.detail)
            .filter(|detail| !detail.is_empty());
        if let Some(activity) = self.cameras.activity(robot.vehicle.index, &self.robots)
            && robot.is_online
        {
            return (State::Watching, activity);
        }
        if let Some(reason) = &robot.stopped {
            return (State::Stopped, format!("emergency stop: {reason}"));
        }
        if !robot.is_online {
            return (
                State::Offline,
                health.map_or("no word from its driver", String::as_str).to_owned(),
            );
        }
        if robot.is_paused {
            return (State::Paused, "paused by an operator".to_owned());
        }
        if robot.vehicle.location.is_none() {
            return (State::Locating, "finding itself in the map; a hint would help".to_owned());
        }
        if let Some(other) = robot.defers_to.filter(|_| robot.vehicle.helm.is_idle()) {
            let other = self.robots[other].name();
            return (State::Waiting, format!("taking turns with {other} until they share a map"));
        }
        match (&robot.activity, self.awaited_by(robot).map(Robot::name)) {
            (Activity::Yielding(_), Some(other)) => {
                (State::Waiting, format!("making way for {other}"))
            }
            (_, Some(other)) if robot.wait.is_some_and(|wait| wait.for_passage) => {
                (State::Waiting, format!("waiting for {other} to leave a narrow passage"))
            }
            (_, Some(other)) => (State::Waiting, format!("waiting for {other} to move")),
            (Activity::Travelling(trip), _) if trip.has_no_route() => {
                (State::Waiting, "waiting for a way to open".to_owned())
            }
            (Activity::Entering(entering), _) => {
                (State::Docking, format!("entering dock {}", entering.dock))
            }
            (Activity::Leaving(leaving), _) => {
                (State::Docking, format!("leaving dock {}", leaving.dock))
            }
            (Activity::Docked(dock), _) => match robot.current(self.site.now) {
                Some(Current::Flowing) => (State::Charging, format!("charging in dock {dock}")),
                Some(Current::Dead) => {
                    (State::Docked, format!("in dock {dock}, but no current flows"))
                }
                _ => (State::Docked, format!("in dock {dock}")),
            },
            _ => self.errand_of(robot),
        }
    }

    fn errand_of(&self, robot: &Robot) -> (State, String) {
        let place = |anchor| {
            self.site
                .mapper
                .resolve(anchor)
                .map_or(String::new(), |(_, pose)| shown(pose.position()))
        };
        let dock = self.site.docks.held_by(robot.vehicle.index).map(|dock| dock.id);
        let is_standing = matches!(robot.activity, Activity::Standing);
        match (robot.errand, dock) {
            (Errand::GoTo { goal, .. }, _) => {
                (State::Travelling, format!("going to {}", place(goal.place)))
            }
            (Errand::Explore { target: Some(target), .. }, _) => {
                (State::Exploring, format!("exploring the frontier at {}", place(target.frontier)))
            }
            (Errand::Round { .. }, _) => (State::OnRound, self.rounds.activity(robot)),
            (Errand::Charge { .. }, Some(dock)) => {
                (State::Returning, format!("going to charge in dock {dock}"))
            }
            (Errand::Charge { .. }, None) => {
                (State::Waiting, "waiting for a free charger".to_owned())
            }
            (Errand::Explore { .. }, _) if !robot.has_its_bearings() => {
                (State::Exploring, "getting its bearings".to_owned())
            }
            (_, Some(dock)) => (State::Returning, format!("going home to dock {dock}")),
            _ if matches!(robot.activity, Activity::Travelling(_)) => {
                (State::Returning, "going to park".to_owned())
            }
            (Errand::Explore { .. }, _) if !is_standing => {
                (State::Exploring, "looking round".to_owned())
            }
            (Errand::Explore { .. }, _) => {
                (State::Idle, "no frontier needs it just now".to_owned())
            }
            (Errand::Home, _) => (State::Idle, "parked".to_owned()),
            (Errand::Idle, _) if !robot.vehicle.model.is_mobile() => {
                (State::Idle, "only reporting".to_owned())
            }
            (Errand::Idle, _) => (State::Idle, "no job".to_owned()),
        }
    }
}
