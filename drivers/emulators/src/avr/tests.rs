//! The firmwares' own awkwardness, seen without a driver.

use crc::{CRC_8_MAXIM_DOW, Crc};

use crate::terminal::{Terminal, bytes};

const SYN: &str = "01 05 03 01 02 9C 00";
const SYNACK: &str = "02 03 04 01 03 AE 00";

const UPDATE: u8 = 1;
const IDLE: u8 = 3;
const PAUSE: u8 = 4;
const CONFIRM: u8 = 6;
const FINISH: u8 = 7;

/// A frame for the robot at address 3.
fn frame(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let mut plain = [&[3, 0, protocol], payload].concat();
    plain.push(Crc::<u8>::new(&CRC_8_MAXIM_DOW).checksum(&plain));
    [cobs::encode_vec(&plain), vec![0]].concat()
}

/// The protocol number and the payload of each frame.
fn frames(wire: &[u8]) -> Vec<Vec<u8>> {
    let stuffed = wire.split(|&byte| byte == 0).filter(|frame| !frame.is_empty());
    let plain = stuffed.map(|frame| cobs::decode_vec(frame).unwrap());
    plain.map(|plain| plain[2..plain.len() - 1].to_vec()).collect()
}

fn order(first: i16, second: i16) -> Vec<u8> {
    [&[2][..], &first.to_le_bytes(), &second.to_le_bytes()].concat()
}

/// A server that acknowledges whatever comes.
struct Server {
    terminal: Terminal,
    sent: u8,
}

impl Server {
    fn confirmed(model: &str) -> Self {
        let mut server = Self { terminal: Terminal::open(model, "radio"), sent: 0 };
        server.terminal.ask("");
        server.terminal.ask(bytes(SYNACK));
        server.run(1.2);
        server.tell(&[CONFIRM], 0.5);
        server
    }

    fn data(&mut self, message: &[u8]) -> Vec<u8> {
        self.sent += 1;
        frame(1, &[&[0, self.sent - 1, message.len() as u8, 0], message].concat())
    }

    fn tell(&mut self, message: &[u8], seconds: f64) -> Vec<Vec<u8>> {
        let data = self.data(message);
        self.terminal.emulation.write(self.terminal.link, data);
        self.run(seconds)
    }

    /// The messages that come in this time.
    fn run(&mut self, seconds: f64) -> Vec<Vec<u8>> {
        let (mut messages, mut answer) = (Vec::new(), Vec::new());
        for _ in 0..(seconds * 20.0).round() as u32 {
            for heard in frames(&self.terminal.exchange(std::mem::take(&mut answer), 0.05)) {
                match &heard[..] {
                    [0, 0, 0, message @ ..] => messages.push(message.to_vec()),
                    [1, 0, number, _, _, message @ ..] => {
                        messages.push(message.to_vec());
                        answer.extend(frame(1, &[1, number + 1]));
                    }
                    _ => {}
                }
            }
        }
        self.terminal.emulation.write(self.terminal.link, answer);
        messages
    }

    /// x, y, heading and tower angle, once an order has had time to end.
    fn after(&mut self, message: &[u8]) -> [i16; 4] {
        *updates(&self.tell(message, 10.0)).last().unwrap()
    }
}

fn updates(messages: &[Vec<u8>]) -> Vec<[i16; 4]> {
    let bodies = messages.iter().filter_map(|message| message.strip_prefix(&[UPDATE]));
    bodies.map(|body| [0, 1, 2, 3].map(|i| i16::from_le_bytes(body.as_chunks().0[i]))).collect()
}

fn idles(messages: &[Vec<u8>]) -> usize {
    messages.iter().filter(|message| message[..] == [IDLE]).count()
}

#[track_caller]
fn assert_near([x, y, heading, _]: [i16; 4], expected: [i16; 3]) {
    let is_near = [x, y, heading].iter().zip(expected).all(|(got, due)| (got - due).abs() <= 3);
    assert!(is_near, "{:?} is not {expected:?}", [x, y, heading]);
}

