//! The LEGO Communication Protocol, in its Bluetooth framing.

/// Stands for all three motors.
pub const ALL_MOTORS: u8 = 0xFF;

/// A reply's status byte.
pub mod status {
    pub const OK: u8 = 0x00;
    /// An I2C transfer is still running.
    pub const PENDING: u8 = 0x20;
    pub const MAILBOX_EMPTY: u8 = 0x40;
    /// The sensor port is busy, or not set up for I2C.
    pub const CHANNEL_NOT_READY: u8 = 0xE0;
    pub const NO_PROGRAM: u8 = 0xEC;
}

/// What a motor is told to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Run at a regulated speed until `degrees` past the previous target, then coast.
    Run { power: i8, degrees: u32 },
    /// Make the present position the target that the next `Run` counts from. The target follows
    /// the motor only while it runs without a limit, so this does that, with too little power to
    /// turn it.
    Rebase,
    /// Stop, and hold still.
    Brake,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    StartProgram(String),
    StopProgram,
    SetOutput(u8, Output),
    /// Sets a sensor port to I2C with 9 V.
    SetUpSonar(u8),
    GetOutput(u8),
    GetInput(u8),
    /// The closing zero is added.
    MessageWrite(u8, String),
    GetBattery,
    KeepAlive,
    /// Starts the I2C transfer that fetches a sonar's distance.
    AskDistance(u8),
    /// Collects the result of `AskDistance`.
    ReadDistance(u8),
    GetProgramName,
    /// Takes a message out of a mailbox.
    MessageRead(u8),
    GetVersion,
}

