//! A collection round's tags, and its record of calls on them.

use fleet_maps::geometry::{Map, Point};
use fleet_maps::slam::MapId;
use fleet_proto::v1::{self, event::Topic, tag_visit::State};

use super::plan::Aim;
use crate::action::Note;
use crate::jobs::JobId;
use crate::robot::Robot;
use crate::site::Site;
use crate::tags::{Tag, TagId};

/// The radio's range in metres and the wait in seconds, unless the request says.
const DEFAULTS: (f64, f64) = (5.0, 10.0);

pub(super) struct Collection {
    job: JobId,
    /// Empty for all.
    wanted: Vec<TagId>,
    range: f64,
    pub dwell: f64,
}

impl Collection {
    pub fn new(job: JobId, request: &v1::Collect) -> Self {
        let (range, dwell) =
            (request.range.unwrap_or(DEFAULTS.0), request.dwell.unwrap_or(DEFAULTS.1));
        Self { job, wanted: request.tags.clone(), range, dwell }
    }

    fn tags<'a>(&'a self, site: &'a Site) -> impl Iterator<Item = (TagId, &'a Tag)> {
        site.tags.all().filter(|(id, tag)| {
            let names_it = |wanted: &TagId| wanted == id || tag.aliases.contains(wanted);
            self.wanted.is_empty() || self.wanted.iter().any(names_it)
        })
    }

    /// How the round has gone for a tag. That is stored, so a restarted round carries on.
    fn outcome(&self, tag: &Tag) -> Option<State> {
        tag.last_visit().filter(|visit| visit.job_id == self.job).map(|visit| visit.state())
    }

    /// The tags in `map` that are still to be called on.
    fn pending(&self, map: MapId, site: &Site) -> Vec<(TagId, Point<Map>)> {
        let pending = self.tags(site).filter(|(_, tag)| self.outcome(tag).is_none());
        pending
            .filter_map(|(id, tag)| Some((id, site.place(tag.estimate.place, map)?.position())))
            .collect()
    }

    /// The number of tags that have been visited, and of all.
    pub fn count(&self, site: &Site) -> (usize, usize) {
        let visited = self.tags(site).filter(|(_, tag)| self.outcome(tag) == Some(State::Visited));
        (visited.count(), self.tags(site).count())
    }

    /// Stops are planned well inside the range, since a robot ends only near its goal.
    pub fn aim(&self, map: MapId, site: &Site) -> Aim {
        let places = self.pending(map, site).into_iter().map(|(_, place)| place).collect();
        Aim::Tags { places, range: self.range - (0.3 * self.range).min(0.45), dwell: self.dwell }
    }

    /// The pending tags that `robot` is in range of, allowing for their places' errors, and how far.
    pub fn in_range(&self, robot: &Robot, site: &Site) -> Vec<(TagId, f64)> {
        let Some(location) = robot.vehicle.location else { return Vec::new() };
        let pending = self.pending(location.map, site).into_iter();
        let distances = pending.map(|(id, place)| (id, place.distance(location.pose.position())));
        distances.filter(|it| it.1 <= self.range - (0.1 * self.range).min(0.15)).collect()
    }

    /// Tells of `robot`'s call on a tag, and records it if it is over.
    pub fn report(
        &self,
        (id, distance): (TagId, f64),
        state: State,
        robot: &Robot,
        site: &mut Site,
    ) {
        let (robot, distance) = (robot.name().to_owned(), Some(distance));
        self.tell(
            id,
            v1::TagVisit { state: state.into(), robot, distance, ..Default::default() },
            site,
        );
    }

    /// Records the tags that are left as missed, and says how the round went.
    pub fn close(&self, why: impl Fn(MapId, Point<Map>) -> String, site: &mut Site) -> String {
        let left = self.tags(site).filter(|(_, tag)| self.outcome(tag).is_none());
        let left: Vec<_> = left
            .filter_map(|(id, tag)| Some((id, site.mapper.resolve(tag.estimate.place)?)))
            .collect();
        for (id, (map, pose)) in left {
            let (state, detail) = (State::Missed.into(), why(map, pose.position()));
            self.tell(id, v1::TagVisit { state, detail, ..Default::default() }, site);
        }
        match self.count(site) {
            (visited, all) if visited == all => format!("visited {visited} of {all} tags"),
            (visited, all) => {
                format!("visited {visited} of {all} tags, and missed {}", all - visited)
            }
        }
    }

    fn tell(&self, id: TagId, visit: v1::TagVisit, site: &mut Site) {
        let Some(tag) = site.tags.get(id) else { return };
        let (title, tag_name, time) = (tag.title(id), tag.name.clone(), site.now.as_secs());
        let visit = v1::TagVisit { tag_id: id, tag_name, job_id: self.job, time, ..visit };
        let note = match visit.state() {
            State::InRange => {
                let (metres, seconds) = (visit.distance(), self.dwell);
                Note::info(
                    Topic::Tag,
                    format!("is {metres:.1} m from {title}, and waits {seconds} s"),
                )
            }
            State::Missed => Note::warning(Topic::Tag, format!("missed {title}: {}", visit.detail)),
            _ => Note::info(Topic::Tag, format!("has visited {title}")),
        };
        if visit.state() != State::InRange {
            site.tags.edit(id, |tag| tag.record(&visit));
        }
        let Note(event) = note.robot(&visit.robot).job(self.job);
        site.tell(Note(v1::Event { visit: Some(visit), ..event }));
    }
}