#[test]
fn the_example_frames_make_a_session() {
    let mut radio = Terminal::open("avr", "radio");
    assert_eq!(radio.exchange("", 2.1), bytes(SYN).repeat(2));
    assert_eq!(radio.exchange(bytes(SYNACK), 0.9), b"", "there is no third segment");
    let handshake = "01 0000 1A00 00 03415652 D200 BE00 1E00 27 16161616 0000 5A00 B400 0E01 C800";
    assert_eq!(frames(&radio.exchange("", 0.2)), [bytes(handshake)]);
    assert_eq!(radio.exchange(bytes("02 03 05 01 01 01 7F 00"), 3.0), b"", "it is sent once");

    radio.exchange(bytes("02 03 02 01 01 02 01 03 06 84 00"), 0.1);
    radio.exchange(bytes("02 03 02 01 03 01 05 05 02 A6 FF 32 02 B1 00"), 0.05);
    let answer = radio.exchange(bytes("02 03 05 01 04 02 62 00"), 0.05);
    assert_eq!(answer, bytes("01 06 03 01 01 03 05 00"), "ALIVE uses a number");
    assert!(radio.is_moving());
}

#[test]
fn a_robot_that_is_not_acknowledged_for_a_second_never_calls_again() {
    let mut radio = Terminal::open("avr", "radio");
    radio.ask("");
    let heard = frames(&radio.exchange(bytes(SYNACK), 3.0));
    assert!(heard.len() == 5 && heard.iter().all(|frame| *frame == heard[0]), "{heard:?}");
    assert_eq!(radio.exchange(frame(1, &[4, 0]), 30.0), b"");
    radio.emulation.reboot(radio.robot);
    assert_eq!(radio.exchange("", 1.5), bytes(SYN));
}

#[test]
fn a_damaged_frame_is_dropped_without_a_word() {
    let mut server = Server::confirmed("avr");
    let mut damaged = server.data(&order(0, 50));
    damaged[9] ^= 0x10;
    let heard = frames(&server.terminal.exchange(damaged, 0.5));
    assert!(heard.iter().all(|frame| frame[0] == 0) && !server.terminal.is_moving());
}

#[test]
fn finish_does_not_brake_and_pause_does_but_for_the_cartesian_build() {
    for (model, message, keeps_going) in
        [("avr", FINISH, true), ("avr", PAUSE, false), ("avr-cartesian", PAUSE, true)]
    {
        let mut server = Server::confirmed(model);
        server.tell(&if model == "avr" { order(0, 100) } else { order(100, 0) }, 1.0);
        server.tell(&[message], 0.2);
        assert_eq!(updates(&server.run(2.0)).len(), 0);
        assert_eq!(server.terminal.is_moving(), keeps_going, "{model} {message}");
    }
}

#[test]
fn a_connection_that_drops_in_mid_order_leaves_the_motors_running() {
    let mut server = Server::confirmed("avr");
    // The answer to a ping is what goes unacknowledged.
    let (drive, ping) = (server.data(&order(0, 50)), server.data(&[8]));
    server.terminal.ask(drive);
    server.terminal.listen(ping, 8.0);
    assert!(server.terminal.is_moving() && server.terminal.pose().x() > 3.2);
}

#[test]
fn a_burst_is_acknowledged_and_yet_overwritten() {
    let mut server = Server::confirmed("avr");
    let burst = [server.data(&order(0, 50)), server.data(&[5])].concat();
    let heard = frames(&server.terminal.exchange(burst, 0.5));
    assert!(heard.contains(&vec![1, 1, 3]) && !server.terminal.is_moving(), "{heard:?}");
}

#[test]
fn what_the_firmware_does_not_check_hangs_it() {
    let (stale_ack, flush, protocol) = (frame(1, &[1, 0]), vec![0], frame(2, &[0]));
    let long = frame(1, &[&[0, 1, 30, 0][..], &[5; 30]].concat());
    for wire in [stale_ack, flush, protocol, long] {
        let mut server = Server::confirmed("avr");
        server.terminal.listen(&wire, 0.1);
        assert_eq!(server.terminal.listen("", 5.0), "", "{wire:02X?}");
    }
}

#[test]
fn the_polar_build_turns_then_drives_reverses_and_ignores_small_orders() {
    let mut server = Server::confirmed("avr");
    assert_near(server.after(&order(90, 50)), [0, 50, 90]);
    assert_near(server.after(&order(0, -20)), [0, 30, 90]);
    assert_near(server.after(&order(-45, 0)), [0, 30, 45]);
    let before = server.terminal.pose();
    server.after(&order(4, 4));
    assert_eq!(server.terminal.pose(), before);
    server.tell(&order(0, 1000), 30.0);
    assert!((before.position().distance(server.terminal.pose().position()) - 3.2).abs() < 0.2);
}

