//! Storing a mapper as key-value records, and reading it back.

use serde::{Deserialize, Serialize};

use super::{Mapper, Member, Phase};
use crate::slam::atlas::{Atlas, Stage};
use crate::slam::short::ShortSighted;
use crate::slam::store::{Records, damaged};
use crate::slam::types::{Anchor, Change, Hint, RestoreError, RobotId, RobotModel};

#[derive(Serialize, Deserialize)]
struct StoredRobot {
    model: RobotModel,
    start_hint: Option<Hint>,
    last_known: Option<Anchor>,
}

impl Mapper {
    /// The records that have changed since the last call. They refer to each other, so each batch
    /// must be stored whole or not at all.
    ///
    /// In a large fleet, what will soon change again is spread over several calls: unfinished
    /// submaps, slight corrections and where each robot is. After [`finish`](Self::finish), none is.
    pub fn take_changes(&mut self) -> Vec<Change> {
        const MOST_STRAYED: usize = 64;
        let is_last = self.phase != Phase::Running;
        let mut changes = self.atlas.take_changes(is_last);
        changes.extend(self.short.take_changes());
        let mut due = Vec::new();
        for (index, member) in self.members.iter().enumerate() {
            match (member.stored, self.last_known(RobotId(index as u32))) {
                (Some(stored), now) if stored == now => {}
                (Some(Some(_)), Some(_)) if !is_last => self.strayed.insert(index),
                _ => due.push(index),
            }
        }
        due.extend(std::iter::from_fn(|| self.strayed.pop()).take(MOST_STRAYED));
        for index in due {
            let (last_known, member) =
                (self.last_known(RobotId(index as u32)), &mut self.members[index]);
            member.stored = Some(last_known);
            let stored = StoredRobot {
                model: member.model.clone(),
                start_hint: member.start_hint,
                last_known,
            };
            changes.push(Change::write(format!("robot/{index}"), &stored));
        }
        changes
    }

    /// The mapper that these records describe, with its grids drawn. No robot is located until it
    /// has been found again: near where it was, or else anywhere.
    pub fn restore(
        records: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, RestoreError> {
        let records = Records::new(records)?;
        let atlas = Atlas::restore(&records)?;
        let mut mapper =
            Self { short: ShortSighted::restore(&records, &atlas)?, atlas, ..Self::default() };
        for (index, (number, robot)) in (0..).zip(records.read_all::<StoredRobot>("robot")?) {
            let StoredRobot { model, start_hint, last_known } = robot;
            if number != u64::from(index)
                || last_known.is_some_and(|place| !mapper.atlas.holds(place))
            {
                return Err(damaged(format!("robot/{index}")));
            }
            mapper
                .members
                .push(Member { stored: Some(last_known), ..Member::new(model, start_hint) });
            mapper.enlist(RobotId(index), last_known);
        }
        for map in mapper.atlas.maps() {
            let unsearched = mapper
                .atlas
                .nodes(map)
                .filter(|(_, vertex)| vertex.stage != Stage::Searched && vertex.submap.is_some());
            for id in unsearched.map(|(id, _)| id).collect::<Vec<_>>() {
                mapper.atlas.set_stage(id, Stage::Finished);
                mapper.backend.search_around(id);
            }
        }
        mapper.draw_now();
        Ok(mapper)
    }
}
