//! The laser server, ulmsserver.

use std::io::Write;

use fleet_geometry::{Odom, Pose};

use super::{LASER, TRACK, shut, unix_time};
use crate::Board;
use crate::pi::scanner::{FRONT_STEP, MEASURING_STEPS, STEPS_PER_TURN, Scanner};

const GREETING: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
                        <laserServer name=\"ulmsserver\" version=\"2.1966\">\n";
/// Metres from the axle to the scanner.
const MOUNT_X: f64 = 0.255;
const DEGREES_PER_STEP: f64 = 360.0 / STEPS_PER_TURN as f64;
/// Seconds that the server takes off a scan's arrival to date it.
const ASSUMED_DELAY: f64 = 0.07;
const MOST_PUSHES: usize = 20;

pub struct LaserServer {
    scanner: Scanner,
    input: Vec<u8>,
    /// The odometry half-way through the scan under way.
    pose: Option<Pose<Odom>>,
    /// A whole scan that is on its way from the scanner.
    coming: Option<(Pose<Odom>, Vec<u16>)>,
    newest: Option<Scan>,
    serial: u64,
    /// The last scan that was handed to any client.
    handed_out: u64,
    pushes: Vec<Push>,
}

struct Scan {
    time: f64,
    pose: Pose<Odom>,
    /// From right to left.
    values: Vec<u16>,
}

struct Push {
    request: Request,
    every: u64,
    left: u64,
}

/// `word key=value key="a b" flag`, with or without a tag's brackets.
#[derive(Clone)]
struct Request {
    /// As typed.
    word: String,
    keys: Vec<(String, String)>,
}

impl Request {
    fn parse(line: &str) -> Option<Self> {
        let mut is_quoted = false;
        let is_gap = |character: char| {
            is_quoted ^= character == '"';
            character.is_whitespace() && !is_quoted
        };
        let line = line.trim().trim_start_matches('<').trim_end_matches(['>', '/']);
        let mut words = line.split(is_gap).filter(|word| !word.is_empty());
        let word = words.next()?.to_owned();
        let pairs = words.map(|word| word.split_once('=').unwrap_or((word, "")));
        let keys = pairs.map(|(key, value)| (key.to_lowercase(), value.trim_matches('"').into()));
        Some(Self { word, keys: keys.collect() })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.keys.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    fn count(&self, key: &str) -> Option<u64> {
        self.get(key)?.parse().ok().filter(|&count| count > 0)
    }

    fn reply(&self, key: &str, text: &str) -> Vec<u8> {
        format!("<{} {key}=\"{text}\"/>\n", self.word).into()
    }
}

impl Default for LaserServer {
    fn default() -> Self {
        Self {
            scanner: Scanner::new(Pose::new(MOUNT_X, 0.0, 0.0), TRACK).between_wheels(),
            input: Vec::new(),
            pose: None,
            coming: None,
            newest: None,
            serial: 0,
            handed_out: 0,
            pushes: Vec::new(),
        }
    }
}

impl LaserServer {
    pub fn connected(&mut self, board: &mut Board) {
        *self = Self { serial: self.serial, ..Self::default() };
        board.send(LASER, GREETING);
    }

    pub fn received(&mut self, bytes: &[u8], board: &mut Board) {
        for &byte in bytes {
            if byte != b'\n' {
                self.input.extend((self.input.len() < 1024).then_some(byte));
            } else if let Some(request) =
                Request::parse(&String::from_utf8_lossy(&std::mem::take(&mut self.input)))
            {
                self.serve(request, board);
            }
        }
    }

    pub fn step(&mut self, board: &mut Board) {
        if !board.is_connected(LASER) {
            return;
        }
        match self.scanner.step(&mut board.robot(0)) {
            4 => self.pose = Some(board.robot(0).odometry()),
            8 => {
                let values = self.scanner.values()[MEASURING_STEPS].iter().rev().copied();
                self.coming = self.pose.zip(Some(values.collect()));
            }
            1 => {
                let Some((pose, values)) = self.coming.take() else { return };
                self.newest =
                    Some(Scan { time: unix_time(board.now()) - ASSUMED_DELAY, pose, values });
                self.serial += 1;
                self.push(board);
            }
            _ => {}
        }
    }

    fn push(&mut self, board: &mut Board) {
        let mut pushes = std::mem::take(&mut self.pushes);
        let serial = self.serial;
        for push in pushes.iter_mut().filter(|push| serial.is_multiple_of(push.every)) {
            board.send(LASER, self.answer(&push.request));
            push.left -= 1;
        }
        pushes.retain(|push| push.left > 0);
        self.pushes = pushes;
    }

