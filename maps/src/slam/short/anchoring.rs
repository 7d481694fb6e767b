//! Moving anchors, and choosing the nodes that they hang on.

use crate::geometry::{Map, Pose};
use crate::slam::atlas::{Atlas, Stage};
use crate::slam::estimate::Estimate;
use crate::slam::types::Anchor;

/// The place of `anchor`, tied to `holder` instead if they are in one map.
pub(super) fn retied(anchor: Anchor, holder: Anchor, atlas: &Atlas) -> Anchor {
    match (atlas.resolve(anchor), atlas.resolve(holder)) {
        (Some((map, pose)), Some((other, from))) if map == other => holder.then(from.to(pose)),
        _ => anchor,
    }
}

/// The place of `anchor`, tied to the nearest submap, or with none to the map's own frame.
pub(super) fn tied_nearby(anchor: Anchor, atlas: &Atlas) -> Anchor {
    let Some((map, pose)) = atlas.resolve(anchor) else { return anchor };
    let remoteness = atlas.nodes(map).filter_map(|(id, vertex)| {
        let at = vertex.pose.inverse() * pose.position().cast();
        let unseen = if vertex.submap.as_ref()?.is_seen(at) { 0.0 } else { 5.0 };
        // A lidar robot that has come a long way round may be drawn here before its loop is closed,
        // and would take along whatever hangs on it.
        let unproven = if vertex.stage == Stage::Searched { 0.0 } else { 4.0 };
        let change = if id == anchor.node { 0.0 } else { 2.0 + unseen };
        Some((at.coords().norm() + unproven + change, id))
    });
    let nearest = remoteness.min_by(|a, b| a.0.total_cmp(&b.0));
    retied(anchor, nearest.map_or(atlas.root(map), |(_, id)| id).into(), atlas)
}

/// The place to which `shift` takes that of `anchor`.
pub(super) fn shifted(anchor: Anchor, shift: Pose<Map, Map>, atlas: &Atlas) -> Anchor {
    atlas.resolve(anchor).map_or(anchor, |(_, pose)| anchor.then(pose.to(shift * pose)))
}

/// Moves the frame of a chain that has joined a map, with all that hangs on it.
pub(super) fn move_root(root: Anchor, pose: Pose<Map>, atlas: &mut Atlas) {
    atlas.set_pose(root.node, pose.cast());
    for edge in atlas.vertex(root.node).edges.clone() {
        let pose = atlas.vertex(root.node).pose.to(atlas.vertex(edge.to).pose);
        atlas.connect(root.node, edge.to, edge.kind, Estimate { pose, ..edge.step });
    }
}
