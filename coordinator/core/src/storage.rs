//! The coordinator's state as records that a store can keep without understanding them.
//!
//! | Key | Holds |
//! |---|---|
//! | `fleet` | counters, the stop of all robots, the zones, and the ceiling cameras' frame |
//! | `dock/ID`, `job/ID`, `robot/NAME`, `tag/ID` | one of each |
//! | `map/…` | the mapper's own records |
//!
//! Each of the coordinator's records is a format byte and then MessagePack, with fields under their
//! names. So a stored struct may gain a field that has a `#[serde(default)]`, or lose one; any other
//! change needs a new format byte, and a reader for the old.

use std::collections::BTreeMap;

use fleet_maps::slam::{Anchor, Mapper};
use fleet_proto::v1::{self, event::Topic, job::State};
use prost::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::action::Note;
use crate::charts::Zone;
use crate::docks::{Dock, DockId};
use crate::energy::Gauge;
use crate::jobs::{Book, Job};
use crate::robot::{Activity, Errand, Robot, Roster};
use crate::site::Site;
use crate::tags::{Tag, TagId};
use crate::{Refusal, RobotSetup};

const FORMAT: u8 = 1;

/// A record to store under `key`, or to delete if `value` is `None`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// Names the record.
    pub key: String,
    /// Its new content.
    pub value: Option<Vec<u8>>,
}

/// A stored record cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RestoreError(String);