    fn serve(&mut self, request: Request, board: &mut Board) {
        let reply = match request.word.to_lowercase().as_str() {
            "q" => return board.hang_up(LASER),
            "quit" | "exit" => return shut(LASER, board),
            "scanpush" => self.subscribe(&request),
            _ => self.answer(&request),
        };
        board.send(LASER, reply);
    }

    fn subscribe(&mut self, request: &Request) -> Vec<u8> {
        if request.get("flush").is_some() {
            self.pushes.clear();
            return request.reply("info", "flushed");
        }
        let pushed = request.get("cmd").and_then(Request::parse);
        let Some(pushed) = pushed.filter(|_| self.pushes.len() < MOST_PUSHES) else {
            return request.reply("warning", "push command failed");
        };
        let (every, left) =
            (request.count("i").unwrap_or(1), request.count("n").unwrap_or(u64::MAX));
        self.pushes.push(Push { request: pushed, every, left });
        request.reply("info", &format!("push command succeded - now {}", self.pushes.len()))
    }

    fn answer(&mut self, request: &Request) -> Vec<u8> {
        let is_wanted = self.serial > self.handed_out || request.get("any").is_some();
        match (request.word.to_lowercase().as_str(), &self.newest) {
            ("alive", _) => request.reply("last", "0.001234"),
            ("scanget", Some(scan)) if is_wanted => {
                self.handed_out = self.serial;
                scan.encode(request, self.serial).unwrap_or_default()
            }
            ("scanget", _) => request.reply("warning", "No data (no new scan)"),
            _ => request.reply("warning", "Unsupported function keyword"),
        }
    }
}

impl Scan {
    fn encode(&self, request: &Request, serial: u64) -> std::io::Result<Vec<u8>> {
        let asked = request.get("codex").or(request.get("codec")).unwrap_or_default();
        let codec =
            ["BIN", "TAG"].into_iter().find(|it| it.eq_ignore_ascii_case(asked)).unwrap_or("HEX");
        let stride = request.count("interval").unwrap_or(1).min(100) as usize;
        let values = self.values.iter().step_by(stride);
        let (word, count, interval) =
            (&request.word, values.len(), stride as f64 * DEGREES_PER_STEP);
        let min = (FRONT_STEP as f64 - *MEASURING_STEPS.end() as f64) * DEGREES_PER_STEP;
        let angle = |beam: usize| min + beam as f64 * interval;

        let mut out = Vec::with_capacity(4 * count + 400);
        writeln!(
            out,
            "<{word} serial=\"{serial}\" interval=\"{interval:.6}\" count=\"{count}\" tod=\"{:.6}\" \
             unit=\"mm\" min=\"{min:.2}\" max=\"{:.2}\" codec=\"{codec}\" maxValidRange=\"4.1\">",
            self.time,
            angle(count.saturating_sub(1)),
        )?;
        if request.get("pose") != Some("false") {
            let [x, y, heading] = self.pose.into();
            writeln!(out, "<pose name=\"robot\" x=\"{x:.3}\" y=\"{y:.3}\" h=\"{heading:.3}\"/>")?;
            writeln!(out, "<pos3d x=\"{MOUNT_X}\" y=\"0\" z=\"0.04\"  name=\"device\"/>")?;
            writeln!(out, "<rot3d name=\"device\" Omega=\"0\" Phi=\"0\" Kappa=\"0\"/>")?;
        }
        if codec == "TAG" {
            for (beam, &value) in values.enumerate() {
                let (code, metres) = (if value < 20 { value } else { 0 }, f64::from(value) / 1e3);
                writeln!(
                    out,
                    "<lval f=\"{code}\" ang=\"{:.2}\" dist=\"{metres:.3}\"/>",
                    angle(beam)
                )?;
            }
        } else {
            // Only some of the error codes are flagged.
            let flagged =
                |&value: &u16| if (1..=7).contains(&value) { value | 0x8000 } else { value };
            let bytes =
                values.map(flagged).map(u16::to_le_bytes).collect::<Vec<_>>().into_flattened();
            let payload = if codec == "HEX" { hex::encode(bytes).into_bytes() } else { bytes };
            write!(out, "<bin size=\"{}\" codec=\"{codec}\">", payload.len())?;
            out.extend(payload);
            writeln!(out, "</bin>")?;
        }
        writeln!(out, "</{word}>")?;
        Ok(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_is_low_byte_first_and_flags_only_codes_one_to_seven() {
        let scan = Scan { time: 0.0, pose: Pose::identity(), values: vec![1633, 945, 0, 7, 16] };
        let reply = scan.encode(&Request::parse("ScanGet pose=false").unwrap(), 799).unwrap();
        let ending = "<bin size=\"20\" codec=\"HEX\">6106b103000007801000</bin>\n</ScanGet>\n";
        assert!(reply.ends_with(ending.as_bytes()));
    }
}
