//! The five-byte records of an RPLIDAR's standard scan.

const SIZE: usize = 5;
/// Records in a row that must look right after one did not. One in five random ones does.
const RUN: usize = 8;
const FULL_TURN: u16 = 360 * 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub starts_turn: bool,
    /// Clockwise, seen from above.
    pub degrees: f32,
    /// 0 for no measurement.
    pub metres: f32,
}

impl Sample {
    fn parse(&[flags, angle_low, angle_high, range_low, range_high]: &[u8; SIZE]) -> Option<Self> {
        let angle = u16::from_le_bytes([angle_low, angle_high]);
        // The corrected angle can run a little past a full turn.
        let is_sound = matches!(flags & 3, 1 | 2) && angle & 1 == 1 && angle >> 1 < FULL_TURN + 640;
        is_sound.then(|| Self {
            starts_turn: flags & 1 == 1,
            degrees: f32::from((angle >> 1) % FULL_TURN) / 64.0,
            metres: f32::from(u16::from_le_bytes([range_low, range_high])) / 4000.0,
        })
    }
}

/// Finds the records in a stream that has no checksum and no frame marker.
#[derive(Debug, Default)]
pub struct Samples {
    partial: Vec<u8>,
    is_adrift: bool,
}

impl Samples {
    /// The samples that `bytes` completes, with `None` where the stream was damaged.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Option<Sample>> {
        self.partial.extend_from_slice(bytes);
        let mut samples = Vec::with_capacity(self.partial.len() / SIZE);
        let mut used = 0;
        loop {
            let records = self.partial[used..].as_chunks().0;
            let Some(needed) = records.get(..if self.is_adrift { RUN } else { 1 }) else { break };
            let rest_is_sound = needed[1..].iter().all(|record| Sample::parse(record).is_some());
            let sample = Sample::parse(&needed[0]).filter(|_| rest_is_sound);
            if sample.is_some() || !self.is_adrift {
                samples.push(sample);
            }
            self.is_adrift = sample.is_none();
            used += if self.is_adrift { 1 } else { SIZE };
        }
        self.partial.drain(..used);
        samples
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn record(degrees: u16, millimetres: u16) -> Vec<u8> {
        let (angle, range) = (degrees * 128 + 1, millimetres * 4);
        [&[0x3E][..], &angle.to_le_bytes(), &range.to_le_bytes()].concat()
    }

    fn read(bytes: &[u8], piece: usize) -> Vec<Option<Sample>> {
        let mut samples = Samples::default();
        bytes.chunks(piece).flat_map(|piece| samples.feed(piece)).collect()
    }

    #[test]
    fn the_example_records_are_decoded() {
        let sample = |starts_turn, degrees, metres| Some(Sample { starts_turn, degrees, metres });
        let bytes = b"\x3D\x41\x00\xA0\x0F\x3E\x01\x2D\x52\x06\x02\x8F\x63\x00\x00";
        let expected =
            [sample(true, 0.5, 1.0), sample(false, 90.0, 0.4045), sample(false, 199.109_38, 0.0)];
        assert_eq!(read(bytes, 3), expected);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_samples_are_read_back_however_they_are_split(
            sent in vec((0..360_u16, 0..12_000_u16), 1..50), piece in 1..40_usize,
        ) {
            let bytes: Vec<u8> = sent.iter().flat_map(|&(angle, range)| record(angle, range)).collect();
            let got = read(&bytes, piece).into_iter().flatten();
            prop_assert!(got.map(|s| (s.degrees as u16, (s.metres * 1e3).round() as u16)).eq(sent));
        }

        #[test]
        fn after_any_noise_the_records_are_found_again(noise in vec(any::<u8>(), 0..60), piece in 1..40_usize) {
            let turn = (0..360).flat_map(|degrees| record(degrees, 1000 + 7 * degrees));
            let got = read(&noise.into_iter().chain(turn).collect::<Vec<u8>>(), piece);
            let tail = got[got.len() - 300..].iter().map(|sample| sample.map(|s| s.degrees as u16));
            prop_assert!(tail.eq((60..360).map(Some)));
        }
    }
}
