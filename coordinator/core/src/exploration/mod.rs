//! Sends robots to the edges of the map until nothing reachable is left, and then home.
//!
//! Each survey of a map holds a round: a [`Scout`] appraises every frontier for every explorer, and
//! a strategy shares them out. Between rounds, the [`Memory`] keeps what a map cannot show.

mod doors;
mod memory;
mod prospect;
mod scout;
mod strategy;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fleet_maps::geometry::{Map, Point, Timestamp};
use fleet_maps::slam::MapId;
use fleet_proto::v1::{self, event::Topic, explore::Strategy};

use self::memory::Memory;
pub(crate) use self::prospect::Bearings;
pub(crate) use self::scout::{Appraisal, Brief, Explorer, Round, Scout};
use self::scout::{Appraised, Assignment};
use self::verdict::Verdict;
use crate::action::Note;
use crate::energy::Budget;
use crate::jobs::JobId;
use crate::robot::{Activity, Errand, Milestone, Robot, RobotIndex, Target};
use crate::site::{Site, shown};

/// Square metres of unknown ground that a frontier must show to be worth a visit.
const WORTHWHILE: f64 = 0.25;

/// The same in a map that no lidar explores, whose slow robots leave gaps between their sweeps.
const WORTH_A_SWEEP: f64 = 0.06;

/// The same once everyone is on the way home.
const WORTH_TURNING_BACK: f64 = 3.0;

/// Seconds for which every round must find nothing before the map counts as done.
const CONFIRMATION: f64 = 3.0;

/// A frontier that has moved less than this many metres between rounds is the same one.
const SAME: f64 = 0.5;

#[derive(Default)]
pub(crate) struct Exploration {
    quest: Option<Quest>,
    memory: Memory,
    /// The last round in each map, and when it was begun.
    rounds: BTreeMap<MapId, (Timestamp, Round)>,
    /// The maps that an explorer is in. The last round in any other is out of date.
    attended: BTreeSet<MapId>,
}

struct Quest {
    job: JobId,
    strategy: Strategy,
    /// Empty for all.
    robots: Vec<String>,
    phase: Phase,
    /// When an explorer last came free.
    last_call: Timestamp,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// `quiet_since` is when the last open frontier went.
    Exploring {
        quiet_since: Option<Timestamp>,
    },
    GoingHome,
}

impl Exploration {
    /// Makes `job` the exploration that is under way, or ends the present one.
    pub fn pursue(&mut self, job: Option<(JobId, &v1::Explore)>, now: Timestamp) {
        if self.job() == job.map(|(id, _)| id) {
            return;
        }
        self.quest = job.map(|(job, request)| Quest {
            job,
            strategy: request.strategy(),
            robots: request.robots.clone(),
            phase: Phase::Exploring { quiet_since: None },
            last_call: now,
        });
        if self.quest.is_some() {
            (self.memory, self.rounds) = Default::default();
        }
    }

    pub fn job(&self) -> Option<JobId> {
        self.quest.as_ref().map(|quest| quest.job)
    }

    pub fn last_call(&self) -> Option<Timestamp> {
        self.quest.as_ref().map(|quest| quest.last_call)
    }

    pub fn includes(&self, robot: &Robot) -> bool {
        let is_named =
            |quest: &Quest| quest.robots.is_empty() || quest.robots.contains(&robot.setup.name);
        robot.vehicle.model.is_mobile()
            && robot.vehicle.model.sight() > 0.0
            && self.quest.as_ref().is_some_and(is_named)
    }

    pub fn is_going_home(&self) -> bool {
        self.quest.as_ref().is_some_and(|quest| quest.phase == Phase::GoingHome)
    }

    /// What a round needs to know of `robot`, if it takes part.
    pub fn explorer(&self, robot: &Robot, site: &Site) -> Option<Explorer> {
        let (vehicle, location) = (&robot.vehicle, robot.vehicle.location?);
        let budget = Budget::of(robot).filter(|budget| budget.way_home.is_some());
        let range =
            |seconds: fn(&Budget) -> f64| budget.map_or(f64::INFINITY, |b| b.range_on(seconds(&b)));
        let target =
            robot.errand.target().and_then(|target| site.place(target.frontier, location.map));
        // Half way through a slow sweep, the nearest frontier is the part that it has yet to reach.
        let is_looking = matches!(robot.activity, Activity::Looking { at_goal: Some(_), .. })
            || vehicle.model.is_short_sighted() && !vehicle.has_looked;
        (self.includes(robot) && !robot.is_penned()).then(|| Explorer {
            index: vehicle.index,
            position: location.pose.position(),
            traveller: vehicle.model.traveller(),
            sight: vehicle.model.sight(),
            is_short_sighted: vehicle.model.is_short_sighted(),
            pace: vehicle.pace,
            look_time: vehicle.model.sweep_time(),
            is_free: robot.is_available()
                && matches!(robot.errand, Errand::Explore { .. })
                && !is_looking,
            is_retiring: robot.is_retiring(site),
            target: target.map(|pose| pose.position()),
            range: range(|budget| budget.left)
                - budget.map_or(0.0, |b| robot.queue_allowance / b.per_metre),
            full_range: range(|budget| 0.9 * budget.capacity),
            setbacks: self.memory.setbacks(vehicle.index, location.map, site),
        })
    }

