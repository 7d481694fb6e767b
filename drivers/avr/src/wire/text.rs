//! The text dialect: brace-delimited lines, which the dongle cuts into labelled pieces.

use super::message::{Downlink, Handshake, Update, Uplink};

/// Longer than any label or message.
const LONGEST: usize = 128;

/// What the dongle passes on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Heard {
    /// A scan found a robot, and gave it a slot.
    Found { slot: u8, name: String },
    /// A robot said something.
    Message { slot: u8, name: String, message: Uplink },
}

/// Joins the pieces of up to ten robots' lines.
#[derive(Debug, Default)]
pub struct Joiner {
    piece: Piece,
    lines: [Vec<u8>; 10],
}

#[derive(Debug, Default)]
enum Piece {
    #[default]
    Between,
    /// What has come of `N]:name:`.
    Label(Vec<u8>),
    Robot {
        slot: u8,
        name: String,
    },
    Notice(Vec<u8>),
}

impl Joiner {
    /// What these bytes complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Heard> {
        bytes.iter().filter_map(|&byte| self.take(byte)).collect()
    }

    fn take(&mut self, byte: u8) -> Option<Heard> {
        if byte == b'[' || byte == b'\n' {
            let next = if byte == b'[' { Piece::Label(Vec::new()) } else { Piece::Between };
            return match std::mem::replace(&mut self.piece, next) {
                Piece::Notice(text) => parse_notice(&text),
                Piece::Robot { slot, name } if byte == b'\n' => {
                    let line = std::mem::take(&mut self.lines[usize::from(slot)]);
                    Some(Heard::Message { slot, message: parse_line(&line, &name)?, name })
                }
                _ => None,
            };
        }
        match &mut self.piece {
            Piece::Between => {}
            Piece::Label(label) if byte == b':' && label.len() > 3 => self.piece = labelled(label),
            Piece::Label(text) | Piece::Notice(text) => push_bounded(text, byte),
            Piece::Robot { slot, .. } => {
                let line = &mut self.lines[usize::from(*slot)];
                // A line whose last piece was lost must not spoil the next.
                if byte == b'{' {
                    line.clear();
                }
                push_bounded(line, byte);
            }
        }
        None
    }
}

fn push_bounded(text: &mut Vec<u8>, byte: u8) {
    if text.len() < LONGEST {
        text.push(byte);
    }
}

fn labelled(label: &[u8]) -> Piece {
    match label {
        [_, b']', b':', name @ ..] if name.eq_ignore_ascii_case(b"nrf") => {
            Piece::Notice(Vec::new())
        }
        [digit @ b'0'..=b'9', b']', b':', name @ ..] => {
            Piece::Robot { slot: digit - b'0', name: name.escape_ascii().to_string() }
        }
        _ => Piece::Between,
    }
}

fn parse_notice(text: &[u8]) -> Option<Heard> {
    let [digit @ b'0'..=b'9', b'-', name @ ..] = text.trim_ascii().strip_prefix(b"new-")? else {
        return None;
    };
    Some(Heard::Found { slot: digit - b'0', name: name.escape_ascii().to_string() })
}

fn parse_line(line: &[u8], name: &str) -> Option<Uplink> {
    let inside = str::from_utf8(line).ok()?.trim_end().strip_prefix('{')?.strip_suffix('}')?;
    let (kind, fields) = inside.split_once(',')?;
    if kind == "S" {
        return (fields == "IDL").then_some(Uplink::Idle);
    }
    let numbers: Vec<i16> = fields.split(',').map(|n| n.parse().ok()).collect::<Option<_>>()?;
    match (kind, &numbers[..]) {
        ("U", &[x, y, heading, tower, ref ranges @ ..]) => {
            Some(Uplink::Update(Update { x, y, heading, tower, ranges: narrow(ranges)? }))
        }
        // Unlike the binary handshake, this gives the tower's y before its x.
        ("H", &[width, length, tower_y, tower_x, axle, ref sensors @ .., _period]) => {
            let (radii, headings) = sensors.split_at_checked(4)?;
            Some(Uplink::Handshake(Handshake {
                name: name.to_owned(),
                width: width.try_into().ok()?,
                length: length.try_into().ok()?,
                tower: narrow(&[tower_x, tower_y])?,
                axle: axle.try_into().ok()?,
                sensor_radii: narrow(radii)?,
                sensor_headings: narrow(headings)?,
            }))
        }
        _ => None,
    }
}

