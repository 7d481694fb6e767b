//! The pi robot.

/// The robots that this module emulates.
pub const MODELS: &[crate::Model] = &[];
