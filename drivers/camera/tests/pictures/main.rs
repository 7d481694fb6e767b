//! The camera driver on the test bench, with pictures drawn here.

mod carried;
mod ceiling;
mod model;
mod sources;

use std::io::Cursor;
use std::time::Duration;

use fleet_driver_camera::Camera;
use fleet_driver_sdk::v1::{report, sighting};
use fleet_driver_sdk::{Bench, Error, Port};
use image::{ImageFormat, Rgb, RgbImage};

const STREAM: Port = Port::tcp("stream", 80);
const FOLDER: Port = Port::path("folder");
const HEAD: &str = "HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=b\r\n\r\n";
/// A level camera 15 cm up, whose focal length in a frame 640 pixels wide is 500.
const LENS: &str = r#""robot": "pi", "field_of_view_degrees": 65.2385"#;
const BLUE: [u8; 3] = [30, 75, 200];

/// A grey picture of 640 × 480 pixels, with these rectangles: left, top, width and height.
fn picture(rectangles: &[([u32; 4], [u8; 3])]) -> RgbImage {
    RgbImage::from_fn(640, 480, |x, y| {
        let holds = |&&([left, top, width, height], _): &&([u32; 4], _)| {
            (left..left + width).contains(&x) && (top..top + height).contains(&y)
        };
        Rgb(rectangles.iter().rfind(holds).map_or([170; 3], |&(_, colour)| colour))
    })
}

fn encoded(picture: &RgbImage, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn part(picture: &RgbImage) -> Vec<u8> {
    let jpeg = encoded(picture, ImageFormat::Jpeg);
    [b"--b\r\nContent-Type: image/jpeg\r\n\r\n", &jpeg[..], b"\r\n"].concat()
}

fn start(settings: &str) -> Result<Bench<Camera>, Error> {
    Bench::start_with(&[("camera", settings)], &[(STREAM, "http://camera:8080/?action=stream")])
}

/// A camera whose stream has begun.
fn streaming(settings: &str) -> Bench<Camera> {
    let mut bench = start(settings).unwrap();
    bench.receive(STREAM, HEAD);
    bench
}

fn carried(more: &str) -> String {
    format!(r#"{{ "carried": {{ {LENS} {more} }} }}"#)
}

/// What the driver has seen, once it has had time for one frame.
fn sightings(bench: &mut Bench<Camera>) -> Vec<sighting::Kind> {
    bench.advance(Duration::from_millis(95));
    let seen = |kind| if let report::Kind::Sighting(it) = kind { it.kind } else { None };
    bench.take_kinds().into_iter().filter_map(seen).collect()
}

fn show(bench: &mut Bench<Camera>, picture: &RgbImage) -> Vec<sighting::Kind> {
    bench.receive(STREAM, part(picture));
    sightings(bench)
}

fn tags(seen: &[sighting::Kind]) -> Vec<fleet_driver_sdk::v1::seen_tags::Tag> {
    let of =
        |kind: &_| if let sighting::Kind::Tags(it) = kind { it.tags.clone() } else { Vec::new() };
    seen.iter().flat_map(of).collect()
}

#[track_caller]
fn assert_refused(settings: &str, words: &str) {
    let error = start(settings).err().expect("the settings are refused").to_string();
    assert!(error.contains(words), "{error}");
}
