//! The brick's own awkwardness, seen without a driver.

use crate::terminal::{Terminal, bytes};

struct Brick(Terminal);

impl Brick {
    fn new(model: &str) -> Self {
        Self(Terminal::open(model, "brick"))
    }

    /// A brick that runs the Aalborg program.
    fn mapping() -> Self {
        let mut brick = Self::new("nxt-aalborg");
        assert_eq!(brick.start("MainTask.rxe"), 0);
        brick.wait(0.5);
        brick
    }

    /// Sends telegrams in one write, and returns the replies without their lengths.
    fn ask_all(&mut self, telegrams: &[&str]) -> Vec<Vec<u8>> {
        let framed = |text: &&str| [vec![bytes(text).len() as u8, 0], bytes(text)].concat();
        let heard = self.0.exchange(telegrams.iter().flat_map(framed).collect::<Vec<_>>(), 0.12);
        let (mut rest, mut replies) = (&heard[..], Vec::new());
        while let [length, 0, more @ ..] = rest {
            let (reply, after) = more.split_at((*length).into());
            replies.push(reply.to_vec());
            rest = after;
        }
        replies
    }

    fn ask(&mut self, telegram: &str) -> Vec<u8> {
        self.ask_all(&[telegram]).concat()
    }

    fn status(&mut self, telegram: &str) -> u8 {
        self.ask(telegram)[2]
    }

    fn wait(&mut self, seconds: f64) {
        self.0.listen("", seconds);
    }

    fn start(&mut self, name: &str) -> u8 {
        self.status(&format!("00 00 {:0<40}", hex::encode(name)))
    }

    /// Motor A's TachoCount, BlockTachoCount and RotationCount.
    fn counters(&mut self) -> [i32; 3] {
        let reply = self.ask("00 06 00");
        [0, 1, 2].map(|counter| i32::from_le_bytes(reply[13..].as_chunks().0[counter]))
    }

    fn post(&mut self, mailbox: u8, text: &str) -> u8 {
        self.status(&format!("00 09 {mailbox:02X} {:02X} {} 00", text.len() + 1, hex::encode(text)))
    }

    /// Empties a mailbox, and returns its messages without their closing zeros.
    fn mail(&mut self, mailbox: u8) -> Vec<Vec<u8>> {
        let take = || {
            let reply = self.ask(&format!("00 13 {mailbox:02X} 00 01"));
            (reply[2] == 0).then(|| reply[5..4 + usize::from(reply[4])].to_vec())
        };
        std::iter::from_fn(take).collect()
    }
}

const AT_THE_ORIGIN: &str = "5200000.000000.000000.0";

#[test]
fn the_example_requests_get_the_example_replies() {
    let mut brick = Terminal::open("nxt", "brick");
    for (request, reply) in [
        ("02 00 01 88", "07 00 02 88 00 7C 01 1D 01"),
        ("02 00 00 0D", "07 00 02 0D 00 C0 27 09 00"),
        ("05 00 80 05 03 0B 00", ""),
        ("07 00 00 0F 03 02 01 02 42", "03 00 02 0F 00"),
        ("03 00 00 0E 03", "04 00 02 0E 00 01"),
        ("0C 00 80 04 00 4B 07 01 00 20 00 00 00 00", ""),
    ] {
        assert_eq!(brick.exchange(bytes(request), 0.12), bytes(reply), "{request}");
    }
    let state = brick.exchange(bytes("03 00 00 06 00"), 0.12);
    assert_eq!((state.len(), &state[..15]), (27, &bytes("190002060000 4B0701002000000000")[..]));
}

#[test]
fn a_round_trip_takes_sixty_milliseconds() {
    let mut brick = Terminal::open("nxt", "brick");
    assert_eq!(brick.listen(bytes("02 00 00 0B"), 0.05), "");
    assert_eq!(brick.exchange("", 0.07).len(), 7);
}

#[test]
fn errors_keep_their_length_but_for_an_unknown_opcode_or_a_bad_i2c_port() {
    let mut brick = Brick::new("nxt");
    assert_eq!(brick.ask("00 06 07"), [bytes("02 06 C0"), vec![0; 22]].concat());
    assert_eq!(brick.ask("00 11"), [bytes("02 11 EC"), vec![0; 20]].concat());
    assert_eq!(brick.ask("00 10 07"), bytes("02 10 C0"));
    assert_eq!(brick.ask("00 7F"), bytes("02 7F BE"));
    assert_eq!(brick.ask("05 0B"), b"", "an unknown type gets no answer");
    assert_eq!(brick.ask("00 06").len(), 25, "a request's length is never checked");
}

