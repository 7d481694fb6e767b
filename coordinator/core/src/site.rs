//! What all robots share.

use std::collections::VecDeque;

use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_maps::slam::{Anchor, MapId, Mapper};
use fleet_proto::v1;

use crate::action::{Action, Note, Task, Work};
use crate::charts::Charts;
use crate::docks::Docks;
use crate::tags::Tags;

/// The time, the maps, the docks, the tags, and the way out to the caller.
pub(crate) struct Site {
    pub now: Timestamp,
    pub mapper: Mapper,
    pub charts: Charts,
    pub docks: Docks,
    pub tags: Tags,
    /// The origin of the ceiling cameras' floor frame, once one of them has seen a robot.
    pub floor: Option<Anchor>,
    pub actions: VecDeque<Action>,
}

impl Site {
    pub fn new(mapper: Mapper) -> Self {
        let (now, charts, docks, tags, floor, actions) = Default::default();
        Self { now, mapper, charts, docks, tags, floor, actions }
    }

    pub fn tell(&mut self, note: Note) {
        self.actions.push_back(Action::Event(v1::Event { time: self.now.as_secs(), ..note.0 }));
    }

    pub fn command(&mut self, robot: &str, kind: v1::command::Kind) {
        let command = v1::Command { robot: robot.to_owned(), kind: Some(kind) };
        self.actions.push_back(Action::Command(command));
    }

    /// Halts `robot` ahead of every other action.
    pub fn halt_first(&mut self, robot: &str) {
        let kind = Some(v1::command::Kind::Halt(v1::Halt {}));
        self.actions.push_front(Action::Command(v1::Command { robot: robot.to_owned(), kind }));
    }

    pub fn spawn(&mut self, work: Work) {
        self.actions.push_back(Action::Task(Task(Box::new(work))));
    }

    /// Seconds since `then`.
    pub fn since(&self, then: Timestamp) -> f64 {
        self.now.secs_since(then)
    }

    /// Where `anchor` lies now, if it is in `map`.
    pub fn place(&self, anchor: Anchor, map: MapId) -> Option<Pose<Map>> {
        self.mapper.resolve(anchor).filter(|&(found, _)| found == map).map(|(_, pose)| pose)
    }

    /// Pins `point` to the walls around it.
    pub fn pin(&self, map: MapId, point: Point<Map>) -> Option<Anchor> {
        self.mapper.anchor_in(map, Pose::at(point, 0.0))
    }
}

/// A point as events and errors show it.
pub(crate) fn shown(point: Point<Map>) -> String {
    format!("({:.2}, {:.2})", point.x, point.y)
}
