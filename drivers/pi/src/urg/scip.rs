//! The framing and the number encoding of SCIP 2.0.

/// Bytes. The longest real reply, a scan of every step, has about 2,400.
const LONGEST_REPLY: usize = 8192;

/// Cuts a stream into replies, each of which ends in an empty line.
#[derive(Debug, Default)]
pub struct Framer {
    partial: Vec<u8>,
}

impl Framer {
    pub fn feed(&mut self, bytes: &[u8], mut each: impl FnMut(Reply)) {
        let mut searched = self.partial.len().saturating_sub(1);
        self.partial.extend_from_slice(bytes);
        let mut start = 0;
        while let Some(end) = self.partial[searched..].windows(2).position(|two| two == b"\n\n") {
            if let Some(reply) = Reply::parse(&self.partial[start..searched + end]) {
                each(reply);
            }
            start = searched + end + 2;
            searched = start;
        }
        self.partial.drain(..start.max(self.partial.len().saturating_sub(LONGEST_REPLY)));
    }
}

/// One reply, whose data has not been checked yet.
#[derive(Clone, Copy, Debug)]
pub struct Reply<'a> {
    echo: &'a [u8],
    /// Without its sum. SCIP 1.1 gives a single character.
    pub status: &'a [u8],
    data: &'a [u8],
}

impl<'a> Reply<'a> {
    fn parse(text: &'a [u8]) -> Option<Self> {
        let mut parts = text.trim_ascii_start().splitn(3, |&byte| byte == b'\n');
        let (echo, status) = (parts.next()?, parts.next()?);
        let status = if status.len() == 1 { status } else { checked(status)? };
        Some(Self { echo, status, data: parts.next().unwrap_or_default() })
    }

    /// Whether this answers `request`. Noise may have come before it on the same line.
    pub fn answers(&self, request: &str) -> bool {
        self.echo.ends_with(request.as_bytes())
    }

    /// The status, if it is a number.
    pub fn code(&self) -> Option<u8> {
        str::from_utf8(self.status).ok()?.parse().ok()
    }

    /// The value of a `KEY:value;` line whose sum is right. The sum leaves out the semicolon.
    pub fn value(&self, key: &str) -> Option<&'a str> {
        self.lines().find_map(|line| {
            let [text @ .., b';', check] = line else { return None };
            let value = text.strip_prefix(key.as_bytes())?.strip_prefix(b":")?;
            str::from_utf8(value).ok().filter(|_| sum(text) == *check)
        })
    }

    /// The time stamp in milliseconds and the `count` three-character ranges in millimetres, each
    /// passed through `convert`. There are none if anything is amiss.
    pub fn scan<T>(&self, count: usize, convert: impl Fn(u32) -> T) -> Option<(u32, Vec<T>)> {
        let mut lines = self.lines();
        let stamp = checked(lines.next()?).filter(|stamp| stamp.len() == 4)?;
        // Values straddle lines, so those are joined first.
        let mut joined = Vec::with_capacity(self.data.len());
        for line in lines {
            joined.extend_from_slice(checked(line)?);
        }
        // The sum cannot see a change in a character's top two bits.
        let strays = stamp.iter().chain(&joined).fold(0, |bits, c| bits | c.wrapping_sub(0x30));
        if joined.len() != 3 * count || strays >= 0x40 {
            return None;
        }
        let ranges = joined.as_chunks::<3>().0.iter().map(|digits| convert(number(digits)));
        Some((number(stamp), ranges.collect()))
    }

    fn lines(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.data.split(|&byte| byte == b'\n')
    }
}

fn sum(text: &[u8]) -> u8 {
    (text.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte)) & 0x3F) + 0x30
}

/// A line without its sum, if that is right.
fn checked(line: &[u8]) -> Option<&[u8]> {
    let (&check, text) = line.split_last()?;
    (sum(text) == check).then_some(text)
}

