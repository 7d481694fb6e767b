//! Scans, from the laser server's HEX, BIN and TAG encodings.

use fleet_driver_sdk::Timestamp;
use fleet_motion::Mount;

use super::tag::Tag;

/// Metres. Error codes come as ranges under 20 mm, and junk has been seen up to 65 mm.
pub const LEAST_RANGE: f32 = 0.07;
const MOST_BEAMS: usize = 4096;
/// Set for some error codes, though not for all.
const FLAG: u16 = 0x8000;

#[derive(Debug)]
pub enum Message {
    Scan(Scan),
    Warning(String),
}

#[derive(Debug)]
pub struct Scan {
    /// On the robot's clock.
    pub stamp: Timestamp,
    pub layout: Layout,
    /// Metres, from right to left. NaN is a failed beam, infinity a range too long to trust, and
    /// negative infinity no echo.
    pub ranges: Vec<f32>,
}

/// What stays the same from scan to scan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// Radians.
    pub first_angle: f64,
    /// Radians.
    pub angle_step: f64,
    /// Metres.
    pub max_range: f32,
    pub mount: Option<Mount>,
    count: usize,
    /// Metres for each count of a HEX or BIN range.
    unit: f32,
}

/// Reads the server's output, which may be split anywhere. A damaged scan is dropped whole.
#[derive(Debug, Default)]
pub struct Decoder {
    buffer: Vec<u8>,
    scan: Option<Scan>,
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Message> {
        self.buffer.extend_from_slice(bytes);
        let (mut messages, mut used) = (Vec::new(), 0);
        loop {
            let rest = &self.buffer[used..];
            let (tag, place) = match Tag::find(rest) {
                Ok(found) => found,
                Err(noise) => break used += noise,
            };
            match read(tag, &rest[place.end..], &mut self.scan, &mut messages) {
                Some(payload) => used += place.end + payload,
                None => break used += place.start,
            }
        }
        self.buffer.drain(..used);
        messages
    }
}

/// Acts on a tag, and says how many of the bytes `after` it belong to it; none until all are there.
fn read(tag: Tag, after: &[u8], open: &mut Option<Scan>, out: &mut Vec<Message>) -> Option<usize> {
    match (tag.name(), open.as_mut()) {
        ("lval", Some(scan)) => match tag.number("f").zip(tag.number("dist")) {
            Some((code, metres)) if scan.ranges.len() < scan.layout.count => {
                scan.ranges.push(scan.layout.classify(metres as f32, code != 0.0));
            }
            _ => *open = None,
        },
        ("pos3d", Some(scan)) => {
            let place = tag.number("x").zip(tag.number("y"));
            scan.layout.mount = place.map(|(x, y)| {
                let mut mount = Mount::ahead(x);
                mount.y = y;
                mount
            });
        }
        ("rot3d", Some(Scan { layout: Layout { mount: Some(mount), .. }, .. })) => {
            mount.theta = tag.number("Kappa").unwrap_or(0.0);
        }
        ("bin", Some(scan)) => {
            // The payload may hold any byte, so it is measured out and never searched.
            let size = scan.layout.count * if tag.text("codec") == Some("BIN") { 2 } else { 4 };
            if tag.number("size") == Some(size as f64) {
                let (payload, close) = after.get(..size + "</bin>".len())?.split_at(size);
                if close == b"</bin>" && scan.unpack(payload) {
                    return Some(size);
                }
            }
            *open = None;
        }
        ("/scanget", _) => {
            let whole = open.take().filter(|scan| scan.ranges.len() == scan.layout.count);
            out.extend(whole.map(Message::Scan));
        }
        (name, _) => {
            if name == "scanget" {
                *open = Scan::begin(tag);
            }
            out.extend(tag.text("warning").map(|text| Message::Warning(text.into())));
        }
    }
    Some(0)
}

impl Scan {
    fn begin(header: Tag) -> Option<Self> {
        let within = |key, least, most| header.number(key).filter(|n| (least..=most).contains(n));
        let layout = Layout {
            first_angle: within("min", -360.0, 360.0)?.to_radians(),
            angle_step: within("interval", 0.01, 45.0)?.to_radians(),
            max_range: within("maxValidRange", 0.5, 100.0).unwrap_or(4.1) as f32,
            mount: None,
            count: within("count", 1.0, MOST_BEAMS as f64)? as usize,
            unit: match header.text("unit")? {
                "mm" => 0.001,
                "cm" => 0.01,
                "10cm" => 0.1,
                _ => return None,
            },
        };
        let stamp = Timestamp::from_secs(within("tod", 0.0, 9e9)?);
        Some(Self { stamp, layout, ranges: Vec::with_capacity(layout.count) })
    }

    /// Takes the ranges from a BIN or HEX payload, and says whether it was sound.
    fn unpack(&mut self, payload: &[u8]) -> bool {
        let decoded;
        let bytes = if payload.len() == 2 * self.layout.count {
            payload
        } else {
            let Ok(bytes) = hex::decode(payload) else { return false };
            decoded = bytes;
            &decoded
        };
        let layout = self.layout;
        let words = bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
        let range = |word| layout.classify(f32::from(word & !FLAG) * layout.unit, word & FLAG != 0);
        self.ranges.extend(words.map(range));
        true
    }
}

impl Layout {
    fn classify(&self, metres: f32, is_flagged: bool) -> f32 {
        match metres {
            _ if is_flagged => f32::NAN,
            0.0 => f32::NEG_INFINITY,
            ..LEAST_RANGE => f32::NAN,
            _ if metres > self.max_range => f32::INFINITY,
            _ => metres,
        }
    }
}

#[cfg(test)]
mod tests;
