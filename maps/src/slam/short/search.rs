//! The job that looks for a robot in other maps, and when it is worth doing.

use std::sync::Arc;

use super::{Context, ShortSighted};
use crate::geometry::{Map, Pose, Timestamp};
use crate::grid::OccupancyGrid;
use crate::localise::{Found, Lead, Patch, Trail};
use crate::slam::atlas::Atlas;
use crate::slam::types::{Anchor, Event, MapId, RobotId};

/// The stops that are looked for: some ten metres, which odometry bends only a little.
const LONGEST_TRAIL: usize = 40;
/// Only the largest maps are searched without a hint.
const MOST_TARGETS: usize = 4;
/// Seconds between searches of whole maps, which cost far more than following a hint.
const WHOLE_SEARCH_EVERY: f64 = 12.0;

/// A robot's search for its place in a shared map.
#[derive(Default)]
pub(super) struct Quest {
    /// A place in the robot's own map, and about where that is in another.
    clue: Option<(Anchor, Anchor)>,
    /// Whether an operator gave the clue. Otherwise it is where the robot was before it was lost.
    is_stated: bool,
    is_lost: bool,
    /// An operator has undone the robot's merge, so only a new hint may make another.
    is_abandoned: bool,
    tries: u32,
    last_try: Option<Timestamp>,
    /// When whole maps were last searched, and a sum that changes if there is more to go by.
    last_whole: Option<(Timestamp, u64)>,
}

impl Quest {
    pub fn follow(&mut self, own: Anchor, told: Anchor) {
        *self = Self {
            clue: Some((own, told)),
            is_stated: true,
            is_lost: self.is_lost,
            ..Self::default()
        };
    }

    /// The robot is lost. It is at `own` in a new map, and was thought to be at `before`.
    pub fn recall(&mut self, own: Anchor, before: Option<Anchor>) {
        *self = Self { clue: before.map(|before| (own, before)), is_lost: true, ..Self::default() };
    }

    pub fn abandon(&mut self) {
        *self = Self { is_abandoned: true, ..Self::default() };
    }

    pub fn is_due(&self, now: Timestamp) -> bool {
        let pause = if self.tries < 20 { 1.5 } else { 5.0 };
        !self.is_abandoned && self.last_try.is_none_or(|last| now.secs_since(last).abs() >= pause)
    }

    /// The clue that leads from `map` to another, and that other. A lidar robot's hint may name
    /// this robot, and serves as well.
    fn lead(&self, map: MapId, atlas: &Atlas) -> Option<(MapId, Lead)> {
        let links = atlas.links().iter().filter(|link| link.stated).flat_map(|link| {
            let (told, own) = (Anchor::from(link.from).then(link.step.pose.cast()), link.to.into());
            [(own, told, true), (told, own, true)]
        });
        let clue = self.clue.map(|(own, told)| (own, told, self.is_stated));
        clue.into_iter().chain(links).find_map(|(own, told, is_stated)| {
            let ((from, own), (to, told)) = (atlas.resolve(own)?, atlas.resolve(told)?);
            (from == map && to != map && atlas.is_shown(to))
                .then_some((to, Lead { own, told, is_stated }))
        })
    }
}

pub(crate) struct Job {
    robot: RobotId,
    /// Where the robot was as the job began.
    here: (Anchor, Pose<Map>),
    trail: Vec<(Pose<Map>, Arc<Patch>)>,
    lead: Option<(MapId, Arc<OccupancyGrid>, Lead)>,
    whole_maps: Vec<(MapId, Arc<OccupancyGrid>)>,
    is_last: bool,
}

pub(crate) struct Done {
    robot: RobotId,
    here: (Anchor, Pose<Map>),
    /// The map, the place, and whether a hint led there.
    found: Option<(MapId, Found, bool)>,
}

