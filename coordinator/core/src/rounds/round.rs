//! One round, from its first plan to its last stop.

use std::collections::{BTreeMap, BTreeSet};

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::slam::MapId;
use fleet_proto::v1::{self, event::Topic, job_request::Kind, tag_visit::State};

use super::collection::Collection;
use super::hand::{Call, Hand, Pinned};
use super::inspection::Inspection;
use super::plan::{Brief, Member, Plan, Tally};
use crate::action::{Note, Work};
use crate::cameras::{Cameras, Optics};
use crate::docks::bay;
use crate::jobs::{Job, JobId};
use crate::robot::{Errand, Milestone, Robot, RobotIndex};
use crate::site::Site;
use crate::tags::Look;

/// An inspection is planned again after this share of its stops, to leave out what was seen on the
/// way, but not after fewer than this many.
const REPLAN_AFTER: (f64, usize) = (0.15, 2);

pub(super) struct Round {
    pub job: JobId,
    /// Empty for all.
    named: Vec<String>,
    purpose: Purpose,
    team: BTreeMap<RobotIndex, Standing>,
    hands: BTreeMap<RobotIndex, Hand>,
    tried: Vec<Pinned>,
    planning: Planning,
}

enum Purpose {
    Inspect(Inspection),
    Collect(Collection),
}

/// What a plan depends on, of one robot in the team.
#[derive(Clone, Copy, PartialEq)]
struct Standing {
    map: MapId,
    optics: Option<Optics>,
    /// It charges, runs another job or is held, or its camera is offline.
    is_away: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Planning {
    Wanted,
    /// No stop is begun meanwhile, which the plan would not know of.
    Out {
        is_outdated: bool,
    },
    /// It holds for this many more stops.
    Current(usize),
}

impl Round {
    /// `None` for a job of another kind.
    pub fn new(job: &Job) -> Option<Self> {
        let id = job.view.id;
        let (named, purpose) = match job.kind()? {
            Kind::Inspect(it) => (it.robots.clone(), Purpose::Inspect(Inspection::default())),
            Kind::Collect(it) => (it.robots.clone(), Purpose::Collect(Collection::new(id, it))),
            _ => return None,
        };
        let (team, hands, tried) = Default::default();
        Some(Self { job: id, named, purpose, team, hands, tried, planning: Planning::Wanted })
    }

    pub fn has_team(&self) -> bool {
        !self.team.is_empty()
    }

    pub fn verb(&self) -> &'static str {
        if self.collection().is_some() { "calling on the tags" } else { "inspecting the walls" }
    }

    fn collection(&self) -> Option<&Collection> {
        if let Purpose::Collect(collection) = &self.purpose { Some(collection) } else { None }
    }

    pub fn note_look(&mut self, look: &Look, site: &Site) {
        if let Purpose::Inspect(inspection) = &mut self.purpose {
            inspection.note(look, site);
        }
        if let Some(Hand { call: Some(call), .. }) = self.hands.get_mut(&look.robot) {
            call.count(look);
        }
    }

