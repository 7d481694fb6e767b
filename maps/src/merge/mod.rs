//! Merging finished grids.
