//! What is known of where a robot's own map lies in the others'.

use serde::{Deserialize, Serialize};

use crate::geometry::{Map, Pose, Timestamp};
use crate::localise::Lead;
use crate::slam::atlas::Atlas;
use crate::slam::types::{Anchor, MapId};

/// Seconds between searches of whole maps, which cost far more than following a lead.
const WHOLE_SEARCH_EVERY: f64 = 20.0;
/// The searches by a lead that come quickly one after another.
const EAGER_TRIES: u32 = 40;

/// A place in a robot's own map, and about where that is in another.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Clue {
    pub own: Anchor,
    pub told: Anchor,
    /// Whether an operator gave it. Otherwise it is where the robot was before it was lost.
    pub is_stated: bool,
}

/// Where a clue puts a robot now.
pub(super) struct Hearsay {
    pub map: MapId,
    pub pose: Pose<Map>,
    /// The most metres that it may be out.
    pub error: f64,
}

/// How far a robot has come in finding its place.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Standing {
    /// It is where it should be, or else free to join any map that it is found in.
    #[default]
    Free,
    /// It has joined a map on a hint alone. All that it draws hangs on its own root, which moves
    /// with each better guess.
    OnTrust,
    /// The walls have denied its hint.
    Misled,
    /// An operator has undone its merge, so only a new hint may make another.
    Parted,
}

/// A robot's search for its place in a shared map.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Quest {
    pub clue: Option<Clue>,
    pub standing: Standing,
    pub is_lost: bool,
}

/// When a robot was last looked for.
#[derive(Default)]
pub(super) struct Pace {
    tries: u32,
    last_try: Option<Timestamp>,
    /// When whole maps were last searched, and a sum that changes if there is more to go by.
    last_whole: Option<(Timestamp, u64)>,
}

impl Quest {
    /// The clue that leads from `map` to another, and that other. A lidar robot's hint may name
    /// this robot, and serves as well.
    pub fn lead(&self, map: MapId, atlas: &Atlas) -> Option<(MapId, Clue, Lead)> {
        let links = atlas.links().iter().filter(|link| link.stated).flat_map(|link| {
            let (a, b) = (Anchor::from(link.from).then(link.step.pose.cast()), link.to.into());
            [(a, b), (b, a)].map(|(own, told)| Clue { own, told, is_stated: true })
        });
        self.clue.into_iter().chain(links).find_map(|clue| {
            let ((from, own), (to, told)) = (atlas.resolve(clue.own)?, atlas.resolve(clue.told)?);
            let leads_on = (to == map) == (self.standing == Standing::OnTrust);
            (from == map && leads_on && atlas.is_shown(to)).then_some((
                to,
                clue,
                Lead { own, told, is_stated: clue.is_stated },
            ))
        })
    }
}

impl Pace {
    pub fn is_due(&self, now: Timestamp) -> bool {
        let pause = if self.tries < EAGER_TRIES { 1.5 } else { 4.0 };
        self.last_try.is_none_or(|last| now.secs_since(last).abs() >= pause)
    }

    pub fn note_try(&mut self, now: Timestamp) {
        (self.tries, self.last_try) = (self.tries.saturating_add(1), Some(now));
    }

    /// Whether a hint has had its time to lead somewhere.
    pub fn is_weary(&self) -> bool {
        self.tries > EAGER_TRIES
    }

    /// Whether to search whole maps now. `news` changes whenever there is more to go by.
    pub fn claim_whole_search(&mut self, now: Timestamp, news: u64) -> bool {
        let is_due = self.last_whole.is_none_or(|(time, old)| {
            old != news && now.secs_since(time).abs() >= WHOLE_SEARCH_EVERY
        });
        self.last_whole = if is_due { Some((now, news)) } else { self.last_whole };
        is_due
    }
}
