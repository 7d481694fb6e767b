//! Routes and frontiers.
