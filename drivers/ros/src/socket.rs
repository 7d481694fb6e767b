//! A WebSocket client that is handed its bytes.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use tungstenite::handshake::derive_accept_key;
use tungstenite::protocol::frame::Frame;
use tungstenite::protocol::frame::coding::{Data, OpCode};
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Error, Message, Utf8Bytes};

/// Bytes. This is the bridge's own default limit.
const LONGEST_MESSAGE: usize = 10_000_000;
const LONGEST_GREETING: usize = 8192;
/// These two are usually random, to keep a web page from steering what a proxy sees. A driver must
/// write the same bytes in every run, or its recordings could not be played back.
const KEY: &str = "RmxlZXQgcm9zIGRyaXZlcg==";
const MASK: [u8; 4] = *b"mask";

#[derive(Debug, PartialEq)]
pub enum Event {
    Opened,
    Text(Utf8Bytes),
    Pong,
}

#[derive(Debug)]
pub struct Socket {
    is_open: bool,
    protocol: WebSocketContext,
    incoming: Incoming,
    outgoing: Vec<u8>,
}

impl Socket {
    /// Begins the handshake with the server at `address`, as the operator gave it.
    pub fn connect(address: &str) -> Self {
        // A device's path says nothing of the server at its other end.
        let rest = address.split_once("://").map_or("localhost", |(_, rest)| rest);
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let request = format!(
            "GET /{path} HTTP/1.1\r\nHost: {host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {KEY}\r\n\r\n"
        );
        // The read buffer is zeroed at every read, so a small one is quicker.
        let config = WebSocketConfig::default()
            .read_buffer_size(8192)
            .max_frame_size(Some(LONGEST_MESSAGE))
            .max_message_size(Some(LONGEST_MESSAGE));
        Self {
            is_open: false,
            protocol: WebSocketContext::new(Role::Client, Some(config)),
            incoming: Incoming(VecDeque::new()),
            outgoing: request.into(),
        }
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.incoming.0.extend(bytes);
    }

    /// The next thing that has arrived. After an error the connection is of no more use.
    pub fn poll(&mut self) -> Result<Option<Event>, String> {
        if !self.is_open {
            return self.finish_handshake();
        }
        loop {
            return match self.protocol.read(&mut self.incoming) {
                Ok(Message::Text(text)) => Ok(Some(Event::Text(text))),
                Ok(Message::Pong(_)) => Ok(Some(Event::Pong)),
                Ok(Message::Close(_)) => Err("the bridge closed the WebSocket".into()),
                Ok(Message::Ping(payload)) => {
                    self.send(Frame::pong(payload));
                    continue;
                }
                Ok(_) => continue,
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
                Err(error) => Err(error.to_string()),
            };
        }
    }

    pub fn send_text(&mut self, text: String) {
        self.send(text_frame(text));
    }

    pub fn ping(&mut self) {
        self.send(Frame::ping(Vec::new()));
    }

    /// Queues a frame. It is dropped unless the socket is open.
    fn send(&mut self, frame: Frame) {
        if self.is_open {
            self.outgoing.extend(masked(frame));
        }
    }

    /// The bytes that are to go to the server.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.outgoing)
    }

    fn finish_handshake(&mut self) -> Result<Option<Event>, String> {
        let heard = self.incoming.0.make_contiguous();
        let Some(end) = heard.windows(4).position(|four| four == b"\r\n\r\n") else {
            let is_hopeless = heard.len() > LONGEST_GREETING;
            return if is_hopeless {
                Err("the server does not speak HTTP".into())
            } else {
                Ok(None)
            };
        };
        let response = String::from_utf8_lossy(&heard[..end]).into_owned();
        self.incoming.0.drain(..end + 4);
        let status = response.lines().next().unwrap_or_default();
        let accepts =
            response.lines().filter_map(|line| line.split_once(':')).any(|(name, value)| {
                name.eq_ignore_ascii_case("Sec-WebSocket-Accept")
                    && value.trim() == derive_accept_key(KEY.as_bytes())
            });
        if status.split(' ').nth(1) != Some("101") || !accepts {
            let status: String = status.chars().take(60).collect();
            return Err(format!("the server answers {status:?} and opens no WebSocket"));
        }
        self.is_open = true;
        Ok(Some(Event::Opened))
    }
}

/// A whole client frame with `text` in it, for the host to write when this driver cannot.
pub fn frame(text: String) -> Vec<u8> {
    masked(text_frame(text))
}

fn text_frame(text: String) -> Frame {
    Frame::message(text, OpCode::Data(Data::Text), true)
}

fn masked(mut frame: Frame) -> Vec<u8> {
    frame.header_mut().mask = Some(MASK);
    let mut bytes = Vec::new();
    // Writing to a vector cannot fail.
    let _ = frame.format(&mut bytes);
    bytes
}

/// What the protocol reads from. The answers that it writes have random masks, and are dropped.
#[derive(Debug)]
struct Incoming(VecDeque<u8>);

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.0.read(buffer)
    }
}

impl Write for Incoming {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    /// What a client makes of the handshake and then `frames`, up to the first error.
    fn events(frames: &[u8], piece: usize) -> Result<Vec<Event>, String> {
        let mut socket = Socket::connect("ws://robot:9090");
        let key = derive_accept_key(KEY.as_bytes());
        let response =
            format!("HTTP/1.1 101 Switching Protocols\r\nsec-websocket-accept: {key}\r\n\r\n");
        let mut events = Vec::new();
        for piece in [response.as_bytes(), frames].concat().chunks(piece) {
            socket.feed(piece);
            while let Some(event) = socket.poll()? {
                events.push(event);
            }
        }
        Ok(events)
    }

    #[test]
    fn a_web_server_that_is_no_bridge_is_named_by_its_answer() {
        let mut socket = Socket::connect("tcp://robot:80");
        assert!(socket.take_output().starts_with(b"GET / HTTP/1.1\r\nHost: robot:80\r\n"));
        socket.feed(b"HTTP/1.1 404 Not Found\r\n\r\n");
        assert!(socket.poll().unwrap_err().contains("404 Not Found"));
    }

    #[test]
    fn only_a_url_gives_the_path_that_is_asked_for() {
        let asks = |address, line: &[u8]| Socket::connect(address).take_output().starts_with(line);
        assert!(asks("ws://proxy/robot/1", b"GET /robot/1 ") && asks("/dev/pts/3", b"GET / "));
    }

    #[test]
    fn a_ping_is_answered_once_and_with_the_same_bytes_in_every_run() {
        let mut socket = Socket { is_open: true, ..Socket::connect("ws://robot:9090") };
        socket.take_output();
        socket.feed(b"\x89\x01m");
        assert_eq!(socket.poll(), Ok(None));
        assert_eq!(socket.take_output(), b"\x8A\x81mask\0");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_message_is_read_however_it_is_split(text in "[ -~]{0,125}", piece in 1..200_usize) {
            let frame = [&[0x81, text.len() as u8], text.as_bytes()].concat();
            prop_assert_eq!(events(&frame, piece), Ok(vec![Event::Opened, Event::Text(text.into())]));
        }

        #[test]
        fn noise_means_the_same_however_it_is_split(noise in vec(any::<u8>(), 0..200), piece in 1..50_usize) {
            prop_assert_eq!(events(&noise, piece), events(&noise, 999));
        }
    }
}
