//! Frames of the binary dialects: addresses, a protocol number and a CRC, in COBS.

use crc::{CRC_8_MAXIM_DOW, Crc};

const CRC: Crc<u8> = Crc::<u8>::new(&CRC_8_MAXIM_DOW);
const SERVER: u8 = 0;
/// The longest frame on the wire, without its closing zero.
const LONGEST: usize = 49;

/// How a frame's payload is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Simple = 0,
    Arq = 1,
}

/// A sound frame from a robot to the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub sender: u8,
    pub transport: Transport,
    pub payload: Vec<u8>,
}

/// The wire bytes of an ARQ segment for a robot. The server never uses the simple transport.
pub fn encode(robot: u8, segment: &[u8]) -> Vec<u8> {
    let mut plain = vec![robot, SERVER, Transport::Arq as u8];
    plain.extend_from_slice(segment);
    plain.push(CRC.checksum(&plain));
    let mut wire = cobs::encode_vec(&plain);
    wire.push(0);
    wire
}

/// Cuts the dongle's stream into frames, and drops whatever is not one.
#[derive(Debug, Default)]
pub struct Deframer {
    pending: Vec<u8>,
}

impl Deframer {
    /// The frames that these bytes complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Frame> {
        let mut frames = Vec::new();
        for &byte in bytes {
            if byte == 0 {
                frames.extend(decode(&self.pending));
                self.pending.clear();
            } else if self.pending.len() <= LONGEST {
                self.pending.push(byte);
            }
        }
        frames
    }
}

fn decode(stuffed: &[u8]) -> Option<Frame> {
    if !(1..=LONGEST).contains(&stuffed.len()) {
        return None;
    }
    let plain = cobs::decode_vec(stuffed).ok()?;
    let (&crc, checked) = plain.split_last()?;
    let (&[receiver, sender, protocol], payload) = checked.split_first_chunk()?;
    let transport = match protocol {
        0 => Transport::Simple,
        1 => Transport::Arq,
        _ => return None,
    };
    let is_sound = CRC.checksum(checked) == crc && receiver == SERVER && !payload.is_empty();
    is_sound.then(|| Frame { sender, transport, payload: payload.to_vec() })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SYN: [u8; 7] = [0x01, 0x05, 0x03, 0x01, 0x02, 0x9C, 0x00];

    #[test]
    fn the_crc_has_the_check_value_of_crc_8_maxim() {
        assert_eq!(CRC.checksum(b"123456789"), 0xA1);
    }

    #[test]
    fn a_frame_with_any_one_bit_flipped_is_dropped() {
        assert_eq!(Deframer::default().feed(&SYN).len(), 1);
        for bit in 0..48 {
            let mut damaged = SYN;
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(Deframer::default().feed(&damaged), [], "bit {bit}");
        }
    }

    #[test]
    fn a_frame_for_another_receiver_is_dropped() {
        assert_eq!(Deframer::default().feed(&encode(3, &[3])), []);
    }

    #[test]
    fn endless_noise_takes_no_memory_and_costs_one_frame() {
        let mut deframer = Deframer::default();
        assert_eq!(deframer.feed(&[0x55; 10_000]), []);
        assert!(deframer.pending.len() <= LONGEST + 1);
        assert_eq!(deframer.feed(&[SYN, SYN].concat()).len(), 1);
    }
}
