//! The regular search outwards from every robot, which finds its way home and its best frontier.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_maps::planning::{Planner, Reach, Spot, Terrain, Traveller};
use fleet_maps::slam::MapId;

use crate::action::Work;
use crate::charts::Edition;
use crate::docks::{Bay, DockId, bay};
use crate::exploration::{Bearings, Brief, Exploration, Explorer, Round, Scout};
use crate::robot::{Robot, RobotIndex};
use crate::site::Site;

/// Seconds between surveys of a map that only batteries depend on.
const ROUTINE: f64 = 3.0;

/// Seconds between surveys of a map that is being explored, unless it changes sooner.
const EXPLORING: f64 = 2.0;

/// The least seconds between surveys, when the map has changed or an explorer has come free.
const HASTY: f64 = 0.3;

/// The metres that squeezing through somewhere is taken to add to a way home.
const SQUEEZE: f64 = 10.0;

/// The number of docks that a robot keeps its way to.
const NEAREST_DOCKS: usize = 16;

/// The last survey of each map.
#[derive(Default)]
pub(crate) struct Surveys(BTreeMap<MapId, Last>);

struct Last {
    begun: Timestamp,
    edition: u64,
    is_out: bool,
}

pub(crate) struct Survey {
    map: MapId,
    begun: Timestamp,
    terrain: Arc<Terrain>,
    docks: Vec<(DockId, Pose<Map, Bay>)>,
    members: Vec<Member>,
    brief: Option<Brief>,
}

struct Member {
    index: RobotIndex,
    traveller: Traveller,
    start: Pose<Map>,
    staging: Point<Bay>,
    explorer: Option<Explorer>,
}

pub(crate) struct Findings {
    map: MapId,
    begun: Timestamp,
    ways_home: Vec<(RobotIndex, Vec<(DockId, f64)>)>,
    round: Option<Round>,
}

impl Surveys {
    pub fn start_due(
        &mut self,
        maps: &BTreeSet<MapId>,
        robots: &[Robot],
        exploration: &Exploration,
        site: &mut Site,
    ) {
        self.0.retain(|map, last| last.is_out || maps.contains(map));
        for &map in maps {
            let Some(Edition { number, terrain }) = site.charts.get(map).cloned() else {
                continue;
            };
            let is_due = |&Last { begun, edition, is_out }: &Last| {
                let pause = match exploration.last_call().filter(|_| !exploration.is_going_home()) {
                    Some(call) if call >= begun || edition != number => HASTY,
                    Some(_) => EXPLORING,
                    None => ROUTINE,
                };
                !is_out && site.since(begun) >= pause
            };
            if !self.0.get(&map).is_none_or(is_due) {
                continue;
            }
            let docks: Vec<_> =
                site.docks.in_map(&site.mapper, map).map(|(dock, pose)| (dock.id, pose)).collect();
            let present = robots
                .iter()
                .filter(|r| r.is_online && r.has_started && r.vehicle.map() == Some(map));
            let members: Vec<_> =
                present.filter_map(|robot| member(robot, &docks, exploration, site)).collect();
            let brief =
                members.iter().any(|m| m.explorer.is_some()).then(|| exploration.brief(map, site));
            self.0.insert(map, Last { begun: site.now, edition: number, is_out: true });
            site.spawn(Work::Survey(Survey {
                map,
                begun: site.now,
                terrain,
                docks,
                members,
                brief,
            }));
        }
    }

    /// Takes the ways home, and passes on the round of exploration.
    pub fn accept(
        &mut self,
        findings: Findings,
        robots: &mut [Robot],
    ) -> Option<(MapId, Timestamp, Round)> {
        self.0.entry(findings.map).and_modify(|last| last.is_out = false);
        for (index, ways) in findings.ways_home {
            robots[index].ways_home = ways;
        }
        findings.round.map(|round| (findings.map, findings.begun, round))
    }
}

fn member(
    robot: &Robot,
    docks: &[(DockId, Pose<Map, Bay>)],
    exploration: &Exploration,
    site: &Site,
) -> Option<Member> {
    let model = &robot.vehicle.model;
    let explorer = exploration.explorer(robot, site);
    if explorer.is_none() && (docks.is_empty() || !model.can_dock()) {
        return None;
    }
    let staging = bay::staging(model);
    // The way of a robot in a dock starts in front of it.
    let dock = docks.iter().find(|(id, _)| robot.activity.dock() == Some(*id));
    let start =
        dock.map_or(robot.vehicle.location?.pose, |&(_, pose)| pose * Pose::at(staging, 0.0));
    Some(Member {
        index: robot.vehicle.index,
        traveller: model.traveller(),
        start,
        staging,
        explorer,
    })
}

impl Survey {
    pub fn run(self) -> Findings {
        let mut scout = self.brief.as_ref().map(|brief| Scout::new(&self.terrain, brief));
        let mut ways_home = Vec::new();
        for member in &self.members {
            let planner = Planner::new(&self.terrain, member.traveller, member.start, &[]);
            let reach = planner.reach();
            let stagings: Vec<_> =
                self.docks.iter().map(|&(id, pose)| (id, pose * member.staging)).collect();
            let beside = |&(id, point): &(DockId, Point<Map>)| {
                Some((id, reach.spot_beside(&self.terrain, point)?))
            };
            let reached: Vec<_> = stagings.iter().filter_map(beside).collect();
            let ways = ways_home_of(member, &reach, &reached, &stagings);
            if let (Some(scout), Some(explorer)) = (&mut scout, &member.explorer) {
                let stagings: Vec<_> = stagings.iter().map(|&(_, point)| point).collect();
                let bearings = Bearings {
                    reach: &reach,
                    way_home: ways.first().map(|&(_, metres)| metres),
                    is_shut_in: !reached.is_empty()
                        && reached.iter().all(|(_, spot)| reach.is_squeezed(spot)),
                };
                scout.appraise(explorer, &bearings, || planner.reach_from(&stagings));
            }
            ways_home.push((member.index, ways));
        }
        Findings { map: self.map, begun: self.begun, ways_home, round: scout.map(Scout::conclude) }
    }
}

fn ways_home_of(
    member: &Member,
    reach: &Reach,
    reached: &[(DockId, Spot)],
    stagings: &[(DockId, Point<Map>)],
) -> Vec<(DockId, f64)> {
    let length = |(id, spot): &(DockId, Spot)| {
        Some((*id, reach.length_to(spot)? + if reach.is_squeezed(spot) { SQUEEZE } else { 0.0 }))
    };
    let mut ways: Vec<_> = reached.iter().filter_map(length).collect();
    if ways.is_empty() {
        // Whatever cuts it off may go away, so it still plans on getting home, and generously.
        ways.extend(
            stagings.iter().map(|&(id, point)| (id, 2.0 * point.distance(member.start.position()))),
        );
    }
    ways.sort_by(|a, b| a.1.total_cmp(&b.1));
    ways.truncate(NEAREST_DOCKS);
    ways
}
