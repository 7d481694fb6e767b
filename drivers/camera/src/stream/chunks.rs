//! HTTP's chunked transfer coding, which small cameras such as the ESP32's always use.

use httparse::Status;

/// Bytes. A chunk's size takes a few.
const LONGEST_LINE: usize = 1024;

#[derive(Default)]
pub(super) struct Chunks {
    /// The bytes of the present chunk that are still to come.
    left: usize,
    /// What has come of the line before the next.
    line: Vec<u8>,
}

impl Chunks {
    /// Appends the content of `bytes` to `body`. `None` if they are no chunks.
    pub fn decode(&mut self, mut bytes: &[u8], body: &mut Vec<u8>) -> Option<()> {
        loop {
            let (content, rest) = bytes.split_at(self.left.min(bytes.len()));
            body.extend_from_slice(content);
            self.left -= content.len();
            let Some((&byte, rest)) = rest.split_first() else { return Some(()) };
            bytes = rest;
            self.line.push(byte);
            if self.line == b"\r\n" {
                self.line.clear();
            } else if byte == b'\n' || self.line.len() > LONGEST_LINE {
                let Ok(Status::Complete((_, size))) = httparse::parse_chunk_size(&self.line) else {
                    return None;
                };
                self.left = size.try_into().ok()?;
                self.line.clear();
            }
        }
    }
}
