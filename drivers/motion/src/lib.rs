//! Path following and collision reflexes for Fleet drivers.
