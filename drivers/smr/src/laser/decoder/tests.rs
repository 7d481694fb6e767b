use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// A reply as the server's format strings make it.
fn reply(codec: &str, unit: &str, words: &[u16]) -> Vec<u8> {
    let count = words.len();
    let mut reply = format!(
        "<scanget serial=\"799\" interval=\"0.351562\" count=\"{count}\" tod=\"1256748752.288430\" \
         unit=\"{unit}\" min=\"-90.00\" max=\"-88.59\" codec=\"{codec}\" maxValidRange=\"4.1\">\n\
         <pose name=\"robot\" x=\"1.250\" y=\"-0.100\" h=\"0.785\"/>\n\
         <pos3d x=\"0.255\" y=\"0\" z=\"0.04\"  name=\"device\"/>\n\
         <rot3d name=\"device\" Omega=\"0\" Phi=\"0\" Kappa=\"0\"/>\n"
    )
    .into_bytes();
    let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    if codec == "TAG" {
        for range in words.iter().map(|word| word & !FLAG) {
            let (code, metres) = (if range < 20 { range } else { 0 }, f64::from(range) / 1e3);
            reply.extend(
                format!("<lval f=\"{code}\" ang=\"0.00\" dist=\"{metres:.3}\"/>\n").bytes(),
            );
        }
    } else {
        let payload = if codec == "HEX" { hex::encode(bytes).into_bytes() } else { bytes };
        reply.extend(format!("<bin size=\"{}\" codec=\"{codec}\">", payload.len()).bytes());
        reply.extend(payload);
        reply.extend(b"</bin>\n");
    }
    reply.extend(b"</scanget>\n");
    reply
}

fn scans(bytes: &[u8], piece: usize) -> Vec<Scan> {
    let mut decoder = Decoder::default();
    let messages = bytes.chunks(piece).flat_map(|piece| decoder.feed(piece));
    messages.filter_map(|m| if let Message::Scan(scan) = m { Some(scan) } else { None }).collect()
}

/// Ranges in whole millimetres, with 0 for no echo and -1 for a failed beam.
fn millimetres(scan: &Scan) -> Vec<i32> {
    let convert = |range: &f32| match *range {
        f32::NEG_INFINITY => 0,
        range if range.is_nan() => -1,
        range => (range * 1e3).round() as i32,
    };
    scan.ranges.iter().map(convert).collect()
}

fn codecs() -> impl Strategy<Value = &'static str> {
    prop_oneof![Just("BIN"), Just("HEX"), Just("TAG")]
}

#[test]
fn the_worked_example_reads_the_same_in_every_encoding() {
    let words = [1633, 945, 0, 7 | FLAG, 16];
    let hex = String::from_utf8(reply("HEX", "mm", &words)).unwrap();
    assert!(hex.contains("<bin size=\"20\" codec=\"HEX\">6106b103000007801000</bin>"));
    for codec in ["HEX", "BIN", "TAG"] {
        let scan = &scans(&reply(codec, "mm", &words), 7)[0];
        assert_eq!(millimetres(scan), [1633, 945, 0, -1, -1], "{codec}");
        assert_eq!(scan.layout.mount, Some(Mount::ahead(0.255)));
        assert_eq!(scan.layout.first_angle, -90_f64.to_radians());
        assert!((scan.stamp.as_secs() - 1_256_748_752.288_43).abs() < 1e-6);
    }
}

#[test]
fn a_binary_payload_may_look_like_tags_and_line_ends() {
    let words = [0x0A3C, 0x0A3E, 0x0A0A, 0x033C];
    assert_eq!(millimetres(&scans(&reply("BIN", "mm", &words), 1)[0]), words.map(i32::from));
}

#[test]
fn junk_under_seven_centimetres_is_a_failed_beam() {
    assert_eq!(millimetres(&scans(&reply("HEX", "mm", &[19, 65, 71]), 99)[0]), [-1, -1, 71]);
}

#[test]
fn coarser_units_are_honoured() {
    assert_eq!(millimetres(&scans(&reply("HEX", "cm", &[15, 163]), 99)[0]), [150, 1630]);
    assert_eq!(millimetres(&scans(&reply("BIN", "10cm", &[16]), 99)[0]), [1600]);
}

#[test]
fn the_greeting_is_passed_over_and_a_warning_is_passed_on() {
    let messages = Decoder::default().feed(
        b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<laserServer name=\"ulmsserver\" \
          version=\"2.1966\">\n<scanget warning=\"Can not open /dev/ttyACM0\"/>\n",
    );
    assert!(
        matches!(&messages[..], [Message::Warning(text)] if text == "Can not open /dev/ttyACM0")
    );
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn the_error_beams_of_two_real_scans_are_neither_walls_nor_ranges() {
    let data = std::env::var("FLEET_DATA").expect("FLEET_DATA names the data folder");
    let log = std::fs::read_to_string(format!("{data}/wire/smr-two-scans.log")).unwrap();
    assert_eq!(log.lines().count(), 2);
    for (line, errors) in log.lines().zip([206, 191]) {
        let logged = line.split_whitespace().skip(5).map(|range| range.parse::<f64>().unwrap());
        let mut words: Vec<u16> = logged.map(|range| (range * 1e3).round() as u16).collect();
        // The log runs from left to right, and the wire the other way.
        words.reverse();
        let flag = |&word: &u16| if (1..=7).contains(&word) { word | FLAG } else { word };
        for codec in ["HEX", "BIN", "TAG"] {
            let sent: Vec<u16> = words.iter().map(flag).collect();
            let ranges = millimetres(&scans(&reply(codec, "mm", &sent), 1460)[0]);
            assert_eq!(ranges.iter().filter(|&&range| range <= 0).count(), errors);
            let is_right = |(&got, &word): (&i32, &u16)| {
                got <= 0 || got == i32::from(word) || (word > 4100 && got == i32::MAX)
            };
            assert!(ranges.iter().zip(&words).all(is_right));
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_scan_is_read_back_however_it_is_split(
        codec in codecs(), words in vec(71..4096_u16, 1..60), piece in 1..300_usize,
    ) {
        let found = scans(&reply(codec, "mm", &words), piece);
        prop_assert_eq!(found.len(), 1);
        prop_assert!(millimetres(&found[0]).into_iter().eq(words.into_iter().map(i32::from)));
    }

    #[test]
    fn a_scan_that_lost_bytes_is_dropped_or_right(
        codec in prop_oneof![Just("BIN"), Just("HEX")], from in 290..360_usize, lost in 1..20_usize,
    ) {
        let mut bytes = reply(codec, "mm", &[1234; 20]);
        bytes.drain(from.min(bytes.len())..(from + lost).min(bytes.len()));
        bytes.extend(reply(codec, "mm", &[1234; 20]));
        let found = scans(&bytes, 50);
        prop_assert!(!found.is_empty() && found.iter().all(|scan| millimetres(scan) == [1234; 20]));
    }

    #[test]
    fn after_any_damage_the_decoder_finds_its_feet(
        codec in codecs(),
        edits in vec((any::<prop::sample::Index>(), 0..4_usize, vec(any::<u8>(), 0..4)), 1..8),
        piece in 1..300_usize,
    ) {
        let mut bytes = reply(codec, "mm", &[500; 12]);
        for (place, length, with) in edits {
            let from = place.index(bytes.len());
            bytes.splice(from..(from + length).min(bytes.len()), with);
        }
        bytes.extend(reply(codec, "mm", &[900; 12]).repeat(2));
        let found = scans(&bytes, piece);
        prop_assert_eq!(found.last().map(millimetres), Some(vec![900; 12]));
    }
}