#[test]
fn after_a_stray_byte_nothing_is_understood_until_the_link_is_reopened() {
    let mut brick = Brick::new("nxt");
    brick.0.ask([0x55]);
    assert_eq!(brick.ask_all(&["00 0B"; 5]).len(), 0);
    brick.0.emulation.disconnect(brick.0.link);
    assert!(brick.0.emulation.connect(brick.0.link));
    assert_eq!(brick.status("00 0B"), 0);
}

#[test]
fn a_motor_coasts_past_its_limit_and_the_overshoot_shortens_the_next_move() {
    let mut brick = Brick::new("nxt");
    let [first, second] = [(); 2].map(|()| {
        brick.ask("80 04 00 28 07 01 00 20 68 01 00 00");
        brick.wait(2.0);
        brick.counters()[0]
    });
    assert!((375..400).contains(&first), "{first}");
    assert!((second - first - 360).abs() <= 2, "the overshoot does not add up: {second}");
    assert_eq!(brick.ask("00 06 00")[4..13], bytes("28 07 01 00 00 68 01 00 00"));
}

#[test]
fn an_active_stop_is_shorter_than_coasting() {
    let [braked, coasted] = ["07 01 00 20", "00 00 00 00"].map(|modes| {
        let mut brick = Brick::new("nxt");
        brick.ask("80 04 00 28 07 01 00 20 00 00 00 00");
        brick.wait(0.5);
        brick.ask(&format!("80 04 00 00 {modes} 00 00 00 00"));
        brick.wait(1.0);
        brick.counters()[0]
    });
    assert!(braked + 10 < coasted, "{braked} {coasted}");
}

#[test]
fn each_counter_has_its_own_reset_and_a_program_zeroes_all_three() {
    let mut brick = Brick::new("nxt-aalborg");
    for (reset, is_zero) in [
        ("00 0A 00 01", [false, true, false]),
        ("00 0A 00 00", [false, false, true]),
        ("00 21 00", [true, false, false]),
    ] {
        brick.ask("80 04 00 28 07 01 00 20 5A 00 00 00");
        brick.wait(1.0);
        brick.ask(reset);
        assert_eq!(brick.counters().map(|count| count == 0), is_zero, "{reset}");
    }
    brick.ask("80 05 00 0B 00");
    brick.start("MainTask.rxe");
    assert_eq!(brick.counters(), [0; 3]);
    assert_eq!(brick.ask("00 07 00")[6], 0, "the port is set to no sensor");
}

#[test]
fn a_lost_link_does_not_stop_a_move_without_a_limit() {
    let mut brick = Brick::new("nxt");
    brick.ask("80 04 FF 28 07 01 00 20 00 00 00 00");
    brick.0.emulation.unplug(brick.0.link);
    brick.wait(10.0);
    assert!(brick.0.is_moving());
}

#[test]
fn the_sonar_is_busy_after_a_change_of_type_and_during_a_transfer() {
    let (mut brick, ask) = (Brick::new("nxt"), "00 0F 03 02 01 02 42");
    let mut statuses = |telegrams: &[&str]| -> Vec<u8> {
        brick.ask_all(telegrams).iter().map(|reply| reply[2]).collect()
    };
    assert_eq!(statuses(&[ask, "80 05 03 0B 00", ask]), [0xE0, 0xE0]);
    assert_eq!(statuses(&[ask, "00 0E 03", "00 10 03", ask]), [0, 0x20, 0x20, 0xE0]);
    assert_eq!(statuses(&["00 10 03", "80 05 00 0B 00"]), [0]);
    assert_eq!(statuses(&["00 0F 00 02 01 02 42"]), [0]);
    assert_eq!(statuses(&["00 0E 00"]), [0xDD], "nothing is plugged into that port");
}

#[test]
fn the_sonar_reads_22_for_anything_nearer_and_255_for_nothing() {
    let mut brick = Brick::new("nxt");
    brick.ask("80 05 03 0B 00");
    for (x, expected) in [(7.88, 22..=23), (7.0, 99..=103), (4.0, 255..=255)] {
        brick.0.carry_to(x, 3.0);
        let mut readings = [(); 5].map(|()| {
            brick.ask("80 0F 03 02 01 02 42");
            brick.ask("00 10 03")[4]
        });
        readings.sort_unstable();
        assert!(expected.contains(&readings[2]), "{x}: {readings:?}");
    }
}

