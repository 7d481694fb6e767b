//! Loads Fleet drivers, owns their ports and links them to the coordinator.