#[test]
fn the_target_point_build_needs_a_distance_to_turn_and_turns_round_to_go_back() {
    let mut server = Server::confirmed("avr-target-point");
    assert_eq!(idles(&server.tell(&order(90, 0), 5.0)), 0);
    assert_eq!(server.terminal.pose().heading(), 0.0);
    let [x, _, heading, _] = server.after(&order(0, -30));
    assert!((x + 29).abs() <= 2 && heading.abs() > 170, "{x} {heading}");
}

#[test]
fn the_cartesian_build_takes_the_stop_order_for_home() {
    let mut server = Server::confirmed("avr-cartesian");
    assert_near(server.after(&order(0, -50)), [0, -49, 270]);
    assert_near(server.after(&order(0, 0)), [0, -1, 90]);
}

#[test]
fn idle_is_repeated_at_rest_by_one_build_and_not_by_another() {
    for (model, expected) in [("avr", 4), ("avr-target-point", 0)] {
        assert_eq!(idles(&Server::confirmed(model).run(10.0)), expected, "{model}");
    }
}

#[test]
fn the_self_stop_abandons_an_order_with_an_ordinary_idle() {
    let mut server = Server::confirmed("avr");
    server.terminal.carry_to(7.3, 3.0);
    let heard = server.tell(&order(0, 150), 5.0);
    assert!(idles(&heard) > 0 && !server.terminal.is_moving());
    assert!(server.terminal.pose().x() < 7.94);
}

#[test]
fn the_tower_steps_one_degree_at_rest_five_while_driving_and_none_in_a_turn() {
    let mut server = Server::confirmed("avr");
    for (message, step) in [(order(0, 0), 1), (order(170, 0), 0), (order(0, 100), 5)] {
        let heard = updates(&server.tell(&message, 2.0));
        assert!(heard[3..].windows(2).all(|two| two[1][3] - two[0][3] == step), "{heard:?}");
    }
}

fn confirmed_text_robot() -> Terminal {
    let mut radio = Terminal::open("avr-text", "radio");
    radio.ask("*\nconn 0\n");
    radio.ask("*\nswitch 0\n{S,CON}\n");
    radio
}

#[test]
fn a_text_robot_repeats_its_handshake_in_pieces_and_obeys_nothing_until_it_is_confirmed() {
    let mut radio = Terminal::open("avr-text", "radio");
    assert_eq!(radio.ask("*\nscan\n"), "[0]:nRF:new-0-AVR\n");
    radio.ask("*\nconn 0\n");
    let pieces = "[0]:AVR:{H,210,190,0,30,39,2[0]:AVR:2,22,22,22,0,90,180,[0]:AVR:270,200}\n";
    assert_eq!(radio.listen("*\nswitch 0\n{U,0,50}\n", 2.2), pieces.repeat(2));
    assert!(!radio.is_moving());
}

#[test]
fn a_text_order_waits_half_a_second_and_one_too_long_for_the_buffer_is_lost() {
    let mut radio = confirmed_text_robot();
    radio.listen("{U,45.0000,30.00000}\n", 1.0);
    radio.listen(bytes("2A0A 73776974636820300A 7B552C34352E302C33302E307D0A"), 0.45);
    assert_eq!(radio.pose().heading(), 0.0);
    radio.listen("{S,FIN}\n", 0.3);
    assert!(radio.is_moving());
    assert!(radio.listen("noise{}\n", 5.0).contains("[0]:AVR:\t\n"));
    assert!((radio.pose().heading().to_degrees() - 45.0).abs() < 4.0 && !radio.is_moving());
}

#[test]
fn a_text_robot_that_loses_its_link_drives_on_and_later_shakes_hands_again() {
    let mut radio = confirmed_text_robot();
    radio.listen("{U,0,50}\n", 1.5);
    radio.listen("*\ndrop 0\n", 5.0);
    assert!(radio.is_moving());
    assert!(radio.listen("*\nconn 0\n", 1.2).contains("{H,"));
}
