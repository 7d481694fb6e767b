//! Keeping each map's grid up to date with the graph.

mod canvas;
mod ink;

use std::collections::BTreeMap;

pub(super) use canvas::Picture;
use canvas::{Canvas, Scene};

use super::atlas::{Atlas, Stage};
use super::types::{MapId, NodeId};
use crate::geometry::Timestamp;

/// Seconds between two drawings of a map that is changing.
const PERIOD: f64 = 0.45;

/// The grids of all maps.
#[derive(Default)]
pub(super) struct Gallery {
    easels: BTreeMap<MapId, Easel>,
    blank: Picture,
    revisions: u64,
}

struct Easel {
    /// `None` while a job has it.
    canvas: Option<Box<Canvas>>,
    picture: Picture,
    /// The version of the map that was last drawn, and when.
    drawn: Option<((u64, u64), Timestamp)>,
}

pub(super) struct Job {
    map: MapId,
    canvas: Box<Canvas>,
    scene: Scene,
}

pub(super) struct Done {
    map: MapId,
    canvas: Box<Canvas>,
    changed: bool,
    redundant: Vec<NodeId>,
}

impl Job {
    pub fn run(mut self) -> Done {
        let before = self.canvas.picture().revision;
        let redundant = self.canvas.update(self.scene);
        Done {
            map: self.map,
            changed: self.canvas.picture().revision != before,
            canvas: self.canvas,
            redundant,
        }
    }
}

impl Gallery {
    pub fn picture(&self, map: MapId) -> &Picture {
        self.easels.get(&map).map_or(&self.blank, |easel| &easel.picture)
    }

    /// With `at_once`, a change does not wait for the next period.
    pub fn next_job(&mut self, atlas: &Atlas, at_once: bool) -> Option<Job> {
        self.easels.retain(|&map, easel| easel.canvas.is_none() || atlas.is_shown(map));
        atlas.maps_by_id().find_map(|map| {
            let version = atlas.version(map)?;
            let easel = self.easels.entry(map).or_insert_with(|| Easel {
                canvas: Some(Box::default()),
                picture: self.blank.clone(),
                drawn: None,
            });
            let is_due = easel.drawn.is_none_or(|(drawn, time)| {
                let is_pressing = at_once || drawn.0 != version.0 || easel.picture.revision == 0;
                drawn != version && (is_pressing || atlas.now.secs_since(time).abs() >= PERIOD)
            });
            let canvas = easel.canvas.take_if(|_| is_due)?;
            easel.drawn = Some((version, atlas.now));
            Some(Job { map, canvas, scene: scene(atlas, map) })
        })
    }

    /// Returns the submaps that turned out to show nothing new.
    pub fn apply(&mut self, done: Done, atlas: &mut Atlas) -> Vec<NodeId> {
        let Some(easel) = self.easels.get_mut(&done.map) else { return Vec::new() };
        if done.changed {
            self.revisions += 1;
            easel.picture = Picture { revision: self.revisions, ..done.canvas.picture().clone() };
            atlas.set_area(done.map, done.canvas.area());
        }
        easel.canvas = Some(done.canvas);
        done.redundant
    }
}

fn scene(atlas: &Atlas, map: MapId) -> Scene {
    let submaps = atlas.nodes(map).filter_map(|(id, vertex)| {
        Some((id, vertex.pose, vertex.submap.clone()?, vertex.stage != Stage::Open))
    });
    let sketches =
        atlas.sketches(map).map(|(key, pose, sketch)| (key, pose.cast(), sketch.clone()));
    Scene { submaps: submaps.collect(), sketches: sketches.collect() }
}
