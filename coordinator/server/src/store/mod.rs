//! Keeping a site on disk: the core's records and the event history.

mod sqlite;
mod writer;

use std::collections::BTreeMap;

use fleet_proto::v1;

pub use sqlite::{SiteFile, back_up};
pub use writer::Writer;

use crate::Error;

/// All that the server asks of durable storage.
pub trait Store: Send + 'static {
    /// Everything that was committed.
    fn load(&mut self) -> Result<Contents, Error>;

    /// Applies all of `batch` or none of it. Once this returns `Ok`, no crash loses it.
    fn commit(&mut self, batch: &Batch) -> Result<(), Error>;
}

pub struct Contents {
    /// The core's records. The store does not look inside them.
    pub records: Vec<(String, Vec<u8>)>,
    /// The history, oldest first.
    pub events: Vec<v1::Event>,
}

#[derive(Default)]
pub struct Batch {
    /// Each record's new value, or `None` to delete it.
    pub records: BTreeMap<String, Option<Vec<u8>>>,
    pub events: Vec<v1::Event>,
}
