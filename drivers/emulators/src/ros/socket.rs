//! The server's end of a WebSocket, framed here so as to share no codec with the driver.

use tungstenite::handshake::derive_accept_key;

const LONGEST_MESSAGE: u64 = 10_000_000;
const LONGEST_REQUEST: usize = 8192;

const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const CLOSE: u8 = 8;
const PING: u8 = 9;
const PONG: u8 = 10;

#[derive(Default)]
pub struct Socket {
    is_open: bool,
    input: Vec<u8>,
    /// The fragments of a message so far.
    message: Vec<u8>,
    output: Vec<u8>,
}

/// The client has broken the protocol, or said goodbye.
struct Ended;

impl Socket {
    /// Hands `each` the texts that `bytes` completes, and says whether the connection goes on.
    pub fn feed(&mut self, bytes: &[u8], mut each: impl FnMut(&str)) -> bool {
        self.input.extend_from_slice(bytes);
        loop {
            match if self.is_open { self.read_frame(&mut each) } else { self.shake_hands() } {
                Ok(0) => return true,
                Ok(used) => self.input.drain(..used),
                Err(Ended) => return false,
            };
        }
    }

    pub fn send_text(&mut self, text: &str) {
        self.send(TEXT, text.as_bytes());
    }

    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    fn shake_hands(&mut self) -> Result<usize, Ended> {
        let Some(end) = self.input.windows(4).position(|four| four == b"\r\n\r\n") else {
            return if self.input.len() > LONGEST_REQUEST { Err(Ended) } else { Ok(0) };
        };
        let request = String::from_utf8_lossy(&self.input[..end]);
        let mut headers = request.lines().filter_map(|line| line.split_once(':'));
        let key = headers.find(|(name, _)| name.eq_ignore_ascii_case("Sec-WebSocket-Key"));
        let Some((_, key)) = key.filter(|_| request.starts_with("GET / ")) else {
            self.output.extend(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n");
            return Err(Ended);
        };
        let response = format!(
            "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
             Sec-WebSocket-Accept: {}\r\n\r\n",
            derive_accept_key(key.trim().as_bytes())
        );
        self.output.extend(response.bytes());
        self.is_open = true;
        Ok(end + 4)
    }

    /// Acts on the first frame and returns its size, which is 0 until all of it is there.
    fn read_frame(&mut self, each: &mut impl FnMut(&str)) -> Result<usize, Ended> {
        let &[flags, length, ref rest @ ..] = &self.input[..] else { return Ok(0) };
        let (is_masked, length) = (length & 0x80 != 0, length & 0x7F);
        let extra = match length {
            126 => 2,
            127 => 8,
            _ => 0,
        };
        let Some((digits, rest)) = rest.split_at_checked(extra) else { return Ok(0) };
        let long = digits.iter().fold(0, |length, &byte| length << 8 | u64::from(byte));
        let length = if extra == 0 { length.into() } else { long };
        if !is_masked || flags & 0x70 != 0 || length > LONGEST_MESSAGE - self.message.len() as u64 {
            return Err(Ended);
        }
        let Some(body) = rest.get(..4 + length as usize) else { return Ok(0) };
        let (used, (mask, masked)) = (2 + extra + body.len(), body.split_at(4));
        let payload: Vec<u8> = masked.iter().zip(mask.iter().cycle()).map(|(a, b)| a ^ b).collect();
        match flags & 0x0F {
            TEXT | CONTINUATION => {
                self.message.extend(payload);
                if flags & 0x80 != 0 {
                    each(str::from_utf8(&std::mem::take(&mut self.message)).map_err(|_| Ended)?);
                }
            }
            PING => self.send(PONG, &payload),
            PONG => {}
            _ => {
                self.send(CLOSE, &[]);
                return Err(Ended);
            }
        }
        Ok(used)
    }

    fn send(&mut self, opcode: u8, payload: &[u8]) {
        self.output.push(0x80 | opcode);
        match u16::try_from(payload.len()) {
            Ok(length @ ..126) => self.output.push(length as u8),
            Ok(length) => self.output.extend([126].into_iter().chain(length.to_be_bytes())),
            Err(_) => {
                self.output.extend([127].into_iter().chain((payload.len() as u64).to_be_bytes()))
            }
        }
        self.output.extend_from_slice(payload);
    }
}
