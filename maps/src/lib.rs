//! 2D mapping, map merging, localisation and route planning.
