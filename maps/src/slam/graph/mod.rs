//! Optimising pose graphs.

mod solve;
mod system;

pub(super) use solve::{Constraint, Problem};
