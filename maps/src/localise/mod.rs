//! Localising robots whose sensors are too short-sighted for scan matching.