impl Job {
    pub fn run(self) -> Done {
        let trail = Trail::new(&self.trail);
        let by_lead = self.lead.as_ref().and_then(|(map, grid, lead)| {
            Some((
                *map,
                trail.as_ref()?.find(std::slice::from_ref(grid), Some(*lead))?,
                lead.is_stated,
            ))
        });
        let anywhere = || {
            let grids: Vec<_> = self.whole_maps.iter().map(|(_, grid)| grid.clone()).collect();
            let found = trail.as_ref()?.find(&grids, None)?;
            Some((self.whole_maps[found.target].0, found, false))
        };
        // In the end, the operator's word is better than a map that stays apart.
        let on_trust = || {
            let (map, _, lead) =
                self.lead.as_ref().filter(|lead| self.is_last && lead.2.is_stated)?;
            Some((*map, Found::on_trust(*lead), true))
        };
        Done {
            robot: self.robot,
            here: self.here,
            found: by_lead.or_else(anywhere).or_else(on_trust),
        }
    }
}

impl ShortSighted {
    pub(super) fn search_job(&mut self, id: RobotId, context: &Context) -> Option<Job> {
        let (atlas, robot) = (context.atlas, self.robots.get_mut(&id)?);
        let place = robot.place.filter(|_| !robot.quest.is_abandoned)?;
        let (map, pose) = atlas.resolve(place)?;
        let quest = &mut robot.quest;
        quest.last_try = Some(atlas.now);
        if context.survey(map).is_some() {
            return None;
        }
        quest.tries += 1;
        let grid = |map: MapId| context.gallery.picture(map).grid.clone();
        let lead = quest.lead(map, atlas).map(|(target, lead)| (target, grid(target), lead));

        // A hint may be plain wrong, so after a while the robot is looked for everywhere too.
        let has_waited = quest
            .last_whole
            .is_none_or(|(time, _)| atlas.now.secs_since(time).abs() >= WHOLE_SEARCH_EVERY);
        let mut whole_maps = Vec::new();
        if self.is_finishing || has_waited && (!quest.is_stated || quest.tries > 30) {
            let maps = atlas.maps();
            let rank = maps.iter().position(|&other| other == map).unwrap_or(0);
            let is_target = |&(index, other): &(usize, MapId)| {
                other != map && (index < rank || quest.is_lost || context.survey(other).is_some())
            };
            let targets = maps.into_iter().enumerate().filter(is_target).take(MOST_TARGETS);
            whole_maps = targets.map(|(_, other)| (other, grid(other))).collect();
            let revisions =
                whole_maps.iter().map(|(other, _)| context.gallery.picture(*other).revision);
            let news = revisions.sum::<u64>() + robot.last_stop.unwrap_or(0);
            if quest.last_whole.replace((atlas.now, news)).is_some_and(|(_, old)| old == news) {
                whole_maps.clear();
            }
        }
        if lead.is_none() && whole_maps.is_empty() {
            return None;
        }
        let stops = self.stops.of_robot(id, map, atlas).rev().take(LONGEST_TRAIL);
        let mut trail: Vec<_> = stops.map(|(_, pose, stop)| (pose, stop.patch.clone())).collect();
        trail.reverse();
        let draft = robot.tracker.as_ref().and_then(|tracker| tracker.draft());
        trail.extend(draft.map(|(step, patch)| (pose * step, patch)));
        Some(Job {
            robot: id,
            here: (place, pose),
            trail,
            lead,
            whole_maps,
            is_last: self.is_finishing,
        })
    }

    pub(super) fn apply_search(&mut self, done: Done, atlas: &mut Atlas) {
        let (own, pose) = done.here;
        let Some(((target, found, hinted), robot)) =
            done.found.zip(self.robots.get_mut(&done.robot))
        else {
            return;
        };
        let map_of = |anchor: Option<Anchor>| atlas.resolve(anchor?).map(|(map, _)| map);
        let is_current =
            map_of(Some(own)) == map_of(robot.place) && map_of(robot.place) != Some(target);
        let Some(place) = atlas.anchor_in(target, found.shift * pose).filter(|_| is_current) else {
            return;
        };
        atlas.attach(own, place, (found.score, found.overlap), hinted);
        if std::mem::take(&mut robot.quest).is_lost {
            atlas.events.push_back(Event::Found(robot.id));
        }
        robot.doubt = Some(found.sigma);
        robot.sigma = (robot.sigma.0.hypot(found.sigma.0), robot.sigma.1.hypot(found.sigma.1));
        self.crooked.insert(robot.id);
    }
}