    /// Carries on. When the round is over, says how it went, or why it could not be made.
    pub fn advance(
        &mut self,
        cameras: &Cameras,
        robots: &mut [Robot],
        site: &mut Site,
    ) -> Option<Result<String, &'static str>> {
        let standing =
            |robot: &Robot| Some((robot.vehicle.index, self.standing(robot, cameras, robots)?));
        let team = robots.iter().filter_map(standing).collect();
        if self.team != team {
            self.team = team;
            self.outdate();
        }
        for index in self.hands.keys().copied().collect::<Vec<_>>() {
            self.direct(&mut robots[index], site);
        }
        if self.planning == Planning::Wanted && self.has_team() {
            self.ask_for_plans(robots, site);
        }
        let is_idle = |hand: &Hand| hand.call.is_none() && hand.tour.is_empty();
        let is_over =
            matches!(self.planning, Planning::Current(_)) && self.hands.values().all(is_idle);
        is_over.then(|| match &self.purpose {
            Purpose::Inspect(it) if self.tried.is_empty() && !it.has_shown_most() => {
                Err("no robot can get to where its camera would see a wall; explore first")
            }
            _ => Ok(self.summary(site)),
        })
    }

    fn standing(&self, robot: &Robot, cameras: &Cameras, robots: &[Robot]) -> Option<Standing> {
        let is_named = self.named.is_empty() || self.named.contains(&robot.setup.name);
        let is_able = robot.is_online && robot.vehicle.model.is_mobile() && !robot.is_penned();
        let map = robot.vehicle.map().filter(|_| is_named && is_able)?;
        let camera = match self.purpose {
            Purpose::Inspect(_) => Some(cameras.tag_camera(robot, robots)?),
            Purpose::Collect(_) => None,
        };
        let is_blind = camera.is_some_and(|(_, is_online)| !is_online);
        let is_away = is_blind || !robot.is_available() || robot.errand.job().is_some();
        Some(Standing { map, optics: camera.map(|(optics, _)| optics), is_away })
    }

    /// Gives a robot its next step, or lets it go.
    fn direct(&mut self, robot: &mut Robot, site: &mut Site) {
        let index = robot.vehicle.index;
        let Some(mut hand) = self.hands.remove(&index) else { return };
        let is_ours = matches!(robot.errand, Errand::Round { .. });
        if self.team.get(&index).is_none_or(|it| it.is_away) || hand.call.is_some() && !is_ours {
            // A stop that is too far for one charge must not be set out for again and again.
            let is_spent = matches!(robot.errand, Errand::Charge { .. }) && !hand.has_got_somewhere;
            self.tried.extend(hand.call.take().filter(|_| is_spent).map(|call| call.stop));
            hand.has_got_somewhere = false;
            if is_ours {
                robot.take_up(Errand::Idle, site.now);
            }
        } else {
            if let Some(call) =
                hand.call.take_if(|call| call.advance(robot, self.collection(), site))
            {
                self.conclude(call, &hand);
            }
            self.send_on(&mut hand, robot, site);
        }
        self.hands.insert(index, hand);
    }

    fn send_on(&mut self, hand: &mut Hand, robot: &mut Robot, site: &Site) {
        if hand.call.is_some() || matches!(self.planning, Planning::Out { .. }) {
            return;
        }
        let is_ours = matches!(robot.errand, Errand::Round { .. });
        match (hand.tour.pop_front(), self.planning) {
            (Some(stop), Planning::Current(_)) => {
                if !is_ours {
                    let errand = Errand::Round { job: self.job, goal: None, has_heading: false };
                    robot.take_up(errand, site.now);
                }
                hand.call = Some(Call::begin(stop, robot));
            }
            (None, Planning::Current(_)) if is_ours => robot.take_up(Errand::Home, site.now),
            _ => {}
        }
    }

    fn conclude(&mut self, call: Call, hand: &Hand) {
        self.tried.push(call.stop);
        match &mut self.planning {
            Planning::Current(left @ 2..) if !hand.tour.is_empty() => *left -= 1,
            _ => self.outdate(),
        }
    }

    fn outdate(&mut self) {
        self.planning = match self.planning {
            Planning::Out { .. } => Planning::Out { is_outdated: true },
            _ => Planning::Wanted,
        };
    }

    pub fn note(&mut self, milestone: Milestone, robot: &mut Robot, site: &mut Site) {
        let index = robot.vehicle.index;
        if let Errand::Round { goal, .. } = &mut robot.errand {
            *goal = None;
        }
        let Some(mut hand) = self.hands.remove(&index) else { return };
        match (milestone, &mut hand.call, self.collection()) {
            (Milestone::Failed(cause), call, _) => {
                let text = format!("gives up on a stop: {cause}");
                site.tell(Note::warning(Topic::Job, text).robot(robot.name()).job(self.job));
                self.tried.extend(call.take().map(|call| call.stop));
                self.outdate();
            }
            (Milestone::Reached, Some(call), Some(collection)) => {
                let calls = || self.hands.values().filter_map(|other| other.call.as_ref());
                let mut tags = collection.in_range(robot, site);
                tags.retain(|(id, _)| calls().all(|other| !other.tags().contains(id)));
                tags.iter().for_each(|&tag| collection.report(tag, State::InRange, robot, site));
                call.listen(tags.into_iter().map(|(id, _)| id).collect(), site.now);
            }
            (Milestone::Reached, Some(call), None) => call.look(site.now),
            (Milestone::Reached, None, _) => {}
        }
        hand.has_got_somewhere |= milestone == Milestone::Reached;
        self.hands.insert(index, hand);
    }

    fn ask_for_plans(&mut self, robots: &[Robot], site: &mut Site) {
        let maps: BTreeSet<_> = self.team.values().map(|standing| standing.map).collect();
        if let Some(briefs) = maps.into_iter().map(|map| self.brief(map, robots, site)).collect() {
            self.planning = Planning::Out { is_outdated: false };
            site.spawn(Work::Round(self.job, briefs));
        }
    }

    /// `None` until the map has been prepared for planning.
    fn brief(&self, map: MapId, robots: &[Robot], site: &Site) -> Option<Brief> {
        let terrain = site.charts.get(map)?.terrain.clone();
        let team = self.team.iter().filter(|(_, standing)| standing.map == map);
        let aim = match &self.purpose {
            Purpose::Inspect(it) => it.aim(map, team.clone().filter_map(|it| it.1.optics), site)?,
            Purpose::Collect(it) => it.aim(map, site),
        };
        let in_hand =
            |index: &RobotIndex| self.hands.get(index)?.call.as_ref()?.stop.in_map(map, site);
        let member = |(index, standing): (&RobotIndex, &Standing)| {
            let Robot { vehicle, activity, .. } = &robots[*index];
            let dock = activity.dock().and_then(|dock| site.docks.get(dock));
            let staging = Pose::at(bay::staging(&vehicle.model).cast(), 0.0);
            let undocked = dock.and_then(|dock| site.place(dock.anchor.then(staging), map));
            let start = in_hand(index).map(|stop| Pose::at(stop.at, 0.0)).or(undocked);
            Some(Member {
                index: *index,
                traveller: vehicle.model.traveller(),
                start: start.or(vehicle.location.map(|location| location.pose))?,
                pace: vehicle.model.expected_pace(),
                is_away: standing.is_away,
            })
        };
        Some(Brief {
            map,
            terrain,
            aim,
            members: team.map(member).collect::<Option<_>>()?,
            tried: self.tried.iter().filter_map(|stop| stop.in_map(map, site)).collect(),
            in_hand: self.hands.keys().filter_map(in_hand).collect(),
            approaches: site.docks.approaches(&site.mapper, map),
        })
    }

    pub fn accept(&mut self, plans: Vec<Plan>, site: &Site) {
        if self.planning != (Planning::Out { is_outdated: false }) {
            self.planning = Planning::Wanted;
            return;
        }
        self.hands.values_mut().for_each(|hand| hand.tour.clear());
        let (mut tally, mut stops) = (Tally::default(), 0);
        for plan in plans {
            (tally.all, tally.shown) = (tally.all + plan.tally.all, tally.shown + plan.tally.shown);
            tally.planned += plan.tally.planned;
            for (index, tour) in plan.tours {
                let optics = self.team.get(&index).and_then(|standing| standing.optics);
                let camera = optics.map_or(0.0, |optics| optics.mount.heading());
                stops += tour.len();
                let pinned = tour.into_iter().map(|stop| Pinned::new(stop, plan.map, camera, site));
                // The map has merged into another meanwhile.
                let Some(tour) = pinned.collect() else { return self.planning = Planning::Wanted };
                self.hands.entry(index).or_default().tour = tour;
            }
        }
        self.planning = Planning::Current(match &mut self.purpose {
            Purpose::Inspect(inspection) => {
                inspection.tally = tally;
                REPLAN_AFTER.1.max((REPLAN_AFTER.0 * stops as f64) as usize)
            }
            Purpose::Collect(_) => usize::MAX,
        });
    }

    fn summary(&self, site: &mut Site) -> String {
        let collection = match &self.purpose {
            Purpose::Inspect(inspection) => return inspection.summary(site),
            Purpose::Collect(collection) => collection,
        };
        let maps: BTreeSet<_> = self.team.values().map(|standing| standing.map).collect();
        let stops = maps.iter().flat_map(|&map| self.tried.iter().map(move |stop| (map, stop)));
        let stops: Vec<_> =
            stops.filter_map(|(map, stop)| Some((map, stop.in_map(map, site)?))).collect();
        let why = |map: MapId, place: Point<Map>| {
            let mut targets = stops.iter().filter(|it| it.0 == map).flat_map(|it| &it.1.targets);
            match targets.any(|target| target.distance(place) < 0.15) {
                true => "the robots that set out for it did not get there".to_owned(),
                false if maps.contains(&map) => "no robot can get within range of it".to_owned(),
                false => format!("no robot of the round is in map {map}"),
            }
        };
        collection.close(why, site)
    }

    /// Brings a job's view up to date.
    pub fn show(&self, job: &mut v1::Job, robots: &[Robot], site: &Site) {
        job.robots = self.team.keys().map(|&index| robots[index].name().to_owned()).collect();
        let left = |hand: &Hand| hand.tour.len() + usize::from(hand.call.is_some());
        let stops: usize = self.hands.values().map(left).sum();
        let is_waiting = self.hands.values().all(|hand| hand.call.is_none());
        let mut away = self.team.iter().filter(|(_, standing)| standing.is_away && is_waiting);
        let (progress, so_far, wanted) = match &self.purpose {
            Purpose::Inspect(it) => {
                (it.progress(), it.summary(site), "a robot with a camera that finds tags")
            }
            Purpose::Collect(it) => {
                let (visited, all) = it.count(site);
                (
                    visited as f64 / all.max(1) as f64,
                    format!("visited {visited} of {all} tags"),
                    "a robot",
                )
            }
        };
        job.progress = progress;
        job.detail = match away.next().map(|(&index, _)| &robots[index]) {
            _ if !self.has_team() => format!("waiting for {wanted} to come online"),
            Some(robot) if robot.is_available() && robot.errand.job().is_none() => {
                format!("{so_far}; waiting for the camera of {}", robot.name())
            }
            Some(robot) => format!("{so_far}; {}", crate::jobs::why_unavailable(robot)),
            None => format!("{so_far}; stops left: {stops}"),
        };
    }

    pub fn activity(&self, robot: &Robot) -> String {
        let call = self.hands.get(&robot.vehicle.index).and_then(|hand| hand.call.as_ref());
        match call.filter(|call| !call.is_moving()).map(Call::tags) {
            Some([tag]) => format!("waiting in range of tag {tag}"),
            Some(tags @ [_, ..]) => format!("waiting in range of {} tags", tags.len()),
            _ => self.verb().to_owned(),
        }
    }
}