/// Exactly `N` numbers, each of which fits a `T`.
fn narrow<T: TryFrom<i16>, const N: usize>(numbers: &[i16]) -> Option<[T; N]> {
    let narrowed: Option<Vec<T>> = numbers.iter().map(|&number| number.try_into().ok()).collect();
    narrowed?.try_into().ok()
}

/// A command for the dongle itself.
pub fn dongle_command(command: &str) -> Vec<u8> {
    format!("*\n{command}\n").into_bytes()
}

/// A message for the robot in `slot`. The longest order just fits the robot's 20-byte buffer.
pub fn encode(slot: u8, message: Downlink) -> Vec<u8> {
    let line = match message {
        Downlink::Order(turn, distance) => format!("{{U,{turn}.0,{distance}.0}}"),
        Downlink::Pause => "{S,PAU}".into(),
        Downlink::Unpause => "{S,UNP}".into(),
        Downlink::Confirm => "{S,CON}".into(),
        Downlink::Finish => "{S,FIN}".into(),
    };
    dongle_command(&format!("switch {slot}\n{line}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn messages(stream: &str) -> Vec<(u8, Uplink)> {
        let heard = Joiner::default().feed(stream.as_bytes()).into_iter();
        heard
            .filter_map(|heard| match heard {
                Heard::Message { slot, message, .. } => Some((slot, message)),
                Heard::Found { .. } => None,
            })
            .collect()
    }

    #[test]
    fn an_order_is_the_three_lines_that_the_original_server_sends() {
        let original = "2A0A7377697463682030 0A 7B552C34352E302C33302E307D0A".replace(' ', "");
        assert_eq!(encode(0, Downlink::Order(45, 30)), hex::decode(original).unwrap());
    }

    #[test]
    fn the_longest_order_fits_the_robots_buffer() {
        let wire = encode(0, Downlink::Order(-180, -320));
        assert!(wire.strip_prefix(b"*\nswitch 0\n").unwrap().len() <= 20);
    }

    #[test]
    fn pieces_of_two_robots_are_joined_by_slot() {
        let update = Update { x: 100, y: -25, heading: -90, tower: 45, ranges: [30, 0, 80, 12] };
        assert_eq!(
            messages("[0]:AVR:{U,100,-25,-90,45,30[1]:NXT:{S,IDL}\n[0]:AVR:,0,80,12}\n"),
            [(1, Uplink::Idle), (0, Uplink::Update(update))]
        );
    }

    #[test]
    fn the_handshake_gives_the_towers_y_first() {
        let heard = messages("[0]:AVR:{H,210,190,0,30,39,22,22,22,22,0,90,180,270,200}\n");
        let [(0, Uplink::Handshake(robot))] = &heard[..] else { panic!("{heard:?}") };
        assert_eq!((robot.width, robot.length, robot.tower, robot.axle), (210, 190, [30, 0], 39));
        assert_eq!(robot.sensor_headings, [0, 90, 180, 270]);
    }

    #[test]
    fn a_line_that_lost_a_piece_is_dropped_and_the_next_is_read() {
        assert_eq!(messages("[0]:AVR:{U,100,-25,-90,45,30[0]:AVR:{S,IDL}\n"), [(0, Uplink::Idle)]);
        assert_eq!(messages("[0]:AVR:,0,80,12}\n[0]:AVR:{D,a[b]}\n[0]:AVR:{S,BUSY}\n"), []);
    }

    #[test]
    fn the_dongle_announces_robots_under_its_name_in_any_case() {
        let heard = Joiner::default().feed(b"[0]:nRF:new-2-AVR\r\n[0]:nrf:connected to AVR\n");
        assert_eq!(heard, [Heard::Found { slot: 2, name: "AVR".into() }]);
    }
}
