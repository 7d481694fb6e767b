//! Recordings of all that passed between a host and one driver.
//!
//! A file is [`MAGIC`], a version byte, and then protobuf messages, each after its length as four
//! little-endian bytes: the `PluginManifest`, and then each `PluginInput` followed by its
//! `PluginOutput`. A crash is recorded as an output that holds only a failure.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use fleet_proto::v1::plugin_output::Failure;
use fleet_proto::v1::{PluginInput, PluginManifest, PluginOutput};
use prost::Message;

use crate::Error;
use crate::worker::MAX_OUTPUT;

const MAGIC: &[u8; 10] = b"fleet-wire";
const VERSION: u8 = 1;

/// A recording ends here, so that one left running does not fill the disk.
const MOST_BYTES: usize = 1 << 30;

/// Steps that may wait for the disk.
const QUEUED_STEPS: usize = 4096;

/// Writes a recording on a thread of its own, so that a slow disk delays no robot.
pub(crate) struct Recorder {
    path: PathBuf,
    /// `None` once it has ended. A recording with a gap would not play.
    queue: Option<SyncSender<Vec<u8>>>,
    bytes: usize,
    writer: JoinHandle<()>,
}

fn append(bytes: &mut Vec<u8>, message: &impl Message) {
    bytes.extend((message.encoded_len() as u32).to_le_bytes());
    bytes.extend(message.encode_to_vec());
}

impl Recorder {
    pub(crate) fn create(path: &Path, manifest: &PluginManifest) -> Result<Self, Error> {
        let mut head = [&MAGIC[..], &[VERSION]].concat();
        append(&mut head, manifest);
        let file = File::create_new(path).and_then(|mut file| file.write_all(&head).map(|()| file));
        let mut file = file.map_err(Error::io(format!("write {}", path.display())))?;
        tracing::info!("recording to {}", path.display());

        let (queue, steps) = mpsc::sync_channel::<Vec<u8>>(QUEUED_STEPS);
        let name = path.display().to_string();
        let writer = thread::spawn(move || {
            if let Err(error) = steps.iter().try_for_each(|step| file.write_all(&step)) {
                tracing::warn!("cannot write {name}: {error}");
            }
        });
        Ok(Self { path: path.into(), queue: Some(queue), bytes: head.len(), writer })
    }

    pub(crate) fn record(&mut self, input: &PluginInput, output: &Result<PluginOutput, Failure>) {
        let Some(queue) = &self.queue else { return };
        let mut step = Vec::new();
        append(&mut step, input);
        match output {
            Ok(output) => append(&mut step, output),
            Err(failure) => append(
                &mut step,
                &PluginOutput { failure: Some(failure.clone()), ..Default::default() },
            ),
        }
        self.bytes += step.len();
        if self.bytes > MOST_BYTES || queue.try_send(step).is_err() {
            tracing::warn!(
                "{} ends here: it is too large, or the disk fell behind",
                self.path.display()
            );
            self.queue = None;
        }
    }

    /// Waits for the rest to be written.
    pub(crate) async fn finish(self) {
        drop(self.queue);
        let _ = tokio::task::spawn_blocking(|| self.writer.join()).await;
    }
}

/// Reads a recording.
pub(crate) struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    offset: usize,
    /// The file ended in the middle of a step, as it does if its host was killed.
    pub(crate) cut_off: bool,
    pub(crate) manifest: PluginManifest,
}

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(Error::io(format!("open {}", path.display())))?;
        let (file, manifest) = (BufReader::new(file), PluginManifest::default());
        let mut reader = Self { path: path.into(), file, offset: 0, cut_off: false, manifest };
        match reader.bytes(MAGIC.len() + 1)?.unwrap_or_default().strip_prefix(MAGIC) {
            Some([VERSION]) => {}
            Some([version]) => {
                return Err(reader.refuse(format!(
                    "it has format version {version}, and this program reads {VERSION}"
                )));
            }
            _ => return Err(reader.refuse("it is not a wire recording".into())),
        }
        reader.manifest =
            reader.message()?.ok_or_else(|| reader.refuse("it names no driver".into()))?;
        Ok(reader)
    }

    pub(crate) fn next_step(&mut self) -> Result<Option<(PluginInput, PluginOutput)>, Error> {
        let before = self.offset;
        let step = match self.message()? {
            Some(input) => self.message()?.map(|output| (input, output)),
            None => None,
        };
        self.cut_off = step.is_none() && self.offset > before;
        Ok(step)
    }

    fn message<M: Message + Default>(&mut self) -> Result<Option<M>, Error> {
        let at = self.offset;
        let Some(&[a, b, c, d]) = self.bytes(4)?.as_deref() else { return Ok(None) };
        let length = u32::from_le_bytes([a, b, c, d]) as usize;
        let damaged = |reader: &Self| reader.refuse(format!("it is damaged at byte {at}"));
        if length > MAX_OUTPUT {
            return Err(damaged(self));
        }
        self.bytes(length)?.map(|bytes| M::decode(&*bytes).map_err(|_| damaged(self))).transpose()
    }

    /// `None` if the file ends first.
    fn bytes(&mut self, count: usize) -> Result<Option<Vec<u8>>, Error> {
        let mut bytes = Vec::new();
        let read: io::Result<_> = self.file.by_ref().take(count as u64).read_to_end(&mut bytes);
        self.offset += read.map_err(|error| self.refuse(error.to_string()))?;
        Ok((bytes.len() == count).then_some(bytes))
    }

    fn refuse(&self, problem: String) -> Error {
        Error::Refused(format!("cannot read {}: {problem}", self.path.display()))
    }
}