    pub fn brief(&self, map: MapId, has_lidar: bool, site: &Site) -> Brief {
        Brief {
            strategy: self.quest.as_ref().map_or(Strategy::Team, |quest| quest.strategy),
            least_area: match (self.is_going_home(), has_lidar) {
                (true, _) => WORTH_TURNING_BACK,
                (false, true) => WORTHWHILE,
                (false, false) => WORTH_A_SWEEP,
            },
            looks: self.memory.looks(map, site),
            doors: self.memory.doors_due(map, site),
            docks: site.docks.in_map(&site.mapper, map).map(|(_, pose)| pose).collect(),
            before: self.rounds.get(&map).map(|(_, round)| round.legacy.clone()),
        }
    }

    /// Acts on a round, and returns the explorers that are too low to afford any frontier.
    pub fn accept(
        &mut self,
        map: MapId,
        begun: Timestamp,
        round: Round,
        robots: &mut [Robot],
        site: &mut Site,
    ) -> Vec<RobotIndex> {
        let Some(job) = self.job() else { return Vec::new() };
        for &(index, assignment) in &round.assignments {
            let robot = &mut robots[index];
            // A round that was begun before the robot came free knows nothing of what it saw.
            if let Errand::Explore { target, since } = robot.errand
                && robot.vehicle.map() == Some(map)
                && (target.is_some() || since <= begun)
            {
                // A frontier that goes as a robot nears it may come back when the robot leaves, as a
                // hole in a ragged wall does. Counting that as a look ends the to and fro.
                if let Some(gone) = target.filter(|&target| has_gone(target, &round, map, site)) {
                    self.memory.note_look(gone, robot.vehicle.model.is_short_sighted(), site);
                }
                let since = if target.is_some() || assignment.is_some() { site.now } else { since };
                let target =
                    assignment.and_then(|assignment| retarget(target, assignment, map, site));
                robot.errand = Errand::Explore { target, since };
                robot.is_parked &= target.is_none();
            }
        }
        for door in self.memory.note_doors(&round.shut_doors, map, site) {
            let text = format!("the way at {} has closed, and will be tried again", shown(door));
            site.tell(Note::info(Topic::Job, text).job(job));
        }
        let spent = round.spent.clone();
        self.rounds.insert(map, (begun, round));
        spent
    }

    /// An explorer has looked at its frontier, or cannot get there.
    pub fn note(&mut self, milestone: Milestone, robot: &mut Robot, site: &mut Site) {
        let (Some(target), Some(quest)) = (robot.errand.target(), &mut self.quest) else { return };
        robot.errand = Errand::Explore { target: None, since: site.now };
        quest.last_call = site.now;
        match milestone {
            Milestone::Reached => {
                self.memory.note_look(target, robot.vehicle.model.is_short_sighted(), site)
            }
            Milestone::Failed(cause) => {
                self.memory.note_setback(robot.vehicle.index, target.frontier, site);
                let place = site
                    .mapper
                    .resolve(target.frontier)
                    .map_or(String::new(), |(_, p)| shown(p.position()));
                let text = format!("puts off the frontier at {place}: {cause}");
                site.tell(Note::info(Topic::Job, text).robot(robot.name()).job(quest.job));
            }
        }
    }

    /// Moves the exploration on, and says whether it is over.
    pub fn advance(&mut self, robots: &mut [Robot], site: &mut Site) -> bool {
        for robot in robots.iter_mut() {
            if robot.errand.target().is_some_and(|target| site.now > target.overdue) {
                self.note(Milestone::Failed("it is taking too long"), robot, site);
            }
        }
        self.memory.forget_open_doors(site);
        self.rounds.retain(|&map, _| site.mapper.grid(map).is_some());
        let team: Vec<_> =
            robots.iter().filter(|robot| robot.is_online && self.includes(robot)).collect();
        self.attended = team.iter().filter_map(|robot| robot.vehicle.map()).collect();
        let has_work = self.has_work(&team, site);
        let remains = (!has_work).then(|| self.remains());
        let Some(quest) = &mut self.quest else { return false };
        quest.phase = match (quest.phase, remains) {
            (_, None) => Phase::Exploring { quiet_since: None },
            (Phase::Exploring { quiet_since: Some(since) }, Some(remains))
                if site.since(since) > CONFIRMATION =>
            {
                site.tell(
                    Note::info(Topic::Job, format!("{remains}; everyone goes home")).job(quest.job),
                );
                Phase::GoingHome
            }
            (Phase::Exploring { quiet_since }, _) => {
                Phase::Exploring { quiet_since: quiet_since.or(Some(site.now)) }
            }
            (Phase::GoingHome, _) => return team.iter().all(|robot| is_home(robot, site)),
        };
        false
    }

