//! Finds things in camera frames: robots from above, low obstacles, and tags on walls.
//!
//! Each finder is handed a decoded [`Frame`] and answers in metres and radians. None does any I/O
//! or reads a clock.
//!
//! | Finder | Needs | Gives |
//! |---|---|---|
//! | [`MarkerTracker`] | an [`Overhead`] view, and each robot's [`Marker`] | the robots' poses |
//! | [`FloorWatch`] | the [`Lens`] of a camera that looks ahead | where the open floor ends |
//! | [`TagFinder`] | the same, and a [`TagLook`] | the things that look like tags |
//!
//! With the `onnx` feature, a `Classifier` has a user's model judge each of those.

#![forbid(unsafe_code)]

#[cfg(feature = "onnx")]
mod classifier;
mod floor;
mod frame;
mod homography;
mod lens;
mod markers;
mod region;
mod tags;

#[cfg(feature = "onnx")]
pub use classifier::{Classifier, ModelError, ModelOptions};
pub use floor::{FloorRay, FloorWatch};
pub use frame::{Frame, FrameError, Window};
pub use lens::Lens;
pub use markers::{CalibrationError, Ground, Marker, MarkerTracker, Overhead, Seen};
pub use tags::{Candidate, Shape, TagFinder, TagLook};
