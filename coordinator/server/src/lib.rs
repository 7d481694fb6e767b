//! The Fleet coordinator as a gRPC server.
