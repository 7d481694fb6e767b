//! The Aalborg program's mailbox messages: a type in digits, then fixed fields.

use fleet_driver_sdk::geometry::{Point, Pose};

use crate::lcp::Request;

const TO_ROBOT: u8 = 1;
/// The program uses this, and not 10 as convention has it.
const FROM_ROBOT: u8 = 0;

/// The frame in which the program is told of its target and its pose.
pub enum Frame {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heard {
    /// It waits, for ever, to be told its pose.
    WhereAmI,
    Arrived,
    /// Centimetres to the front, back, left and right.
    Sonars([u8; 4]),
}

impl Heard {
    pub fn decode(message: &[u8]) -> Option<Self> {
        match *message {
            [b'0'] => Some(Self::WhereAmI),
            [b'1'] => Some(Self::Arrived),
            [b'2', front, back, left, right] => Some(Self::Sonars([front, back, left, right])),
            _ => None,
        }
    }
}

pub fn listen() -> Request {
    Request::MessageRead(FROM_ROBOT)
}

pub fn go_to(target: Point<Frame>) -> Request {
    let (x, y) = (field(target.x * 1000.0), field(target.y * 1000.0));
    Request::MessageWrite(TO_ROBOT, format!("50{x}{y}"))
}

pub fn measure() -> Request {
    Request::MessageWrite(TO_ROBOT, "51".into())
}

pub fn pose(pose: Pose<Frame>) -> Request {
    let [x, y, angle] =
        [pose.x() * 1000.0, pose.y() * 1000.0, pose.heading().to_degrees()].map(field);
    Request::MessageWrite(TO_ROBOT, format!("52{x}{y}{angle}"))
}

/// Always seven characters, since the robot cuts at fixed offsets. Errands are short, and given in
/// a frame of their own, so that nothing comes near these bounds.
fn field(number: f64) -> String {
    format!("{:07.1}", number.clamp(-9999.9, 99999.9))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn messages_match_the_original_hosts() {
        for (request, wire) in [
            (
                go_to(Point::new(0.25, -0.1005)),
                "150000090111 3530 30303235302E30 2D303130302E35 00",
            ),
            (
                pose(Pose::new(-1.2345, 0.08, -90.0_f64.to_radians())),
                "1C0000090118 3532 2D313233342E35 30303038302E30 2D303039302E30 00",
            ),
            (measure(), "070000090103 3531 00"),
        ] {
            assert_eq!(request.asking(), hex::decode(wire.replace(' ', "")).unwrap());
        }
    }

    #[test]
    fn a_number_out_of_range_keeps_its_seven_characters() {
        assert_eq!([-12_345.6, 100_000.0].map(field), ["-9999.9", "99999.9"]);
    }

    #[test]
    fn sonar_bytes_are_binary_and_may_be_zero() {
        assert_eq!(Heard::decode(b"2\x2A\xFF\x00\x64"), Some(Heard::Sonars([42, 255, 0, 100])));
        assert_eq!(Heard::decode(b"2\x2A\xFF"), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_number_in_range_takes_seven_characters_and_is_read_back(number in -9999.9..99_999.9_f64) {
            let text = field(number);
            prop_assert!(text.len() == 7 && (text.parse::<f64>().unwrap() - number).abs() < 0.051);
        }

        #[test]
        fn only_a_message_of_the_right_size_is_heard(kind in b'0'..=b'3', body: [u8; 6], size in 0..6_usize) {
            let heard = Heard::decode(&[&[kind], &body[..size]].concat());
            prop_assert_eq!(heard.is_some(), matches!((kind, size), (b'0' | b'1', 0) | (b'2', 4)));
        }
    }
}
