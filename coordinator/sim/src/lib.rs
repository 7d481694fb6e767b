//! Coordinator, real drivers and emulated robots in virtual time.
