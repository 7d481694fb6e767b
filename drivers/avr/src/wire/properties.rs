//! What holds for any traffic from the dongle.

use crc::{CRC_8_MAXIM_DOW, Crc};
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

fn frame(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let mut plain = [&[0, 3, protocol], payload].concat();
    plain.push(Crc::<u8>::new(&CRC_8_MAXIM_DOW).checksum(&plain));
    [cobs::encode_vec(&plain), vec![0]].concat()
}

fn binary_message(Update { x, y, heading, tower, ranges }: Update) -> Vec<u8> {
    [&[1], [x, y, heading, tower].map(i16::to_le_bytes).as_flattened(), &ranges].concat()
}

/// An update as the dongle passes it on.
fn on_the_wire(is_text: bool, update: Update) -> Vec<u8> {
    if !is_text {
        return frame(0, &[vec![0, 0], binary_message(update)].concat());
    }
    let Update { x, y, heading, tower, ranges: [a, b, c, d] } = update;
    let line = format!("{{U,{x},{y},{heading},{tower},{a},{b},{c},{d}}}\n");
    line.as_bytes().chunks(20).flat_map(|piece| [b"[0]:AVR:", piece].concat()).collect()
}

/// What a channel makes of a stream that comes `piece` bytes at a time, and what it writes back.
fn hear(is_text: bool, stream: &[u8], piece: usize) -> (Vec<Uplink>, Vec<u8>) {
    let mut dongle = Dongle::new(is_text);
    let mut channel = if is_text { Channel::text("AVR") } else { Channel::binary(3) };
    let (mut heard, mut written) = (Vec::new(), Vec::new());
    for packet in stream.chunks(piece).flat_map(|piece| dongle.feed(piece)) {
        if channel.is_for(&packet) {
            heard.extend(channel.receive(packet, Timestamp::ZERO));
            written.extend(channel.poll(Timestamp::ZERO));
        }
    }
    (heard, written)
}

fn updates() -> impl Strategy<Value = Update> {
    any::<([i16; 4], [u8; 4])>().prop_map(|([x, y, heading, tower], ranges)| Update {
        x,
        y,
        heading,
        tower,
        ranges,
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_updates_are_read_back_however_they_are_split(
        is_text: bool, sent in vec(updates(), 1..6), piece in 1..80_usize,
    ) {
        let stream: Vec<u8> = sent.iter().flat_map(|&it| on_the_wire(is_text, it)).collect();
        prop_assert!(hear(is_text, &stream, piece).0.into_iter().eq(sent.into_iter().map(Uplink::Update)));
    }

    #[test]
    fn after_any_noise_the_next_update_but_one_is_read(
        is_text: bool, noise in vec(any::<u8>(), 0..300), update in updates(), piece in 1..80_usize,
    ) {
        let stream = [noise, on_the_wire(is_text, update).repeat(2)].concat();
        prop_assert_eq!(hear(is_text, &stream, piece).0.pop(), Some(Uplink::Update(update)));
    }

    #[test]
    fn each_message_is_delivered_once_and_in_order_though_segments_are_lost_and_repeated(
        sent in vec(updates(), 1..5), cut in 1..16_usize, strays in vec(any::<prop::sample::Index>(), 0..40),
    ) {
        let streams: Vec<_> = sent.iter().map(|&it| [vec![13, 0], binary_message(it)].concat()).collect();
        let pieces = streams.iter().flat_map(|stream| stream.chunks(cut)).zip(0..);
        let segments: Vec<_> = pieces.map(|(piece, number)| frame(1, &[&[0, number], piece].concat())).collect();
        let mut stream = frame(1, &[2]);
        stream.extend(strays.iter().flat_map(|stray| stray.get(&segments)));
        stream.extend(segments.concat());
        let expected = [Uplink::Booted].into_iter().chain(sent.into_iter().map(Uplink::Update));
        prop_assert!(hear(false, &stream, 64).0.into_iter().eq(expected));
    }

    #[test]
    fn no_frames_make_the_server_send_what_would_hang_the_firmware(
        frames in vec((0..3_u8, 0..6_u8, vec(prop_oneof![0..4_u8, any::<u8>()], 0..43)), 1..30),
    ) {
        let wire = |(protocol, kind, rest): &(u8, u8, Vec<u8>)| frame(*protocol, &[&[*kind], &rest[..]].concat());
        let (_, written) = hear(false, &frames.iter().flat_map(wire).collect::<Vec<u8>>(), 64);
        for stuffed in written.split_inclusive(|&byte| byte == 0) {
            let plain = cobs::decode_vec(&stuffed[..stuffed.len() - 1]).unwrap();
            prop_assert!(matches!(plain[..], [3, 0, 1, 3, _] | [3, 0, 1, 1 | 4, 0..128, _]));
        }
    }

    #[test]
    fn a_text_line_is_heard_only_with_the_right_number_of_fields(
        kind in "[UHD]", fields in vec(0..128_u8, 1..18),
    ) {
        let numbers: Vec<_> = fields.iter().map(u8::to_string).collect();
        let line = format!("[0]:AVR:{{{kind},{}}}\n", numbers.join(","));
        let is_whole = matches!((&*kind, fields.len()), ("U", 8) | ("H", 14));
        prop_assert_eq!(hear(true, line.as_bytes(), 7).0.len(), usize::from(is_whole));
    }
}
