//! ROS 1's bag format 2.0. The index is ignored, so a bag that was never closed reads too.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use fleet_driver_sdk::Timestamp;

use super::decode::Encoding;
use super::storage::{BagFile, MAX_RECORD_BYTES, Message, Record, Topic};

const MAGIC: &[u8; 13] = b"#ROSBAG V2.0\n";
const MESSAGE: u8 = 2;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

pub struct Ros1File {
    file: BufReader<File>,
    /// The unpacked records of the current chunk.
    chunk: Cursor<Vec<u8>>,
    topics: HashMap<u32, Arc<Topic>>,
    is_cut_off: bool,
}

impl Ros1File {
    pub fn open(path: &Path) -> Result<Self, String> {
        let mut file = BufReader::new(File::open(path).map_err(|cause| cause.to_string())?);
        let mut magic = [0; MAGIC.len()];
        if file.read_exact(&mut magic).is_err() || magic != *MAGIC {
            return Err(
                "only version 2.0 of ROS 1 bags is read; `rosbag fix` converts others".into()
            );
        }
        Ok(Self { file, chunk: Cursor::default(), topics: HashMap::new(), is_cut_off: false })
    }

    fn take_in(&mut self, header: &[u8], data: Vec<u8>, is_whole: bool) -> Result<Record, String> {
        let (size, connection) = (data.len(), || fixed(header, "conn").map(u32::from_le_bytes));
        match fixed(header, "op")? {
            [CHUNK] => match field(header, "compression")? {
                // The recorder fills in a chunk's length as it ends the chunk. After one that it
                // never ended come plain records, or else the start of a packed stream.
                b"bz2" | b"lz4" if data.is_empty() => return Ok(Record::CutOff),
                packing => self.chunk = Cursor::new(unpack(packing, data, is_whole)?),
            },
            [CONNECTION] if is_whole => {
                let name = String::from_utf8_lossy(field(header, "topic")?);
                let type_name = String::from_utf8_lossy(field(&data, "type")?);
                let id = connection()?;
                self.topics
                    .extend(Topic::new(&name, &type_name, Encoding::Ros1).map(|topic| (id, topic)));
            }
            [MESSAGE] if is_whole => {
                if let Some(topic) = self.topics.get(&connection()?).cloned() {
                    let time = u64::from_le_bytes(fixed(header, "time")?);
                    let nanos = (time & 0xffff_ffff) * 1_000_000_000 + (time >> 32);
                    let received = Timestamp::from_nanos(nanos as i64);
                    return Ok(Record::Message(Message { topic, received, data }));
                }
            }
            _ => {}
        }
        Ok(Record::Other(size))
    }
}

impl BagFile for Ros1File {
    fn next(&mut self) -> Result<Record, String> {
        let in_chunk = self.chunk.position() < self.chunk.get_ref().len() as u64;
        let source: &mut dyn Read = if in_chunk { &mut self.chunk } else { &mut self.file };
        let Some((header, has_header)) = block(source)? else {
            return Ok(if self.is_cut_off { Record::CutOff } else { Record::End });
        };
        let (data, is_whole) = block(source)?.unwrap_or_default();
        if in_chunk && !is_whole && !self.is_cut_off {
            return Err("the bag is damaged: a record runs past the end of its chunk".into());
        }
        self.is_cut_off |= !is_whole;
        if has_header { self.take_in(&header, data, is_whole) } else { Ok(Record::CutOff) }
    }
}

/// Bytes that follow their length, and whether all were there; `None` at the end.
fn block(source: &mut dyn Read) -> Result<Option<(Vec<u8>, bool)>, String> {
    let mut read = |count: usize| {
        let mut bytes = Vec::new();
        let read = source.take(count as u64).read_to_end(&mut bytes);
        read.map(|_| bytes).map_err(|cause| cause.to_string())
    };
    let length = match read(4)?[..] {
        [] => return Ok(None),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return Ok(Some((Vec::new(), false))),
    };
    if length > MAX_RECORD_BYTES {
        return Err(format!("a record of {length} bytes is past the limit of {MAX_RECORD_BYTES}"));
    }
    let bytes = read(length)?;
    let is_whole = bytes.len() == length;
    Ok(Some((bytes, is_whole)))
}

/// Of a chunk that is cut off, gives what can be had.
fn unpack(compression: &[u8], data: Vec<u8>, is_whole: bool) -> Result<Vec<u8>, String> {
    let unpacker: Box<dyn Read> = match compression {
        b"none" => return Ok(data),
        b"bz2" => Box::new(bzip2::bufread::BzDecoder::new(&data[..])),
        b"lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(&data[..])),
        other => return Err(format!("the compression \"{}\" is unknown", other.escape_ascii())),
    };
    let mut records = Vec::new();
    match unpacker.take(MAX_RECORD_BYTES as u64).read_to_end(&mut records) {
        Ok(MAX_RECORD_BYTES) => {
            Err(format!("a chunk is past the limit of {MAX_RECORD_BYTES} bytes"))
        }
        Err(cause) if is_whole => {
            Err(format!("the bag is damaged: a chunk does not unpack: {cause}"))
        }
        _ => Ok(records),
    }
}

/// A header is a row of `name=value`, each after its length.
fn field<'a>(mut header: &'a [u8], name: &str) -> Result<&'a [u8], String> {
    while let Some((length, rest)) = header.split_first_chunk() {
        let Some((entry, rest)) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)
        else {
            break;
        };
        if let Some([b'=', value @ ..]) = entry.strip_prefix(name.as_bytes()) {
            return Ok(value);
        }
        header = rest;
    }
    Err(format!("the bag is damaged: a record lacks its `{name}`"))
}

fn fixed<const N: usize>(header: &[u8], name: &str) -> Result<[u8; N], String> {
    let value = field(header, name)?;
    value.try_into().map_err(|_| format!("the bag is damaged: a `{name}` is not {N} bytes long"))
}
