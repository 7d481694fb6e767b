//! A camera's web server, which streams MJPEG as mjpg-streamer does.

use std::time::Duration;

use fleet_geometry::Timestamp;

use super::Camera;
use crate::{Board, Firmware, Port};

/// Where the stream is.
pub(crate) const PATH: &str = "/stream.mjpg";
/// From a frame's exposure until it has arrived.
const LATENCY: Duration = Duration::from_millis(50);
const LONGEST_REQUEST: usize = 8 << 10;
const HEAD: &str = "HTTP/1.0 200 OK\r\nConnection: close\r\nCache-Control: no-store\r\n\
                    Content-Type: multipart/x-mixed-replace;boundary=frame\r\n\r\n--frame\r\n";

pub(crate) struct Server {
    camera: Camera,
    period: Duration,
    due: Timestamp,
    client: Client,
}

enum Client {
    Asking(Vec<u8>),
    Watching,
}

impl Server {
    pub(crate) fn new(camera: Camera, period: Duration) -> Self {
        Self { camera, period, due: Timestamp::ZERO, client: Client::Asking(Vec::new()) }
    }
}

impl Firmware for Server {
    fn ports(&self) -> Vec<Port> {
        vec![Port::http("stream").latency(LATENCY)]
    }

    fn connected(&mut self, _: usize, _: &mut Board<'_>) {
        self.client = Client::Asking(Vec::new());
    }

    fn received(&mut self, port: usize, bytes: &[u8], board: &mut Board<'_>) {
        let Client::Asking(request) = &mut self.client else { return };
        request.extend(bytes);
        if !request.windows(4).any(|it| it == b"\r\n\r\n") && request.len() < LONGEST_REQUEST {
            return;
        }
        if request.starts_with(format!("GET {PATH} HTTP/1.").as_bytes()) {
            board.send(port, HEAD);
            self.client = Client::Watching;
        } else {
            board.send(port, "HTTP/1.0 404 Not Found\r\nContent-Length: 0\r\n\r\n");
            board.hang_up(port);
        }
    }

    /// Nothing is drawn while nobody watches.
    fn step(&mut self, board: &mut Board<'_>) {
        let now = board.now();
        if now < self.due {
            return;
        }
        self.due = (self.due + self.period).max(now);
        if matches!(self.client, Client::Watching) && board.is_connected(0) {
            let jpeg = self.camera.shoot(board.world);
            let (length, stamp) = (jpeg.len(), now.as_secs());
            let headers = format!(
                "Content-Type: image/jpeg\r\nContent-Length: {length}\r\nX-Timestamp: {stamp:.6}\r\n\r\n"
            );
            board.send(0, [headers.as_bytes(), &jpeg, b"\r\n--frame\r\n"].concat());
        }
    }

    fn reboot(&mut self, _: usize, _: &mut Board<'_>) {}
}