/// The content of a successful reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Done,
    Motor(MotorState),
    /// Whether the port is set up as `Request::SetUpSonar` leaves it.
    IsSonar(bool),
    Millivolts(u16),
    /// 255 means no echo.
    Centimetres(u8),
    ProgramName(String),
    /// Without its closing zero.
    Message(Vec<u8>),
    /// Major, then minor.
    Firmware(u8, u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MotorState {
    /// Whether it has power enough to turn. One that has not may still be coasting.
    pub is_driven: bool,
    /// RotationCount, which no move resets.
    pub degrees: i32,
}

/// An answer, or the status that came in its place.
pub type Reply = Result<Answer, u8>;

/// The bytes are not the reply that was due. The protocol has no way to find the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfStep;

impl Request {
    /// The opcode, and the length of the reply telegram.
    fn shape(&self) -> (u8, u8) {
        match self {
            Self::StartProgram(_) => (0x00, 3),
            Self::StopProgram => (0x01, 3),
            Self::SetOutput(..) => (0x04, 3),
            Self::SetUpSonar(_) => (0x05, 3),
            Self::GetOutput(_) => (0x06, 25),
            Self::GetInput(_) => (0x07, 16),
            Self::MessageWrite(..) => (0x09, 3),
            Self::GetBattery => (0x0B, 5),
            Self::KeepAlive => (0x0D, 7),
            Self::AskDistance(_) => (0x0F, 3),
            Self::ReadDistance(_) => (0x10, 20),
            Self::GetProgramName => (0x11, 23),
            Self::MessageRead(_) => (0x13, 64),
            Self::GetVersion => (0x88, 7),
        }
    }

    fn arguments(&self) -> Vec<u8> {
        match *self {
            Self::StartProgram(ref name) => name.bytes().take(19).chain([0; 20]).take(20).collect(),
            Self::SetOutput(port, output) => {
                let (power, mode, regulation, limit) = match output {
                    Output::Run { power, degrees } => (power, 0x07, 1, degrees),
                    Output::Rebase => (1, 0x03, 0, 0),
                    Output::Brake => (0, 0x07, 1, 0),
                };
                let head = [port, power.cast_unsigned(), mode, regulation, 0, 0x20];
                [&head[..], &limit.to_le_bytes()].concat()
            }
            Self::SetUpSonar(port) => vec![port, 0x0B, 0x00],
            Self::GetOutput(port) | Self::GetInput(port) | Self::ReadDistance(port) => vec![port],
            Self::MessageWrite(mailbox, ref text) => {
                [&[mailbox, text.len() as u8 + 1], text.as_bytes(), &[0]].concat()
            }
            Self::AskDistance(port) => vec![port, 2, 1, 0x02, 0x42],
            Self::MessageRead(mailbox) => vec![mailbox, 0, 1],
            _ => Vec::new(),
        }
    }

    fn encode(&self, flags: u8) -> Vec<u8> {
        let (arguments, (opcode, _)) = (self.arguments(), self.shape());
        let kind = flags | u8::from(*self == Self::GetVersion);
        [&[arguments.len() as u8 + 2, 0, kind, opcode][..], &arguments].concat()
    }

    /// The frame that asks for a reply.
    pub fn asking(&self) -> Vec<u8> {
        self.encode(0x00)
    }

    /// The frame that asks for none, and so costs no turn of the link.
    pub fn telling(&self) -> Vec<u8> {
        self.encode(0x80)
    }

    /// Reads the reply to this request from all that has come since it was sent. `None` while
    /// there is more to come.
    pub fn decode(&self, received: &[u8]) -> Result<Option<Reply>, OutOfStep> {
        let (opcode, length) = self.shape();
        // Errors keep their full length, but for an unknown opcode or a bad I2C port.
        let length = if received.first() == Some(&3) { 3 } else { length };
        let header = [length, 0, 0x02, opcode];
        let whole = usize::from(length) + 2;
        if received.len() > whole || received.iter().zip(header).any(|(&got, due)| got != due) {
            return Err(OutOfStep);
        }
        match received.get(4..) {
            Some([status::OK, data @ ..]) if received.len() == whole => {
                self.answer(data).map(|answer| Some(Ok(answer))).ok_or(OutOfStep)
            }
            Some(&[status, ..]) if received.len() == whole => Ok(Some(Err(status))),
            _ => Ok(None),
        }
    }

    fn answer(&self, data: &[u8]) -> Option<Answer> {
        match (self, data) {
            (&Self::GetOutput(asked), &[port, power, _, _, _, run, .., a, b, c, d]) => {
                let degrees = i32::from_le_bytes([a, b, c, d]);
                let is_driven = run != 0 && power.cast_signed().unsigned_abs() > 1;
                (port == asked).then_some(Answer::Motor(MotorState { is_driven, degrees }))
            }
            (&Self::GetInput(asked), &[port, _, _, kind, ..]) => {
                (port == asked).then_some(Answer::IsSonar(kind == 0x0B))
            }
            (Self::GetBattery, &[low, high]) => {
                Some(Answer::Millivolts(u16::from_le_bytes([low, high])))
            }
            (Self::ReadDistance(_), &[1, distance, ..]) => Some(Answer::Centimetres(distance)),
            (Self::ReadDistance(_), [0, ..]) => Some(Answer::Done),
            (Self::GetProgramName, [_, ..]) => {
                let name = data.split(|&byte| byte == 0).next()?;
                Some(Answer::ProgramName(name.escape_ascii().to_string()))
            }
            // Zeros inside a message are data, so only its size says where it ends.
            (Self::MessageRead(_), [_, size, message @ ..]) => {
                let (_, text) = message.get(..usize::from(*size))?.split_last()?;
                Some(Answer::Message(text.to_vec()))
            }
            (Self::GetVersion, &[_, _, minor, major]) => Some(Answer::Firmware(major, minor)),
            (Self::KeepAlive, [_, _, _, _]) => Some(Answer::Done),
            _ => (self.shape().1 == 3).then_some(Answer::Done),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn bytes(text: &str) -> Vec<u8> {
        hex::decode(text.replace(' ', "")).unwrap()
    }

    fn padded(text: &str, zeros: usize) -> Vec<u8> {
        [bytes(text), vec![0; zeros]].concat()
    }

    #[test]
    fn requests_match_those_captured_from_nxt_python() {
        assert_eq!(Request::GetVersion.asking(), bytes("02 00 01 88"));
        assert_eq!(Request::GetBattery.asking(), bytes("02 00 00 0B"));
        assert_eq!(Request::KeepAlive.asking(), bytes("02 00 00 0D"));
        assert_eq!(
            Request::SetOutput(0, Output::Run { power: 75, degrees: 0 }).telling(),
            bytes("0C 00 80 04 00 4B 07 01 00 20 00 00 00 00")
        );
        assert_eq!(Request::GetOutput(0).asking(), bytes("03 00 00 06 00"));
        assert_eq!(Request::SetUpSonar(3).telling(), bytes("05 00 80 05 03 0B 00"));
        assert_eq!(Request::AskDistance(3).asking(), bytes("07 00 00 0F 03 02 01 02 42"));
        assert_eq!(Request::ReadDistance(3).asking(), bytes("03 00 00 10 03"));
        assert_eq!(Request::MessageRead(0).asking(), bytes("05 00 00 13 00 00 01"));
    }

    #[test]
    fn replies_are_read_once_whole_and_not_before() {
        let counters = "19 00 02 06 00 00 4B 07 01 00 20 00 00 00 00 68 01 00 00 68 01 00 00 \
                        30 FD FF FF";
        let motor = Answer::Motor(MotorState { is_driven: true, degrees: -720 });
        let sonars = Answer::Message(vec![b'2', 42, 255, 0, 100]);
        for (request, wire, answer) in [
            (Request::GetVersion, bytes("07 00 02 88 00 7C 01 1D 01"), Answer::Firmware(1, 29)),
            (Request::GetBattery, bytes("05 00 02 0B 00 78 1E"), Answer::Millivolts(7800)),
            (Request::KeepAlive, bytes("07 00 02 0D 00 C0 27 09 00"), Answer::Done),
            (Request::GetOutput(0), bytes(counters), motor),
            (Request::AskDistance(3), bytes("03 00 02 0F 00"), Answer::Done),
            (Request::ReadDistance(3), padded("14 00 02 10 00 01 2A", 15), Answer::Centimetres(42)),
            (Request::MessageRead(0), padded("40 00 02 13 00 00 06 32 2A FF 00 64 00", 53), sonars),
        ] {
            assert!((0..wire.len()).all(|cut| request.decode(&wire[..cut]) == Ok(None)));
            assert_eq!(request.decode(&wire), Ok(Some(Ok(answer))));
        }
    }

    #[test]
    fn an_error_is_read_at_full_length_or_short() {
        let read = Request::ReadDistance(3);
        assert_eq!(read.decode(&padded("14 00 02 10 20", 17)), Ok(Some(Err(status::PENDING))));
        assert_eq!(read.decode(&bytes("03 00 02 10 C0")), Ok(Some(Err(0xC0))));
    }

    #[test]
    fn a_reply_to_another_request_is_never_taken() {
        assert_eq!(Request::GetOutput(0).decode(&bytes("05 00 02 0B 00 78 1E")), Err(OutOfStep));
        assert_eq!(Request::GetOutput(0).decode(&padded("19 00 02 06 00 01", 21)), Err(OutOfStep));
        assert_eq!(Request::GetBattery.decode(&bytes("03 00 02 0B 00")), Err(OutOfStep));
    }

    fn requests() -> impl Strategy<Value = Request> {
        prop::sample::select(vec![
            Request::StopProgram,
            Request::GetOutput(1),
            Request::GetInput(3),
            Request::GetBattery,
            Request::KeepAlive,
            Request::ReadDistance(3),
            Request::GetProgramName,
            Request::MessageRead(0),
            Request::GetVersion,
        ])
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_rotation_count_is_read_back(others: [u8; 17], degrees: i32) {
            let wire = [&bytes("19 00 02 06 00 02"), &others[..], &degrees.to_le_bytes()].concat();
            let read = Request::GetOutput(2).decode(&wire);
            prop_assert!(matches!(read, Ok(Some(Ok(Answer::Motor(it)))) if it.degrees == degrees));
        }

        #[test]
        fn any_message_is_read_back_with_its_zeros(text in vec(0..3_u8, 0..59)) {
            let mut wire = [&bytes("40 00 02 13 00 00"), &[text.len() as u8 + 1][..], &text].concat();
            wire.resize(66, 0);
            prop_assert_eq!(Request::MessageRead(0).decode(&wire), Ok(Some(Ok(Answer::Message(text)))));
        }

        #[test]
        fn whatever_follows_a_sound_header_is_judged_at_its_last_byte_and_no_later(
            request in requests(), status in prop_oneof![Just(0), any::<u8>()], data in vec(any::<u8>(), 62),
        ) {
            let (opcode, length) = request.shape();
            let (wire, whole) = ([&[length, 0, 2, opcode, status][..], &data].concat(), usize::from(length) + 2);
            prop_assert!((0..whole).all(|cut| request.decode(&wire[..cut]) == Ok(None)));
            let read = request.decode(&wire[..whole]);
            let is_right = if status == 0 { read != Ok(None) } else { read == Ok(Some(Err(status))) };
            prop_assert!(is_right);
            prop_assert_eq!(request.decode(&wire[..=whole]), Err(OutOfStep));
        }

        #[test]
        fn noise_before_a_reply_is_never_taken_for_one(noise in vec(any::<u8>(), 1..8)) {
            let wire = [noise, bytes("05 00 02 0B 00 78 1E")].concat();
            prop_assert_eq!(Request::GetBattery.decode(&wire), Err(OutOfStep));
        }
    }
}
