//! A camera that looks down on robots.

use fleet_driver_sdk::geometry::Point;
use fleet_driver_sdk::v1::{self, camera, seen_robots, sighting};
use fleet_driver_sdk::{Error, Timestamp};
use fleet_vision::{Frame, Marker, MarkerTracker, Overhead};

use crate::settings::{CeilingSettings, MarkerSettings, within};

/// The least that a patch's colour differs from grey, and from another colour, in any channel.
const LEAST_CONTRAST: u8 = 70;
const MOST_MARKERS: usize = 64;
/// A patch with fewer pixels along a side is dropped as noise.
const LEAST_PIXELS: f64 = 3.0;

pub(crate) struct Ceiling {
    resolution: [usize; 2],
    robots: Vec<String>,
    tracker: MarkerTracker,
}

impl Ceiling {
    pub fn new(settings: &CeilingSettings) -> Result<Self, Error> {
        let CeilingSettings { resolution, markers, .. } = settings;
        within("ceiling.markers, in number,", markers.len(), 1..=MOST_MARKERS)?;
        check_distinct(markers)?;
        let view = view(settings)?;
        let patches =
            markers.iter().map(|it| marker(it, settings)).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            resolution: *resolution,
            robots: markers.iter().map(|marker| marker.robot.clone()).collect(),
            tracker: MarkerTracker::new(view, patches),
        })
    }

    /// What it is, if its frames have this size.
    pub fn describe(&self, [width, height]: [usize; 2]) -> Result<camera::Kind, Error> {
        if [width, height] != self.resolution {
            let [across, down] = self.resolution;
            return Err(Error::new(format_args!(
                "its frames have {width} × {height} pixels, but its points were read in {across} × {down}"
            ))
            .help("set the camera back, or read the four points again"));
        }
        Ok(camera::Kind::Ceiling(camera::Ceiling { robots: self.robots.clone() }))
    }

    pub fn look(&mut self, frame: &Frame, exposed: Timestamp) -> sighting::Kind {
        let found = self.robots.iter().zip(self.tracker.track(frame, exposed));
        let robots = found.filter_map(|(name, seen)| {
            seen.map(|seen| seen_robots::Robot {
                name: name.clone(),
                pose: Some(seen.pose.into()),
                position_sigma: seen.sigma_m,
                heading_sigma: seen.sigma_rad,
            })
        });
        sighting::Kind::Robots(v1::SeenRobots { robots: robots.collect() })
    }
}

fn view(settings: &CeilingSettings) -> Result<Overhead, Error> {
    for point in &settings.points {
        for axis in [0, 1] {
            let last = settings.resolution[axis] as f64;
            within("ceiling.points.pixel", point.pixel[axis], 0.0..=last)?;
            within("ceiling.points.floor", point.floor[axis], -500.0..=500.0)?;
        }
    }
    let points = settings.points.map(|it| (it.pixel, Point::new(it.floor[0], it.floor[1])));
    let view = Overhead::new(points)
        .map_err(|error| Error::new(format_args!("settings.ceiling.points: {error}")))?;
    let Some([x, y, height]) = settings.lens else { return Ok(view) };
    Ok(view.hung(Point::new(x, y), within("ceiling.lens, in height,", height, 0.3..=50.0)?))
}

fn marker(settings: &MarkerSettings, ceiling: &CeilingSettings) -> Result<Marker, Error> {
    let MarkerSettings { robot, front, rear, .. } = settings;
    let refuse = |problem: &str| Error::new(format_args!("the marker of {robot:?}: {problem}"));
    let is_vivid = |&[red, green, blue]: &[u8; 3]| differs([red, green, blue], [green, blue, red]);
    if !(is_vivid(front) && is_vivid(rear) && differs(*front, *rear)) {
        return Err(refuse("its colours are too near to grey or to each other")
            .help("use two strong colours, such as [235, 60, 150] and [40, 90, 220]"));
    }
    if settings.height > 0.0 && ceiling.lens.is_none() {
        return Err(refuse("it is above the floor, so the lens's place is needed")
            .help("add lens = [X, Y, HEIGHT] to settings.ceiling"));
    }
    let highest = ceiling.lens.map_or(0.0, |[.., height]| 0.8 * height);
    let mut marker = Marker::new(*front, *rear);
    let key = |key: &str| format!("ceiling.markers.{key} of {robot:?}");
    marker.height = within(&key("height"), settings.height, 0.0..=highest)?;
    marker.size = within(&key("size"), settings.size.unwrap_or(marker.size), 0.01..=1.0)?;
    let spacing = settings.spacing.unwrap_or(marker.spacing);
    marker.spacing = within(&key("spacing"), spacing, marker.size..=2.0)?;
    marker.ahead = within(&key("ahead"), settings.ahead.unwrap_or(0.0), -2.0..=2.0)?;
    let pixels = marker.size * magnification(ceiling, marker.height);
    if pixels < LEAST_PIXELS {
        return Err(refuse(&format!("its patches would be only {pixels:.1} pixels wide")).help(
            "check that the points' `floor` is in metres; or use larger patches or more pixels",
        ));
    }
    Ok(marker)
}

/// The most pixels that a metre spans between any two of the points, `height` metres above them.
fn magnification(settings: &CeilingSettings, height: f64) -> f64 {
    let gap = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let mut on_floor: f64 = 0.0;
    for (place, a) in settings.points.iter().enumerate() {
        for b in &settings.points[..place] {
            on_floor = on_floor.max(gap(a.pixel, b.pixel) / gap(a.floor, b.floor));
        }
    }
    on_floor * settings.lens.map_or(1.0, |[.., lens]| lens / (lens - height))
}

/// Two robots may share one colour. With both, even the other way round, each would be the other.
fn check_distinct(markers: &[MarkerSettings]) -> Result<(), Error> {
    for (place, a) in markers.iter().enumerate() {
        for b in &markers[..place] {
            if a.robot == b.robot {
                return Err(Error::new(format_args!("robot {:?} has two markers", a.robot)));
            }
            let is_like = |front, rear| !differs(a.front, front) && !differs(a.rear, rear);
            if is_like(b.front, b.rear) || is_like(b.rear, b.front) {
                let (a, b) = (&a.robot, &b.robot);
                return Err(Error::new(format_args!("{b:?} and {a:?} have the same two colours"))
                    .help(
                        "give one of them another colour; swapping front and rear is not enough",
                    ));
            }
        }
    }
    Ok(())
}

fn differs(a: [u8; 3], b: [u8; 3]) -> bool {
    a.iter().zip(b).any(|(a, b)| a.abs_diff(b) >= LEAST_CONTRAST)
}
