//! The messages of a bag, whichever container holds them and however many files it is split into.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fleet_driver_sdk::{Error, Timestamp};

use super::decode::{Encoding, Kind};
use super::{mcap_file::McapFile, ros1_file::Ros1File, sqlite_file::SqliteFile};
use crate::recording::{SLICE, Step, Warnings, fault};

/// The largest record or unpacked chunk. Camera frames and point clouds share bags with scans.
pub const MAX_RECORD_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    Ros1,
    Mcap,
    Sqlite,
}

/// A topic of a type that mapping uses.
pub struct Topic {
    pub name: String,
    pub kind: Kind,
    pub encoding: Encoding,
}

impl Topic {
    pub fn new(name: &str, type_name: &str, encoding: Encoding) -> Option<Arc<Self>> {
        Some(Arc::new(Self { name: name.into(), kind: Kind::named(type_name)?, encoding }))
    }
}

pub struct Message {
    pub topic: Arc<Topic>,
    /// When the recorder received it, on the recorder's clock.
    pub received: Timestamp,
    pub data: Vec<u8>,
}

pub enum Record {
    Message(Message),
    /// Something else, of this many bytes.
    Other(usize),
    End,
    /// The file stops short, as when the recorder lost power.
    CutOff,
}

/// One file of a bag.
pub trait BagFile: Send {
    fn next(&mut self) -> Result<Record, String>;
}

pub struct Storage {
    files: Vec<(PathBuf, Container)>,
    /// The place in `files` of the one being read.
    at: usize,
    open: Option<Box<dyn BagFile>>,
    bytes_read: u64,
}

impl Storage {
    pub fn new(files: Vec<(PathBuf, Container)>) -> Self {
        Self { files, at: 0, open: None, bytes_read: 0 }
    }

    pub fn rewound(self) -> Self {
        Self::new(self.files)
    }

    pub fn format(&self) -> &'static str {
        match self.files.first() {
            Some((_, Container::Ros1)) => "ROS 1 bag",
            _ => "ROS 2 bag",
        }
    }

    /// Hands messages to `visit` until it finds something, a [`SLICE`] is read, or the bag ends.
    pub fn find<T>(
        &mut self,
        warnings: &mut Warnings,
        mut visit: impl FnMut(&Message) -> Result<Option<T>, String>,
    ) -> Result<Step<T>, Error> {
        let until = self.bytes_read + SLICE;
        while self.bytes_read < until {
            let Some((path, container)) = self.files.get(self.at) else { return Ok(Step::End) };
            let file = match &mut self.open {
                Some(file) => file,
                None => self.open.insert(open(path, *container).map_err(|why| fault(path, why))?),
            };
            match file.next().map_err(|why| fault(path, why))? {
                Record::Message(message) => {
                    self.bytes_read += message.data.len() as u64;
                    let (topic, time) = (&message.topic.name, message.received);
                    let broken = |why| fault(path, format_args!("{topic} at {time:?}: {why}"));
                    if let Some(found) = visit(&message).map_err(broken)? {
                        return Ok(Step::Found(found));
                    }
                }
                Record::Other(bytes) => self.bytes_read += bytes as u64 + 1,
                end @ (Record::End | Record::CutOff) => {
                    if matches!(end, Record::CutOff) {
                        let name = path.file_name().unwrap_or_default().display();
                        warnings.push(format!("{name} is cut off, and was read up to there"));
                    }
                    (self.at, self.open) = (self.at + 1, None);
                }
            }
        }
        Ok(Step::NotYet)
    }
}

fn open(path: &Path, container: Container) -> Result<Box<dyn BagFile>, String> {
    Ok(match container {
        Container::Ros1 => Box::new(Ros1File::open(path)?),
        Container::Mcap => Box::new(McapFile::open(path)?),
        Container::Sqlite => Box::new(SqliteFile::open(path).map_err(super::sqlite_file::explain)?),
    })
}