#[test]
fn a_message_is_checked_for_its_size_then_its_mailbox_then_a_program() {
    let mut brick = Brick::new("nxt");
    let telegrams = ["00 09 14 01 41", "00 09 14 01 00", "00 09 00 01 00", "00 13 14 00 01"];
    assert_eq!(telegrams.map(|telegram| brick.status(telegram)), [0xC0, 0xEE, 0xEC, 0xEC]);
    assert_eq!(brick.start("MainTask.rxe"), 0xC0);
    let mut brick = Brick::mapping();
    let telegrams = ["00 13 14 00 01", "00 13 13 00 01"];
    assert_eq!(telegrams.map(|telegram| brick.status(telegram)), [0xEE, 0x40]);
}

#[test]
fn a_sixth_message_drops_the_oldest_and_a_peek_takes_nothing() {
    let mut brick = Brick::mapping();
    for text in ["a", "b\0b", "c", "d", "e", "f"] {
        assert_eq!(brick.post(12, text), 0);
    }
    assert_eq!(brick.ask("00 13 0C 07 00")[2..9], *b"\0\x07\x04b\0b\0");
    assert_eq!(brick.mail(12).concat(), b"b\0bcdef");
}

#[test]
fn a_brick_that_is_not_kept_alive_goes_to_sleep() {
    let mut brick = Brick::new("nxt");
    brick.ask("00 0D");
    brick.wait(590.0);
    assert_eq!(brick.status("00 0B"), 0);
    brick.wait(20.0);
    assert_eq!(brick.ask("00 0D"), b"");
}

#[test]
fn what_is_written_while_the_program_starts_is_lost() {
    let mut brick = Brick::new("nxt-aalborg");
    brick.start("MainTask.rxe");
    assert_eq!(brick.post(1, "51"), 0);
    brick.wait(1.0);
    assert_eq!(brick.mail(0).len(), 0);
}

#[test]
fn the_program_asks_for_its_pose_and_drives_half_the_way_until_it_is_near() {
    let mut brick = Brick::mapping();
    brick.post(1, "5000400.000000.0");
    brick.post(1, "51");
    brick.wait(5.0);
    assert_eq!(brick.mail(0), [b"0"], "it waits for ever, and discards the other message");
    for (pose, x, said) in [(AT_THE_ORIGIN, 2.2, b"0"), ("5200200.000000.000000.0", 2.4, b"1")] {
        brick.post(1, pose);
        brick.wait(3.0);
        assert!((brick.0.pose().x() - x).abs() < 0.03, "{:?}", brick.0.pose());
        assert_eq!(brick.mail(0), [said]);
    }
}

#[test]
fn a_pose_is_ignored_when_idle_but_one_that_is_still_queued_is_the_next_answer() {
    let mut brick = Brick::mapping();
    brick.post(1, AT_THE_ORIGIN);
    brick.post(1, "5000400.000000.0");
    brick.wait(2.0);
    assert!(brick.0.pose().x() == 2.0);
    brick.post(1, AT_THE_ORIGIN);
    brick.post(1, AT_THE_ORIGIN);
    brick.wait(5.0);
    assert_eq!(brick.mail(0), [b"0"; 3]);
    assert!((brick.0.pose().x() - 2.4).abs() < 0.03, "{:?}", brick.0.pose());
}

#[test]
fn every_other_measurement_squares_the_robot_up_and_reverses_it() {
    let mut brick = Brick::mapping();
    brick.post(1, "51");
    brick.post(1, "5200000.000000.000080.0");
    brick.wait(9.0);
    assert_eq!(brick.mail(0), [&b"0"[..], b"2\0\0\0\0"], "it never sets up its own sonars");
    let moved = brick.0.pose();
    assert!((moved.x() - 1.89).abs() < 0.01 && (moved.heading().to_degrees() - 10.0).abs() < 2.0);

    brick.0.carry_to(7.39, 1.0);
    brick.ask_all(&["80 05 00 0B 00", "80 05 01 0B 00"]);
    brick.post(1, "51");
    brick.wait(7.0);
    let mail = brick.mail(0).concat();
    assert!(matches!(mail[..], [b'2', 46..=55, 255, 255, 96..=105]), "{mail:?}");
    assert!(brick.0.pose().x() == 7.39);
}
