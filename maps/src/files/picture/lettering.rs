//! A small single-stroke typeface, so that pictures need no font files.

use tiny_skia::{Path, PathBuilder};

/// The units from the baseline up to the top of a capital.
const CAP_HEIGHT: f32 = 7.0;
const BASELINE: f32 = 2.0;
const LETTER_GAP: f32 = 1.9;
const SPACE_WIDTH: f32 = 1.6;

/// The strokes of a letter, separated by commas. A point is two digits, x then y: descenders reach
/// 0, the baseline is at 2, small letters end at 7 and capitals at 9. The pen passes through plain
/// points and bends towards those marked `~`, as in TrueType.
fn strokes(letter: char) -> &'static str {
    match letter {
        ' ' => "",
        'a' => "47 42,27 ~47 ~42 22 ~02 ~07 27",
        'b' => "09 02,27 ~47 ~42 22 ~02 ~07 27",
        'c' => "46 ~37 27 ~07 ~02 22 ~32 43",
        'd' => "49 42,27 ~47 ~42 22 ~02 ~07 27",
        'e' => "05 45 ~47 27 ~07 ~02 22 ~32 43",
        'f' => "39 ~19 17 12,07 37",
        'g' => "47 42 ~40 20 10,27 ~47 ~42 22 ~02 ~07 27",
        'h' => "09 02,05 ~07 27 ~47 45 42",
        'i' => "07 02,09 09",
        'j' => "17 11 ~10 00,19 19",
        'k' => "09 02,37 04,15 42",
        'l' => "09 03 ~02 12",
        'm' => "07 02,05 ~07 ~37 35 32,35 ~37 ~67 65 62",
        'n' => "07 02,05 ~07 27 ~47 45 42",
        'o' => "27 ~47 ~42 22 ~02 ~07 27",
        'p' => "07 00,27 ~47 ~42 22 ~02 ~07 27",
        'q' => "47 40,27 ~47 ~42 22 ~02 ~07 27",
        'r' => "07 02,04 ~07 37",
        's' => "37 27 ~07 ~05 ~44 ~42 22 02",
        't' => "19 14 ~12 32,07 37",
        'u' => "47 42,07 04 ~02 22 ~42 44",
        'v' => "07 22 47",
        'w' => "07 12 36 52 67",
        'x' => "07 42,02 47",
        'y' => "07 22,47 22 ~10 00",
        'z' => "07 47 02 42",
        'A' => "02 39 62,14 54",
        'B' => "26 ~46 ~49 29 09 02 32 ~52 ~56 26 06",
        'C' => "58 ~49 39 ~09 ~02 32 ~42 53",
        'D' => "09 02 22 ~52 ~59 29 09",
        'E' => "49 09 02 42,06 36",
        'F' => "49 09 02,06 36",
        'G' => "58 ~49 39 ~09 ~02 32 ~52 54 55 35",
        'H' => "09 02,59 52,06 56",
        'I' => "09 02",
        'J' => "39 34 ~32 12 02",
        'K' => "09 02,49 05,16 52",
        'L' => "09 02 42",
        'M' => "02 09 34 69 62",
        'N' => "02 09 52 59",
        'O' => "39 ~69 ~62 32 ~02 ~09 39",
        'P' => "02 09 29 ~49 ~45 25 05",
        'Q' => "39 ~69 ~62 32 ~02 ~09 39,44 61",
        'R' => "02 09 29 ~49 ~45 25 05,25 42",
        'S' => "48 ~39 29 ~09 ~06 ~45 ~42 22 ~12 03",
        'T' => "09 69,39 32",
        'U' => "09 05 ~02 ~52 55 59",
        'V' => "09 32 69",
        'W' => "09 22 48 62 89",
        'X' => "09 52,02 59",
        'Y' => "09 35 69,35 32",
        'Z' => "09 59 02 52",
        '0' => "29 ~49 ~42 22 ~02 ~09 29",
        '1' => "08 29 22",
        '2' => "08 ~19 29 ~49 ~46 02 42",
        '3' => "08 ~19 29 ~49 ~46 26 ~46 ~42 22 ~12 03",
        '4' => "32 39 04 44",
        '5' => "49 09 06 26 ~46 ~42 22 ~12 03",
        '6' => "39 ~09 04 ~02 22 ~42 ~46 26 ~06 04",
        '7' => "09 49 12",
        '8' => "26 ~46 ~49 29 ~09 ~06 26 ~46 ~42 22 ~02 ~06 26",
        '9' => "12 ~42 47 ~49 29 ~09 ~05 25 ~45 47",
        '-' | '−' | '–' => "05 35",
        '_' => "01 41",
        '.' => "02 02",
        ',' => "12 01",
        ':' => "02 02,06 06",
        '\'' => "09 07",
        '/' => "01 39",
        '(' => "29 ~07 ~03 21",
        ')' => "09 ~27 ~23 01",
        '+' => "05 45,23 27",
        '=' => "04 44,06 46",
        '×' => "03 47,07 43",
        '%' => "02 59,19 ~29 ~27 17 ~07 ~09 19,44 ~54 ~52 42 ~32 ~34 44",
        '°' => "19 ~29 ~27 17 ~07 ~09 19",
        '²' => "08 ~09 19 ~39 ~37 05 35",
        '?' => "08 ~19 29 ~49 ~46 25 24,22 22",
        _ => "02 07 37 32 02",
    }
}

/// A point of a stroke: x, y and whether the pen only bends towards it.
fn points(stroke: &str) -> impl Iterator<Item = (f32, f32, bool)> {
    stroke.split_whitespace().map(|token| {
        let digits = token.trim_start_matches('~').as_bytes();
        (f32::from(digits[0] - b'0'), f32::from(digits[1] - b'0'), token.starts_with('~'))
    })
}

fn advance(letter: char) -> f32 {
    let widest = strokes(letter).split(',').flat_map(points).map(|(x, ..)| x).reduce(f32::max);
    widest.unwrap_or(SPACE_WIDTH) + LETTER_GAP
}

/// The pixels that `text` takes when its capitals are `height` pixels tall.
pub(super) fn width(text: &str, height: f32) -> f32 {
    (text.chars().map(advance).sum::<f32>() - LETTER_GAP).max(0.0) * height / CAP_HEIGHT
}

/// The pen's path for `text`, starting at `left` on the line `baseline`.
pub(super) fn outline(text: &str, mut left: f32, baseline: f32, height: f32) -> Option<Path> {
    let unit = height / CAP_HEIGHT;
    let mut path = PathBuilder::new();
    for letter in text.chars() {
        for stroke in strokes(letter).split(',') {
            let mut bend: Option<(f32, f32)> = None;
            for (index, (x, y, is_bend)) in points(stroke).enumerate() {
                let (x, y) = (left + x * unit, baseline - (y - BASELINE) * unit);
                match (bend, is_bend) {
                    _ if index == 0 => path.move_to(x, y),
                    (None, false) => path.line_to(x, y),
                    (None, true) => {}
                    (Some((bx, by)), false) => path.quad_to(bx, by, x, y),
                    (Some((bx, by)), true) => path.quad_to(bx, by, bx.midpoint(x), by.midpoint(y)),
                }
                bend = is_bend.then_some((x, y));
            }
        }
        left += advance(letter) * unit;
    }
    path.finish()
}
