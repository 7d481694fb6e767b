//! The fleet.v1 messages and gRPC services.
