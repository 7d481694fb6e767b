//! A WebSocket client that is handed its bytes.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use tungstenite::handshake::client::generate_key;
use tungstenite::handshake::derive_accept_key;
use tungstenite::protocol::frame::Frame;
use tungstenite::protocol::frame::coding::{Data, OpCode};
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Error, Message, Utf8Bytes};

/// Bytes. This is the bridge's own default limit.
const LONGEST_MESSAGE: usize = 10_000_000;
const LONGEST_GREETING: usize = 8192;

#[derive(Debug, PartialEq)]
pub enum Event {
    Opened,
    Text(Utf8Bytes),
    Pong,
}

#[derive(Debug)]
pub struct Socket {
    /// What the server has to answer with, until it has.
    accept_key: Option<String>,
    protocol: WebSocketContext,
    pipe: Pipe,
}

impl Socket {
    /// Begins the handshake with the server at `address`, as the operator gave it.
    pub fn connect(address: &str) -> Self {
        let rest = address.split_once("://").map_or(address, |(_, rest)| rest);
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let key = generate_key();
        let request = format!(
            "GET /{path} HTTP/1.1\r\nHost: {host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {key}\r\n\r\n"
        );
        // The read buffer is zeroed at every read, so a small one is quicker.
        let config = WebSocketConfig::default()
            .read_buffer_size(8192)
            .max_frame_size(Some(LONGEST_MESSAGE))
            .max_message_size(Some(LONGEST_MESSAGE));
        Self {
            accept_key: Some(derive_accept_key(key.as_bytes())),
            protocol: WebSocketContext::new(Role::Client, Some(config)),
            pipe: Pipe { incoming: VecDeque::new(), outgoing: request.into() },
        }
    }

    pub fn is_open(&self) -> bool {
        self.accept_key.is_none()
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.pipe.incoming.extend(bytes);
    }

    /// The next thing that has arrived. After an error the connection is of no more use.
    pub fn poll(&mut self) -> Result<Option<Event>, String> {
        if self.accept_key.is_some() {
            return self.finish_handshake();
        }
        loop {
            return match self.protocol.read(&mut self.pipe) {
                Ok(Message::Text(text)) => Ok(Some(Event::Text(text))),
                Ok(Message::Pong(_)) => Ok(Some(Event::Pong)),
                Ok(Message::Close(_)) => Err("the bridge closed the WebSocket".into()),
                Ok(_) => continue,
                Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
                Err(error) => Err(error.to_string()),
            };
        }
    }

    /// Queues a message. It is dropped unless the socket is open.
    pub fn send(&mut self, message: Message) {
        // The pipe takes everything, so only a closed socket refuses, which `poll` reports.
        if self.is_open() && self.protocol.write(&mut self.pipe, message).is_ok() {
            let _ = self.protocol.flush(&mut self.pipe);
        }
    }

    /// The bytes that are to go to the server.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.pipe.outgoing)
    }

    fn finish_handshake(&mut self) -> Result<Option<Event>, String> {
        let heard = self.pipe.incoming.make_contiguous();
        let Some(end) = heard.windows(4).position(|four| four == b"\r\n\r\n") else {
            let is_hopeless = heard.len() > LONGEST_GREETING;
            return if is_hopeless {
                Err("the server does not speak HTTP".into())
            } else {
                Ok(None)
            };
        };
        let response = String::from_utf8_lossy(&heard[..end]).into_owned();
        self.pipe.incoming.drain(..end + 4);
        let status = response.lines().next().unwrap_or_default();
        let accepts =
            response.lines().filter_map(|line| line.split_once(':')).any(|(name, value)| {
                name.eq_ignore_ascii_case("Sec-WebSocket-Accept")
                    && Some(value.trim()) == self.accept_key.as_deref()
            });
        if status.split(' ').nth(1) != Some("101") || !accepts {
            let status: String = status.chars().take(60).collect();
            return Err(format!("the server answers {status:?} and opens no WebSocket"));
        }
        self.accept_key = None;
        Ok(Some(Event::Opened))
    }
}

/// A whole client frame with `text` in it, for the host to write when this driver cannot.
pub fn frame(text: String) -> Vec<u8> {
    let mut frame = Frame::message(text, OpCode::Data(Data::Text), true);
    frame.header_mut().mask = Some(*b"stop");
    let mut bytes = Vec::new();
    // Writing to a vector cannot fail.
    let _ = frame.format(&mut bytes);
    bytes
}

#[derive(Debug)]
struct Pipe {
    incoming: VecDeque<u8>,
    outgoing: Vec<u8>,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.incoming.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.incoming.read(buffer)
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.outgoing.write(bytes)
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
        let key = socket.accept_key.clone().unwrap();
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
