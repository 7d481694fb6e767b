//! The regular search outwards from every robot, which finds its way home and its best frontier.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_maps::planning::{Planner, Reach, Spot, Terrain, Traveller};
use fleet_maps::slam::MapId;
use rayon::prelude::*;

use crate::action::Work;
use crate::charts::Edition;
use crate::docks::{Bay, DockId, bay};
use crate::exploration::{Appraisal, Bearings, Brief, Exploration, Explorer, Round, Scout};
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
/// The spots that one survey's members search between them, and the fewest that each does: 80 m².
/// A team of eight searches all of 3,000 m². In a larger one, the ways to far places are estimated.
const SEARCHED: usize = 600_000;
const LEAST_SEARCHED: usize = 2_000;
/// Fewer members than this are not worth another core.
const LEAST_BATCH: usize = 8;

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

/// The searches that members of one build share.
struct Kin {
    build: (Traveller, Point<Bay>),
    /// Whole searches, one for each part of the map that such members are in.
    guides: Vec<Arc<Reach>>,
    from_docks: OnceLock<Reach>,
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
            let explorers = members.iter().filter_map(|member| member.explorer.as_ref());
            let has_lidar = explorers.map(|explorer| !explorer.is_short_sighted).max();
            let brief = has_lidar.map(|has_lidar| exploration.brief(map, has_lidar, site));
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
        let share = (SEARCHED / self.members.len().max(1)).max(LEAST_SEARCHED);
        let scout = || self.brief.as_ref().map(|brief| Scout::new(&self.terrain, brief));
        let is_crowd = share < self.terrain.spot_count();
        let search = || {
            let whole = |member| (!is_crowd).then(|| self.planner(member).reach());
            (self.kins(is_crowd), self.members.iter().map(whole).collect::<Vec<_>>())
        };
        let (scout, (kins, wholes)) =
            if self.brief.is_some() { rayon::join(scout, search) } else { (None, search()) };
        let members = self.members.par_iter().zip(wholes).with_min_len(LEAST_BATCH);
        let (ways_home, appraisals): (Vec<_>, Vec<_>) = members
            .map(|(member, whole)| {
                let kin = kins.iter().find(|kin| kin.includes(member)).expect("each has its kin");
                let reach = whole.unwrap_or_else(|| kin.reach_near(&self.planner(member), share));
                self.conclude_for(member, &reach, kin, scout.as_ref())
            })
            .unzip();
        let ways_home = self.members.iter().map(|member| member.index).zip(ways_home).collect();
        let round = scout.map(|scout| scout.conclude(appraisals.into_iter().flatten().collect()));
        Findings { map: self.map, begun: self.begun, ways_home, round }
    }

    fn planner(&self, member: &Member) -> Planner<'_> {
        Planner::new(&self.terrain, member.traveller, member.start, &[])
    }

    fn kins(&self, with_guides: bool) -> Vec<Kin> {
        let mut kins: Vec<Kin> = Vec::new();
        for member in &self.members {
            let kin = match kins.iter().position(|kin| kin.includes(member)) {
                Some(index) => &mut kins[index],
                None => kins.push_mut(Kin::of(member)),
            };
            let planner = with_guides.then(|| self.planner(member));
            if let Some(planner) = planner.filter(|it| kin.guide_for(it).is_none()) {
                kin.guides.push(Arc::new(planner.reach()));
            }
        }
        kins
    }

    /// A member's ways home, and what it makes of the frontiers.
    fn conclude_for<'a>(
        &self,
        member: &'a Member,
        reach: &Reach,
        kin: &Kin,
        scout: Option<&Scout<'_>>,
    ) -> (Vec<(DockId, f64)>, Option<Appraisal<'a>>) {
        let stagings: Vec<_> =
            self.docks.iter().map(|&(id, pose)| (id, pose * member.staging)).collect();
        let from_docks = || {
            let points: Vec<_> = stagings.iter().map(|&(_, point)| point).collect();
            kin.from_docks.get_or_init(|| self.planner(member).reach_from(&points))
        };
        let beside = |&(id, point): &(DockId, Point<Map>)| {
            Some((id, reach.spot_beside(&self.terrain, point)?))
        };
        let reached: Vec<_> = stagings.iter().filter_map(beside).collect();
        let mut ways = ways_home_of(member, reach, &reached, &stagings);
        if reached.iter().any(|(_, spot)| reach.is_estimated(spot)) {
            // A battery must not hang on a guess that is too short.
            let here = from_docks().spot_beside(&self.terrain, member.start.position());
            let least = here.and_then(|spot| from_docks().length_to(&spot)).unwrap_or(0.0);
            ways.iter_mut().for_each(|(_, metres)| *metres = metres.max(least));
        }
        let bearings = Bearings {
            reach,
            way_home: ways.first().map(|&(_, metres)| metres),
            is_shut_in: !reached.is_empty()
                && reached.iter().all(|(_, spot)| reach.is_squeezed(spot)),
        };
        let exploring = scout.zip(member.explorer.as_ref());
        (ways, exploring.map(|(scout, explorer)| scout.appraise(explorer, &bearings, from_docks)))
    }
}

impl Kin {
    fn of(member: &Member) -> Self {
        Self {
            build: (member.traveller, member.staging),
            guides: Vec::new(),
            from_docks: OnceLock::new(),
        }
    }

    fn includes(&self, member: &Member) -> bool {
        self.build == (member.traveller, member.staging)
    }

    /// Searches only a `share` of the spots, if there is a guide to the rest.
    fn reach_near(&self, planner: &Planner<'_>, share: usize) -> Reach {
        let near = self.guide_for(planner).and_then(|guide| planner.reach_near(share, guide));
        near.unwrap_or_else(|| planner.reach())
    }

    fn guide_for(&self, planner: &Planner<'_>) -> Option<&Arc<Reach>> {
        self.guides.iter().find(|guide| planner.can_follow(guide))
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
