//! The robot's end of the go-back-N transport, with the firmware's lack of checks.

use std::collections::VecDeque;

const DATA: u8 = 0;
const ACK: u8 = 1;
pub const SYN: u8 = 2;
pub const SYNACK: u8 = 3;
const ALIVE: u8 = 4;

const WINDOW: usize = 4;
const SEGMENT_BYTES: usize = 42;
const MOST_SEGMENTS: usize = 10;
const MOST_BYTES: usize = 256;
/// Counted in ticks of 10 ms.
const RESEND_AFTER: u32 = 20;
const DROP_AFTER: u32 = 100;

/// The firmware went out of bounds on something that it does not check.
#[derive(Debug)]
pub struct Crash;

#[derive(Debug, Default)]
pub struct Arq {
    /// Unacknowledged segments, of which the first `sent` have gone out.
    queue: VecDeque<Vec<u8>>,
    sent: usize,
    base: u8,
    expected: u8,
    since_progress: u32,
    stream: Vec<u8>,
}

impl Arq {
    /// A message that does not fit is dropped.
    pub fn send(&mut self, message: &[u8]) {
        let stream = [&(message.len() as u16).to_le_bytes(), message].concat();
        let queued: usize = self.queue.iter().map(Vec::len).sum();
        if self.queue.len() < MOST_SEGMENTS && queued + stream.len() < MOST_BYTES {
            self.queue.extend(stream.chunks(SEGMENT_BYTES).map(Vec::from));
        }
    }

    /// Takes a segment, adds any answer to `out`, and returns the message that it completes.
    pub fn receive(
        &mut self,
        segment: &[u8],
        out: &mut Vec<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>, Crash> {
        match *segment {
            [kind @ (DATA | ALIVE), number, ref bytes @ ..] => {
                if number == self.expected {
                    self.expected = (number + 1) & 127;
                    self.stream.extend(bytes.iter().filter(|_| kind == DATA));
                }
                out.push(vec![ACK, self.expected]);
            }
            [ACK, next, ..] => {
                let count = usize::from(next.wrapping_sub(self.base) & 127);
                self.sent = self.sent.checked_sub(count).ok_or(Crash)?;
                self.queue.drain(..count);
                self.base = next & 127;
                if count > 0 {
                    self.since_progress = 0;
                }
            }
            _ => {}
        }
        let Some((&length, message)) = self.stream.split_first_chunk() else { return Ok(None) };
        let is_whole = message.len() == usize::from(u16::from_le_bytes(length));
        if message.len() > 100 {
            return Err(Crash);
        }
        Ok(is_whole.then(|| std::mem::take(&mut self.stream).split_off(2)))
    }

    /// Adds this tick's segments to `out`. False once the connection is dropped.
    pub fn tick(&mut self, out: &mut Vec<Vec<u8>>) -> bool {
        if self.sent > 0 {
            self.since_progress += 1;
            if self.since_progress > DROP_AFTER {
                return false;
            }
            if self.since_progress.is_multiple_of(RESEND_AFTER + 1) {
                out.extend((0..self.sent).map(|place| self.segment(place)));
            }
        }
        if self.sent < self.queue.len().min(WINDOW) {
            out.push(self.segment(self.sent));
            self.sent += 1;
        }
        true
    }

    fn segment(&self, place: usize) -> Vec<u8> {
        [&[DATA, (self.base + place as u8) & 127][..], &self.queue[place]].concat()
    }
}
