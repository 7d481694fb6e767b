//! The chargers: where they are, who may use which, and how a robot gets in and out.

pub(crate) mod bay;
mod entering;
pub(crate) mod leases;
mod leaving;
mod moves;
mod sighting;

use std::collections::BTreeMap;

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::slam::{Anchor, MapId, Mapper};
use serde::{Deserialize, Serialize};

pub(crate) use bay::Bay;
pub(crate) use entering::{Entering, Entry};
pub(crate) use leaving::Leaving;

use crate::robot::RobotIndex;

pub(crate) type DockId = u64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dock {
    pub id: DockId,
    /// The middle of its plate, facing out.
    pub anchor: Anchor,
    /// What the first robot to leave it saw from in front of it.
    reference: Option<Reference>,
    /// The robot that holds its lease.
    #[serde(skip)]
    pub holder: Option<RobotIndex>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Reference {
    points: Vec<Point<Bay>>,
    /// Whether a sonar took it, which blurs it too much for sharper sensors.
    blurred: bool,
}

#[derive(Default)]
pub(crate) struct Docks {
    docks: BTreeMap<DockId, Dock>,
    /// Counts the changes that have to be stored.
    pub edits: u64,
    pub last_id: DockId,
}

impl Dock {
    /// The dock as it is stored.
    pub fn unleased(&self) -> Self {
        Self { holder: None, ..self.clone() }
    }
}

impl Docks {
    pub fn add(&mut self, anchor: Anchor, holder: Option<RobotIndex>) -> DockId {
        self.last_id += 1;
        self.insert(Dock { id: self.last_id, anchor, reference: None, holder });
        self.last_id
    }

    pub fn insert(&mut self, dock: Dock) {
        self.edits += 1;
        self.docks.insert(dock.id, dock);
    }

    pub fn remove(&mut self, id: DockId) {
        self.edits += 1;
        self.docks.remove(&id);
    }

    pub fn get(&self, id: DockId) -> Option<&Dock> {
        self.docks.get(&id)
    }

    pub fn all(&self) -> impl Iterator<Item = &Dock> {
        self.docks.values()
    }

    pub fn in_map(
        &self,
        mapper: &Mapper,
        map: MapId,
    ) -> impl Iterator<Item = (&Dock, Pose<Map, Bay>)> {
        self.all().filter_map(move |dock| {
            let (found, pose) = mapper.resolve(dock.anchor)?;
            (found == map).then_some((dock, pose.cast()))
        })
    }

    /// The points in front of the docks in `map`, where robots turn.
    pub fn approaches(&self, mapper: &Mapper, map: MapId) -> Vec<Point<Map>> {
        self.in_map(mapper, map).map(|(_, pose)| pose * bay::APPROACH).collect()
    }

    pub fn held_by(&self, robot: RobotIndex) -> Option<&Dock> {
        self.all().find(|dock| dock.holder == Some(robot))
    }

    /// Gives `robot` the lease of dock `id`, in place of any other that it holds.
    pub fn lease(&mut self, id: DockId, robot: RobotIndex) {
        self.release(robot);
        if let Some(dock) = self.docks.get_mut(&id) {
            dock.holder = Some(robot);
        }
    }

    pub fn release(&mut self, robot: RobotIndex) {
        for dock in self.docks.values_mut() {
            dock.holder.take_if(|holder| *holder == robot);
        }
    }

    fn edit(&mut self, id: DockId) -> Option<&mut Dock> {
        self.edits += 1;
        self.docks.get_mut(&id)
    }
}
