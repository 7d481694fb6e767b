//! Cutting a multipart body into JPEG pictures.
//!
//! Cameras disagree on how the boundary is written, and on whether a part states its length. So the
//! pictures are found by their own markers, and all that lies between them is taken as headers.

use memchr::{memchr, memmem};

const START: &[u8] = &[0xff, 0xd8, 0xff];
/// Bytes. A picture that has not ended by then never will.
const LARGEST_PICTURE: usize = 16 << 20;
/// Bytes of a part's headers that are kept.
const LONGEST_HEADERS: usize = 1024;

/// One picture of a stream.
#[derive(Debug, PartialEq)]
pub(super) struct Part {
    pub jpeg: Vec<u8>,
    /// Its `X-Timestamp`, in seconds on the camera's clock.
    pub stamp: Option<f64>,
}

#[derive(Default)]
pub(super) struct Splitter {
    /// The body, from the start of the present picture or from the end of the last.
    pub buffer: Vec<u8>,
    /// Inside a picture: how far it has been walked, and its stamp.
    picture: Option<(usize, Option<f64>)>,
}

impl Splitter {
    /// The next picture that is complete. One that is cut short is passed over.
    pub fn next(&mut self) -> Option<Part> {
        loop {
            let (at, stamp) = self.picture.or_else(|| self.find_start())?;
            self.picture = Some((at, stamp));
            let unread = self.buffer.get(at..)?;
            let marker = memchr(0xff, unread).map_or(self.buffer.len(), |offset| at + offset);
            let next = match self.buffer[marker..] {
                _ if marker > LARGEST_PICTURE => None,
                [_, 0xd9, ..] => {
                    self.picture = None;
                    return Some(Part { jpeg: self.buffer.drain(..marker + 2).collect(), stamp });
                }
                [_, 0xd8, ..] => None,
                [_, 0xff, ..] => Some(marker + 1),
                // A stuffed byte or a restart marker, neither of which has a length.
                [_, 0x00 | 0x01 | 0xd0..=0xd7, ..] => Some(marker + 2),
                // Skipping a segment whole skips any thumbnail in it, which has an end of its own.
                [_, _, high, low, ..] => {
                    Some(marker + 2 + usize::from(u16::from_be_bytes([high, low])))
                }
                _ => {
                    self.picture = Some((marker, stamp));
                    return None;
                }
            };
            self.picture = next.map(|next| (next, stamp));
            if next.is_none() {
                self.buffer.drain(..marker);
            }
        }
    }

    fn find_start(&mut self) -> Option<(usize, Option<f64>)> {
        let Some(start) = memmem::find(&self.buffer, START) else {
            self.buffer.drain(..self.buffer.len().saturating_sub(LONGEST_HEADERS));
            return None;
        };
        let stamp = stamp_in(&self.buffer[start.saturating_sub(LONGEST_HEADERS)..start]);
        self.buffer.drain(..start);
        Some((2, stamp))
    }
}

fn stamp_in(headers: &[u8]) -> Option<f64> {
    String::from_utf8_lossy(headers).lines().rev().find_map(|line| {
        let (name, value) = line.split_once(':')?;
        let stamp = value.trim().parse().ok().filter(|stamp: &f64| stamp.abs() < 1e11)?;
        name.eq_ignore_ascii_case("x-timestamp").then_some(stamp)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A thumbnail in a segment, then a scan with a stuffed byte and a restart marker.
    const PICTURE: &[u8] =
        b"\xff\xd8\xff\xe1\x00\x07\xff\xd8\xff\xff\xd9\xff\xda\x00\x02a\xff\x00b\xff\xd0c\xff\xd9";

    fn split(body: &[u8], piece: usize) -> Vec<Part> {
        let (mut splitter, mut parts) = (Splitter::default(), Vec::new());
        for bytes in body.chunks(piece) {
            splitter.buffer.extend(bytes);
            parts.extend(std::iter::from_fn(|| splitter.next()));
        }
        parts
    }

    #[test]
    fn pictures_come_out_whole_however_the_bytes_are_split() {
        let body = [b"--x\r\nX-Timestamp: 12.5\r\n\r\n", PICTURE, b"\r\nx\n\n", PICTURE].concat();
        let expected = [Some(12.5), None].map(|stamp| Part { jpeg: PICTURE.into(), stamp });
        (1..body.len()).for_each(|piece| assert_eq!(split(&body, piece), expected, "{piece}"));
    }

    #[test]
    fn a_picture_that_is_cut_short_costs_no_other() {
        let body = [&PICTURE[..PICTURE.len() - 3], b"\r\n--x\r\n\r\n", PICTURE].concat();
        assert_eq!(split(&body, 5), [Part { jpeg: PICTURE.into(), stamp: None }]);
    }
}
