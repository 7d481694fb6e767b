//! Getting round obstacles through the gaps between them.
//!
//! The method is that of the DTU thesis on the SMR: jumps in a scan show where gaps are, and the
//! robot passes through a gap's middle. That looked at one scan and took the gap nearest the goal,
//! so it was trapped by a U. Here the gaps are found among remembered points, from every place that
//! the robot could get to, and a search picks the shortest chain of them. A dead end is then just a
//! longer way, and a goal that nothing leads to is known to be one.

mod corridor;
mod gaps;
mod search;

pub(crate) use corridor::Corridor;
pub(crate) use search::find_detour;