fn number(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |value, digit| value << 6 | u32::from(digit - 0x30))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn scans(bytes: &[u8], piece: usize, count: usize) -> Vec<(u32, Vec<u32>)> {
        let (mut framer, mut scans) = (Framer::default(), Vec::new());
        for piece in bytes.chunks(piece) {
            framer.feed(piece, |reply| scans.extend(reply.scan(count, |range| range)));
        }
        scans
    }

    fn frame(stamp: u32, ranges: &[u32]) -> Vec<u8> {
        let digits =
            |value: u32, count| (0..count).rev().map(move |i| (value >> (6 * i)) as u8 % 64 + 48);
        let stamp: Vec<u8> = digits(stamp, 4).collect();
        let data: Vec<u8> = ranges.iter().flat_map(|&range| digits(range, 3)).collect();
        let mut frame = b"MD0044072501000\n99b\n".to_vec();
        for line in [&stamp[..]].into_iter().chain(data.chunks(64)) {
            let total: u32 = line.iter().map(|&byte| u32::from(byte)).sum();
            frame.extend(line.iter().chain(&[(total % 64 + 48) as u8, b'\n']));
        }
        [frame, b"\n".into()].concat()
    }

    #[test]
    fn the_specifications_numbers_are_decoded() {
        assert_eq!([number(b"CB"), number(b"1Dh"), number(b"m2@0")], [1234, 5432, 16_000_000]);
    }

    #[test]
    fn a_stream_is_its_acknowledgement_and_then_a_frame_for_each_scan() {
        let stream = b"MD0384038601002\n00P\n\nMD0384038601001\n99b\n0G2f?\n0CB1Dh000R\n\n\
                       MD0384038601000\n99b\n0G4Je\n0CB1Dh000R\n\n";
        let ranges = vec![1234, 5432, 0];
        assert_eq!(scans(stream, 5, 3), [(94_390, ranges.clone()), (94_490, ranges)]);
    }

    #[test]
    fn the_sum_of_a_value_may_be_a_colon_and_one_wrong_sum_spoils_one_value() {
        let mut seen = Vec::new();
        Framer::default().feed(
            b"II\n00P\nMESM:IDLE;:\nSERI:H0706400;X\nTIME:6A55F8;8\n\n",
            |reply| {
                seen =
                    ["MESM", "SERI", "TIME"].map(|key| reply.value(key).map(String::from)).into();
            },
        );
        assert_eq!(seen, [Some("IDLE".into()), None, Some("6A55F8".into())]);
    }

    #[test]
    #[ignore = "needs FLEET_DATA"]
    fn the_capture_from_a_real_unit_is_decoded() {
        let data = std::env::var("FLEET_DATA").expect("FLEET_DATA names the data folder");
        let capture = std::fs::read(format!("{data}/wire/urg04lx_sensor_to_host.bin")).unwrap();
        let (mut codes, mut last_steps) = (Vec::new(), Vec::new());
        Framer::default().feed(&capture, |reply| {
            codes.extend(reply.code());
            last_steps.extend(reply.value("AMAX").map(String::from));
        });
        assert_eq!(codes, [0, 0, 0, 0, 2, 3, 0, 0, 0, 0]);
        assert_eq!(last_steps, ["725", "725"]);
        let (stamp, ranges) = &scans(&capture, 64, 682)[0];
        assert_eq!((*stamp, &ranges[..4]), (6_968_830, &[392, 392, 391, 385][..]));
        assert_eq!(ranges.iter().max(), Some(&4166));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_scan_is_read_back_however_it_is_split(
            stamp in 0..1_u32 << 24, ranges in vec(0..6000_u32, 1..200), piece in 1..100_usize,
        ) {
            prop_assert_eq!(scans(&frame(stamp, &ranges), piece, ranges.len()), [(stamp, ranges)]);
        }

        #[test]
        fn one_wrong_byte_never_gives_a_wrong_scan(place: prop::sample::Index, byte: u8) {
            let mut bytes = frame(77, &[1500; 50]);
            *place.get_mut(&mut bytes) = byte;
            prop_assert!(scans(&bytes, 64, 50).iter().all(|scan| *scan == (77, vec![1500; 50])));
        }

        #[test]
        fn after_any_damage_the_next_frame_but_one_is_read(
            edits in vec((any::<prop::sample::Index>(), 0..4_usize, vec(any::<u8>(), 0..4)), 1..8),
            piece in 1..100_usize,
        ) {
            let mut bytes = frame(1, &[500; 30]);
            for (place, length, with) in edits {
                let from = place.index(bytes.len());
                bytes.splice(from..(from + length).min(bytes.len()), with);
            }
            bytes.extend(frame(2, &[900; 30]).repeat(2));
            prop_assert_eq!(scans(&bytes, piece, 30).pop(), Some((2, vec![900; 30])));
        }
    }
}
