//! What an inspection round's cameras have been shown.

use std::collections::BTreeMap;

use fleet_maps::geometry::{Map, Pose};
use fleet_maps::slam::{Anchor, MapId};

use super::plan::{Aim, FRAMES, Tally};
use crate::cameras::Optics;
use crate::robot::RobotIndex;
use crate::site::Site;
use crate::tags::Look;
use crate::walls::Piece;

/// A frame from within this many metres, and radians, of the last is from the same place.
const SAME_VIEW: f64 = 0.02;

#[derive(Default)]
pub(super) struct Inspection {
    /// Each frame's camera. They are anchors, so what has been shown moves with the map.
    frames: Vec<(Anchor, Optics)>,
    /// For each robot, where its camera last came to and the number of frames from there.
    stands: BTreeMap<RobotIndex, (Pose<Map>, usize)>,
    pub tally: Tally,
}

impl Inspection {
    /// Keeps a frame, unless its robot has stood still for more than are of any use.
    pub fn note(&mut self, look: &Look, site: &Site) {
        let Some((_, pose)) = site.mapper.resolve(look.place) else { return };
        let stand = self.stands.entry(look.robot).or_insert((pose, 0));
        let step = stand.0.to(pose);
        let has_moved = step.position().coords().norm().max(step.heading().abs()) > SAME_VIEW;
        *stand = if has_moved { (pose, 1) } else { (stand.0, stand.1 + 1) };
        if stand.1 <= FRAMES {
            self.frames.push((look.place, look.optics));
        }
    }

    /// What is asked of `cameras` in `map`. Stops are planned so that any of them will do.
    pub fn aim(
        &self,
        map: MapId,
        cameras: impl Iterator<Item = Optics>,
        site: &Site,
    ) -> Option<Aim> {
        let optics = cameras.reduce(|a, b| Optics {
            field_of_view: a.field_of_view.min(b.field_of_view),
            near: a.near.max(b.near),
            far: a.far.min(b.far),
            ..a
        })?;
        let placed =
            |&(place, optics): &(Anchor, Optics)| Some((site.place(place, map)?.cast(), optics));
        let leads = site.tags.leads().filter_map(|lead| site.place(lead, map));
        let leads = leads
            .map(|at| Piece { at: at.position() + at.direction() * 0.12, facing: at.direction() });
        Some(Aim::Walls {
            optics,
            frames: self.frames.iter().filter_map(placed).collect(),
            leads: leads.collect(),
        })
    }

    pub fn has_shown_most(&self) -> bool {
        2 * self.tally.shown > self.tally.all
    }

    pub fn progress(&self) -> f64 {
        self.tally.shown as f64 / (self.tally.shown + self.tally.planned).max(1) as f64
    }

    pub fn summary(&self, site: &Site) -> String {
        let percent = 100 * self.tally.shown / self.tally.all.max(1);
        let tags = site.tags.all().len();
        let known =
            if tags == 1 { "1 tag is known".to_owned() } else { format!("{tags} tags are known") };
        format!("{known}, and a camera has seen {percent}% of the mapped walls")
    }
}