    fn has_work(&self, team: &[&Robot], site: &Site) -> bool {
        let is_busy = |robot: &&Robot| match robot.vehicle.map() {
            None => false,
            // A map that has just gained a robot by merging has had its round, and is no news.
            Some(map) => match self.rounds.get(&map) {
                None => !self.is_going_home(),
                Some((_, round)) if round.is_open() => true,
                Some(_) => {
                    !self.is_going_home()
                        && (robot.is_available() && !robot.has_its_bearings()
                            || self.memory.awaits_door(map, site))
                }
            },
        };
        team.iter().all(|robot| robot.vehicle.location.is_none()) || team.iter().any(is_busy)
    }

    /// What is left unexplored, and why.
    pub fn remains(&self) -> String {
        verdict::summary(self.appraisals().map(|(.., verdict)| verdict))
    }

    /// Every frontier, with its map and the verdict that holds now.
    fn appraisals(&self) -> impl Iterator<Item = (MapId, &Appraised, Verdict)> {
        self.rounds.iter().flat_map(|(&map, (_, round))| {
            let is_deserted = !self.attended.contains(&map);
            round.frontiers.iter().map(move |it| match is_deserted && it.verdict.is_open() {
                true => (map, it, Verdict::Deserted),
                false => (map, it, it.verdict),
            })
        })
    }

    /// How it is getting on, for people.
    pub fn status(&self) -> String {
        if self.appraisals().any(|(.., verdict)| verdict.is_open()) {
            self.remains()
        } else {
            "looking round".to_owned()
        }
    }

    /// A guess at the share of the map that is done.
    pub fn progress(&self) -> f64 {
        let sum =
            |of: fn(&Round) -> f64| self.rounds.values().map(|(_, round)| of(round)).sum::<f64>();
        let (known, unknown) = (sum(|round| round.known_area), sum(|round| round.open_area));
        0.95 * known / (known + unknown).max(1.0)
    }

    pub fn frontiers(&self, robots: &[Robot]) -> Vec<v1::Frontier> {
        self.appraisals()
            .filter(|&(.., verdict)| verdict != Verdict::Trifling)
            .map(|(map, appraised, verdict)| v1::Frontier {
                map_id: map.0.into(),
                centre: Some(appraised.frontier.centre.into()),
                length: appraised.frontier.length,
                robot: appraised
                    .taken_by
                    .map_or(String::new(), |index| robots[index].name().to_owned()),
                obstacle: verdict.obstacle().to_owned(),
            })
            .collect()
    }
}

fn has_gone(target: Target, round: &Round, map: MapId, site: &Site) -> bool {
    site.place(target.frontier, map).is_some_and(|place| {
        let mut left = round.frontiers.iter().filter(|it| it.verdict != Verdict::Trifling);
        left.all(|it| it.frontier.centre.distance(place.position()) > memory::SAME_PLACE)
    })
}

/// Keeps the old target while its frontier stays put, so that the robot's route does not twitch.
fn retarget(old: Option<Target>, new: Assignment, map: MapId, site: &Site) -> Option<Target> {
    let at = |anchor| site.place(anchor, map).map(|pose| pose.position());
    let is_near = |point: Point<Map>| point.distance(new.frontier) < SAME;
    let same = old.filter(|old| at(old.frontier).is_some_and(is_near));
    let sees_as_well = |old: &Target| {
        at(old.viewpoint)
            .is_some_and(|p| p.distance(new.frontier) < new.viewpoint.distance(new.frontier) + SAME)
    };
    if let Some(kept) = same.filter(sees_as_well) {
        return Some(kept);
    }
    let allowance = Duration::from_secs_f64((3.0 * new.seconds + 90.0).min(1e6));
    Some(Target {
        frontier: site.pin(map, new.frontier)?,
        viewpoint: site.pin(map, new.viewpoint)?,
        overdue: same.map_or(site.now + allowance, |old| old.overdue),
    })
}

fn is_home(robot: &Robot, site: &Site) -> bool {
    let has_no_dock = site.docks.held_by(robot.vehicle.index).is_none();
    match (&robot.activity, robot.errand) {
        _ if robot.vehicle.location.is_none() => true,
        (_, Errand::GoTo { .. }) => true,
        (Activity::Docked(_), _) => !robot.must_give_way,
        (Activity::Standing, _) => has_no_dock && robot.is_parked && !robot.will_retry_dock(site),
        _ => false,
    }
}
