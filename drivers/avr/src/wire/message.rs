//! What robot and server say to each other in every dialect, and its binary form.

/// What a robot says about its build. Lengths are millimetres from the centre of its outline.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Handshake {
    pub name: String,
    pub width: u16,
    pub length: u16,
    pub tower: [i8; 2],
    pub axle: i8,
    /// From the tower's axis to each sensor.
    pub sensor_radii: [i8; 4],
    /// Degrees.
    pub sensor_headings: [u16; 4],
}

/// A robot's pose and ranges, in centimetres and degrees. A range of 0 means nothing was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Update {
    pub x: i16,
    pub y: i16,
    pub heading: i16,
    pub tower: i16,
    pub ranges: [u8; 4],
}

/// What is heard from a robot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Uplink {
    /// It has just been switched on.
    Booted,
    Handshake(Handshake),
    Update(Update),
    /// It has stopped, which is not to say that it has arrived.
    Idle,
    /// A count of the 10-bit converter.
    Battery(u16),
}

/// What a robot is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Downlink {
    /// Degrees and centimetres in the polar dialects; x and y in the Cartesian one.
    Order(i16, i16),
    Pause,
    Unpause,
    Confirm,
    Finish,
}

impl Uplink {
    /// `None` for a malformed message, and for debug text, lines and the like.
    pub fn decode(message: &[u8]) -> Option<Self> {
        match *message {
            [0, ref body @ ..] => Handshake::decode(body).map(Self::Handshake),
            [1, x0, x1, y0, y1, h0, h1, t0, t1, forward, left, rear, right] => {
                let [x, y, heading, tower] =
                    [[x0, x1], [y0, y1], [h0, h1], [t0, t1]].map(i16::from_le_bytes);
                let ranges = [forward, left, rear, right];
                Some(Self::Update(Update { x, y, heading, tower, ranges }))
            }
            [3] => Some(Self::Idle),
            // One fork's battery message has the number of another's drone update, which is longer.
            [12 | 13, low, high @ 0..=3] => Some(Self::Battery(u16::from_le_bytes([low, high]))),
            _ => None,
        }
    }
}

impl Handshake {
    fn decode(body: &[u8]) -> Option<Self> {
        let (&name_length, rest) = body.split_first()?;
        let (name, fields) = rest.split_at_checked(name_length.into())?;
        let fields: &[u8; 21] = fields.try_into().ok()?;
        let word = |at: usize| u16::from_le_bytes([fields[at], fields[at + 1]]);
        let signed = |at: usize| fields[at].cast_signed();
        (1..=10).contains(&name_length).then(|| Self {
            name: name.escape_ascii().to_string(),
            width: word(0),
            length: word(2),
            tower: [4, 5].map(signed),
            axle: signed(6),
            sensor_radii: [7, 8, 9, 10].map(signed),
            sensor_headings: [11, 13, 15, 17].map(word),
        })
    }
}

impl Downlink {
    pub fn encode(self) -> Vec<u8> {
        match self {
            Self::Order(a, b) => [&[2][..], &a.to_le_bytes(), &b.to_le_bytes()].concat(),
            Self::Pause => vec![4],
            Self::Unpause => vec![5],
            Self::Confirm => vec![6],
            Self::Finish => vec![7],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_battery_is_read_in_both_forks_and_a_drone_update_is_not_taken_for_it() {
        assert_eq!(Uplink::decode(&[12, 0x84, 0x03]), Some(Uplink::Battery(900)));
        assert_eq!(Uplink::decode(&[13, 0xFF, 0x03]), Some(Uplink::Battery(1023)));
        assert_eq!(Uplink::decode(&[&[12][..], &[1; 14]].concat()), None);
        assert_eq!(Uplink::decode(&[12, 0x00, 0x04]), None);
    }

    #[test]
    fn an_update_of_the_wrong_length_is_dropped() {
        assert_eq!(Uplink::decode(&[1; 12]), None);
        assert!(Uplink::decode(&[1; 13]).is_some());
        assert_eq!(Uplink::decode(&[1; 14]), None);
    }
}
