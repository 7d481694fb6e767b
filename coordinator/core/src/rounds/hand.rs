//! One robot's part in a round: its stops, and how far it has come with the present one.

use std::collections::VecDeque;

use fleet_maps::geometry::{Body, Point, Pose, Timestamp};
use fleet_maps::slam::{Anchor, MapId};
use fleet_proto::v1::tag_visit::State;

use super::collection::Collection;
use super::plan::{FRAMES, Stop};
use crate::robot::{Aim, Errand, Goal, Robot};
use crate::site::Site;
use crate::tags::{Look, TagId};

/// Seconds that a robot waits for its camera's frames at one heading.
const LONGEST_LOOK: f64 = 6.0;

/// A stop that moves with the map.
pub(super) struct Pinned {
    place: Anchor,
    /// The body's headings that are still to come, and the targets, as seen from `place`.
    headings: VecDeque<f64>,
    targets: Vec<Point<Body>>,
}

#[derive(Default)]
pub(super) struct Hand {
    pub tour: VecDeque<Pinned>,
    pub call: Option<Call>,
    /// Whether it has got to a stop since it last joined in.
    pub has_got_somewhere: bool,
}

/// The stop in hand.
pub(super) struct Call {
    pub stop: Pinned,
    phase: Phase,
}

enum Phase {
    /// Driving there, or turning to the next heading.
    Moving,
    Looking {
        since: Timestamp,
        frames: usize,
    },
    Listening {
        since: Timestamp,
        tags: Vec<TagId>,
    },
}

impl Pinned {
    /// `camera` is the direction in which the robot's camera looks from its body.
    pub fn new(stop: Stop, map: MapId, camera: f64, site: &Site) -> Option<Self> {
        Some(Self {
            place: site.pin(map, stop.at)?,
            headings: stop.headings.iter().map(|heading| heading - camera).collect(),
            targets: stop
                .targets
                .iter()
                .map(|&target| Point::ORIGIN + (target - stop.at))
                .collect(),
        })
    }

    pub fn in_map(&self, map: MapId, site: &Site) -> Option<Stop> {
        let pose = site.place(self.place, map)?;
        let targets = self.targets.iter().map(|&target| pose * target).collect();
        Some(Stop { at: pose.position(), headings: Vec::new(), targets })
    }
}

impl Call {
    /// Sends `robot`, which is in a round, to `stop`.
    pub fn begin(stop: Pinned, robot: &mut Robot) -> Self {
        let mut call = Self { phase: Phase::Moving, stop };
        call.head_for(call.stop.place, robot);
        call
    }

    /// The tags that it is waiting at.
    pub fn tags(&self) -> &[TagId] {
        if let Phase::Listening { tags, .. } = &self.phase { tags } else { &[] }
    }

    pub fn is_moving(&self) -> bool {
        matches!(self.phase, Phase::Moving)
    }

    pub fn look(&mut self, now: Timestamp) {
        self.phase = Phase::Looking { since: now, frames: 0 };
    }

    pub fn listen(&mut self, tags: Vec<TagId>, now: Timestamp) {
        self.phase = Phase::Listening { since: now, tags };
    }

    pub fn count(&mut self, look: &Look) {
        if let Phase::Looking { since, frames } = &mut self.phase {
            *frames += usize::from(look.time >= *since);
        }
    }

    /// Carries on, and says whether the call is over.
    pub fn advance(
        &mut self,
        robot: &mut Robot,
        collection: Option<&Collection>,
        site: &mut Site,
    ) -> bool {
        match (&mut self.phase, collection) {
            (Phase::Looking { since, frames }, _)
                if *frames >= FRAMES || site.since(*since) > LONGEST_LOOK =>
            {
                let Some(here) = self.stand(robot, site).filter(|_| !self.stop.headings.is_empty())
                else {
                    return true;
                };
                self.head_for(here, robot);
                false
            }
            (Phase::Listening { since, tags }, Some(collection)) => {
                // It may have had to make way for another robot.
                let mut in_range = collection.in_range(robot, site);
                in_range.retain(|(id, _)| tags.contains(id));
                *tags = in_range.iter().map(|&(id, _)| id).collect();
                let is_over = in_range.is_empty() || site.since(*since) >= collection.dwell;
                for tag in in_range.into_iter().filter(|_| is_over) {
                    collection.report(tag, State::Visited, robot, site);
                }
                is_over
            }
            _ => false,
        }
    }

    /// Where the robot stands, with the stop's own axes. It turns there, and does not shuffle.
    fn stand(&self, robot: &Robot, site: &Site) -> Option<Anchor> {
        let location = robot.vehicle.location?;
        let offset = site.place(self.stop.place, location.map)?.to(location.pose).position();
        let has_stayed = offset.coords().norm() < 0.3;
        Some(self.stop.place.then(Pose::at(if has_stayed { offset } else { Point::ORIGIN }, 0.0)))
    }

    fn head_for(&mut self, place: Anchor, robot: &mut Robot) {
        let heading = self.stop.headings.pop_front();
        let place = place.then(Pose::new(0.0, 0.0, heading.unwrap_or(0.0)));
        if let Errand::Round { goal, has_heading, .. } = &mut robot.errand {
            *goal = Some(Goal { place, aim: Aim::Within(0.25), patience: 10.0 });
            *has_heading = heading.is_some();
        }
        self.phase = Phase::Moving;
    }
}
