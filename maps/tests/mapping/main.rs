//! Mapping with lidars, the optimiser and merging, through the library's public face.

mod live_merges;
mod pose_graphs;
mod real_maps;
mod rig;
mod tracking;
