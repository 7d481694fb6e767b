//! ROS 2's MCAP storage. The summary is ignored, so a bag that was never closed reads too.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use fleet_driver_sdk::Timestamp;
use mcap::McapError;
use mcap::records::{self, op};
use mcap::sans_io::linear_reader::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::decode::Encoding;
use super::storage::{BagFile, MAX_RECORD_BYTES, Message, Record, Topic};

pub struct McapFile {
    file: BufReader<File>,
    reader: LinearReader,
    channels: Channels,
}

#[derive(Default)]
struct Channels {
    type_names: HashMap<u16, String>,
    topics: HashMap<u16, Arc<Topic>>,
}

impl McapFile {
    pub fn open(path: &Path) -> Result<Self, String> {
        let options = LinearReaderOptions::default()
            .with_validate_chunk_crcs(true)
            .with_record_length_limit(MAX_RECORD_BYTES);
        Ok(Self {
            file: BufReader::new(File::open(path).map_err(|cause| cause.to_string())?),
            reader: LinearReader::new_with_options(options),
            channels: Channels::default(),
        })
    }

    fn read(&mut self) -> Result<Record, McapError> {
        while let Some(event) = self.reader.next_event() {
            match event? {
                LinearReadEvent::ReadRequest(wanted) => {
                    let count = self.file.read(self.reader.insert(wanted))?;
                    self.reader.notify_read(count);
                }
                LinearReadEvent::Record { opcode: op::DATA_END, .. } => break,
                LinearReadEvent::Record { opcode, data } => {
                    return self.channels.take_in(opcode, data);
                }
            }
        }
        Ok(Record::End)
    }
}

impl BagFile for McapFile {
    fn next(&mut self) -> Result<Record, String> {
        match self.read() {
            Err(McapError::UnexpectedEof) => Ok(Record::CutOff),
            read => read.map_err(|cause| format!("the bag is damaged: {cause}")),
        }
    }
}

impl Channels {
    fn take_in(&mut self, opcode: u8, body: &[u8]) -> Result<Record, McapError> {
        if !matches!(opcode, op::SCHEMA | op::CHANNEL | op::MESSAGE) {
            return Ok(Record::Other(body.len()));
        }
        match mcap::parse_record(opcode, body)? {
            records::Record::Schema { header, .. } => {
                self.type_names.insert(header.id, header.name);
            }
            records::Record::Channel(channel) => {
                let encoding = Encoding::named(&channel.message_encoding);
                let known = self.type_names.get(&channel.schema_id).zip(encoding);
                let topic =
                    known.and_then(|(name, encoding)| Topic::new(&channel.topic, name, encoding));
                self.topics.extend(topic.map(|topic| (channel.id, topic)));
            }
            records::Record::Message { header, data } => {
                if let Some(topic) = self.topics.get(&header.channel_id).cloned() {
                    let received = Timestamp::from_nanos(header.log_time as i64);
                    return Ok(Record::Message(Message {
                        topic,
                        received,
                        data: data.into_owned(),
                    }));
                }
            }
            _ => {}
        }
        Ok(Record::Other(body.len()))
    }
}
