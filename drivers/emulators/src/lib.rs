//! Byte-level robot emulators in a physical world.