impl From<Refusal> for RestoreError {
    fn from(refusal: Refusal) -> Self {
        Self(format!("a robot's record is damaged: {refusal}"))
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct FleetRecord {
    last_job: u64,
    last_dock: u64,
    last_zone: u64,
    all_stopped: Option<String>,
    zones: BTreeMap<u64, Zone>,
    #[serde(default)]
    last_tag: u64,
    #[serde(default)]
    floor: Option<Anchor>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct RobotRecord {
    /// Its place in the list of robots. `None` once it has been taken out of the fleet.
    place: Option<usize>,
    driver: String,
    start: Option<Anchor>,
    was_hinted: bool,
    is_paused: bool,
    stopped: Option<String>,
    goes_home: bool,
    /// The dock that it is seated in. A lease on any other is granted afresh.
    dock: Option<DockId>,
    /// Whole percent, so that the record seldom changes.
    charge: u8,
    /// Tenths of the expected drain.
    drain: u8,
}

#[derive(Serialize, Deserialize)]
struct JobRecord {
    /// A `fleet.v1.Job`.
    view: Vec<u8>,
    place: Option<Anchor>,
    false_starts: u32,
}

/// Everything but the map, as read from a store.
#[derive(Default)]
pub(crate) struct Stored {
    fleet: FleetRecord,
    docks: Vec<Dock>,
    jobs: Vec<Job>,
    tags: Vec<(TagId, Tag)>,
    robots: BTreeMap<String, RobotRecord>,
}

/// Knows what the store holds, and so what has to be written.
#[derive(Default)]
pub(crate) struct Ledger {
    is_kept: bool,
    /// Whether anything but the map may have changed.
    touched: bool,
    fleet: FleetRecord,
    docks: BTreeMap<DockId, Dock>,
    dock_edits: u64,
    robots: BTreeMap<String, RobotRecord>,
    departures: Vec<Change>,
}

impl RobotRecord {
    fn of(robot: &Robot) -> Self {
        Self {
            place: Some(robot.vehicle.index),
            driver: robot.setup.driver.clone(),
            start: robot.start,
            was_hinted: robot.was_hinted,
            is_paused: robot.is_paused,
            stopped: robot.stopped.clone(),
            goes_home: robot.errand == Errand::Home,
            dock: robot.activity.dock().filter(|_| robot.activity.is_seated()),
            charge: (robot.vehicle.gauge.charge() * 100.0).round() as u8,
            drain: (robot.vehicle.gauge.drain() * 10.0).round() as u8,
        }
    }
}

impl Stored {
    pub fn read(records: Vec<(String, Vec<u8>)>) -> Result<(Mapper, Self), RestoreError> {
        let (mut stored, mut map) = (Self::default(), Vec::new());
        for (key, value) in records {
            match key.split_once('/').unwrap_or((&key, "")) {
                ("map", rest) => map.push((rest.to_owned(), value)),
                ("fleet", _) => stored.fleet = decode(&key, &value)?,
                ("dock", _) => stored.docks.push(decode(&key, &value)?),
                ("robot", name) => {
                    drop(stored.robots.insert(name.to_owned(), decode(&key, &value)?))
                }
                ("tag", id) => {
                    let id = id.parse().map_err(|error| damaged(&key, error))?;
                    stored.tags.push((id, decode(&key, &value)?));
                }
                ("job", _) => {
                    let JobRecord { view, place, false_starts } = decode(&key, &value)?;
                    let view = v1::Job::decode(&view[..]).map_err(|error| damaged(&key, error))?;
                    stored.jobs.push(Job { view, place, false_starts });
                }
                _ => {
                    return Err(RestoreError(format!(
                        "the record {key:?} is of an unknown kind; a later release may have written it"
                    )));
                }
            }
        }
        Ok((Mapper::restore(map).map_err(|error| RestoreError(error.to_string()))?, stored))
    }
}

impl Ledger {
    pub fn new(is_kept: bool) -> Self {
        Self { is_kept, ..Self::default() }
    }

    pub fn touch(&mut self) {
        self.touched = true;
    }

    /// Puts what was stored in its place, and returns the stop of all robots.
    pub fn take_up(&mut self, stored: Stored, site: &mut Site, book: &mut Book) -> Option<String> {
        for mut job in stored.jobs {
            // No robot has it in hand any more. That is not counted against it.
            if job.view.state() == State::Running {
                job.view.set_state(State::Queued);
                job.view.robots.clear();
                job.view.detail = "the coordinator was restarted".into();
                let text = format!("put back: {}", job.view.detail);
                site.tell(Note::info(Topic::Job, text).job(job.view.id));
                book.unsaved.insert(job.view.id);
            }
            book.insert(job);
        }
        for dock in stored.docks {
            self.docks.insert(dock.id, dock.clone());
            site.docks.insert(dock);
        }
        let fleet = &stored.fleet;
        (site.tags.last_id, site.floor) = (fleet.last_tag, fleet.floor);
        stored.tags.into_iter().for_each(|(id, tag)| site.tags.insert(id, tag));
        (book.last_id, site.docks.last_id) = (book.last_id.max(fleet.last_job), fleet.last_dock);
        (site.charts.last_zone, *site.charts.zones_mut()) = (fleet.last_zone, fleet.zones.clone());
        (self.fleet, self.robots) = (stored.fleet, stored.robots);
        self.fleet.all_stopped.clone()
    }

    /// The robots that were in the fleet, in their order. Each keeps its jobs, its dock and its stop
    /// while its driver host is away.
    pub fn members(&self) -> Vec<RobotSetup> {
        let member = |(name, record): (&String, &RobotRecord)| {
            Some((record.place?, RobotSetup::new(name, &record.driver)))
        };
        let mut members: Vec<_> = self.robots.iter().filter_map(member).collect();
        members.sort_by_key(|&(place, _)| place);
        members.into_iter().map(|(_, setup)| setup).collect()
    }

    /// Records that `robot` leaves the fleet. Its start is kept, so that it makes no second dock if
    /// it comes back.
    pub fn dismiss(&mut self, robot: &Robot) {
        let record = RobotRecord { place: None, dock: None, ..RobotRecord::of(robot) };
        if self.is_kept {
            self.departures.push(change(format!("robot/{}", robot.name()), Some(&record)));
        }
        self.robots.insert(robot.name().to_owned(), record);
    }

    /// Gives a newly added robot what was stored of it.
    pub fn recall(&mut self, robot: &mut Robot, site: &mut Site) {
        self.touch();
        let Some(record) = self.robots.get(robot.name()).cloned() else { return };
        (robot.start, robot.has_started, robot.was_hinted) =
            (record.start, record.start.is_some(), record.was_hinted);
        // A stop of all robots has not reached one that was out of the fleet.
        let missed = robot.stopped.take().filter(|_| record.place.is_none());
        (robot.is_paused, robot.stopped) = (record.is_paused, record.stopped.or(missed));
        robot.errand = if record.goes_home { Errand::Home } else { Errand::Idle };
        robot.vehicle.gauge =
            Gauge::resumed(f64::from(record.charge) / 100.0, f64::from(record.drain) / 10.0);
        if let Some(dock) =
            record.dock.filter(|&dock| site.docks.get(dock).is_some_and(|d| d.holder.is_none()))
        {
            site.docks.lease(dock, robot.vehicle.index);
            robot.activity = Activity::Docked(dock);
        }
    }

    pub fn changes(
        &mut self,
        robots: &Roster,
        book: &mut Book,
        all_stopped: &Option<String>,
        site: &mut Site,
    ) -> Vec<Change> {
        if !self.is_kept {
            return Vec::new();
        }
        let map = site.mapper.take_changes().into_iter();
        let mut changes: Vec<_> = map
            .map(|change| Change { key: format!("map/{}", change.key), value: change.value })
            .collect();
        for id in std::mem::take(&mut book.unsaved) {
            let record = |job: &Job| JobRecord {
                view: job.view.encode_to_vec(),
                place: job.place,
                false_starts: job.false_starts,
            };
            changes.push(change(format!("job/{id}"), book.get(id).map(record).as_ref()));
        }
        for id in std::mem::take(&mut site.tags.unsaved) {
            changes.push(change(format!("tag/{id}"), site.tags.get(id)));
        }
        if std::mem::take(&mut self.touched) {
            self.fleet_changes(book, all_stopped, site, &mut changes);
            self.dock_changes(site, &mut changes);
            self.robot_changes(robots, &mut changes);
        }
        changes
    }

    fn fleet_changes(
        &mut self,
        book: &Book,
        all_stopped: &Option<String>,
        site: &Site,
        changes: &mut Vec<Change>,
    ) {
        let record = FleetRecord {
            last_job: book.last_id,
            last_dock: site.docks.last_id,
            last_zone: site.charts.last_zone,
            all_stopped: all_stopped.clone(),
            zones: site.charts.zones().clone(),
            last_tag: site.tags.last_id,
            floor: site.floor,
        };
        if record != self.fleet {
            changes.push(change("fleet".to_owned(), Some(&record)));
            self.fleet = record;
        }
    }

    fn dock_changes(&mut self, site: &Site, changes: &mut Vec<Change>) {
        if std::mem::replace(&mut self.dock_edits, site.docks.edits) == site.docks.edits {
            return;
        }
        for (id, _) in self.docks.extract_if(.., |&id, _| site.docks.get(id).is_none()) {
            changes.push(change::<Dock>(format!("dock/{id}"), None));
        }
        for dock in site.docks.all().map(|dock| dock.unleased()) {
            if self.docks.get(&dock.id) != Some(&dock) {
                changes.push(change(format!("dock/{}", dock.id), Some(&dock)));
                self.docks.insert(dock.id, dock);
            }
        }
    }

    fn robot_changes(&mut self, robots: &Roster, changes: &mut Vec<Change>) {
        changes.append(&mut self.departures);
        for robot in robots.members() {
            let record = RobotRecord::of(robot);
            if self.robots.get(robot.name()) != Some(&record) {
                changes.push(change(format!("robot/{}", robot.name()), Some(&record)));
                self.robots.insert(robot.name().to_owned(), record);
            }
        }
    }
}

fn change<T: Serialize>(key: String, record: Option<&T>) -> Change {
    let encode = |record| {
        let mut bytes = vec![FORMAT];
        rmp_serde::encode::write_named(&mut bytes, record).expect("records hold only plain data");
        bytes
    };
    Change { key, value: record.map(encode) }
}

fn decode<T: DeserializeOwned>(key: &str, bytes: &[u8]) -> Result<T, RestoreError> {
    match bytes.split_first() {
        Some((&FORMAT, body)) => rmp_serde::from_slice(body).map_err(|error| damaged(key, error)),
        Some((format, _)) => Err(RestoreError(format!(
            "the record {key:?} has format {format}, and this release reads only {FORMAT}"
        ))),
        None => Err(damaged(key, "it is empty")),
    }
}

fn damaged(key: &str, cause: impl std::fmt::Display) -> RestoreError {
    RestoreError(format!("the record {key:?} is damaged: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_outlives_fields_being_added_dropped_and_reordered() {
        #[derive(Deserialize)]
        struct Later {
            #[serde(default)]
            last_tag: u64,
            last_dock: u64,
            last_job: u64,
        }
        let record = FleetRecord { last_job: 7, last_dock: 2, ..Default::default() };
        let bytes = change(String::new(), Some(&record)).value.unwrap();
        let later: Later = decode("fleet", &bytes).unwrap();
        assert_eq!((later.last_job, later.last_dock, later.last_tag), (7, 2, 0));
    }
}
