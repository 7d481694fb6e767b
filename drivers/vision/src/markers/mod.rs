//! Tracking robots from above, by two coloured patches on each.
//!
//! The method is that of Aalborg University's NXT mapper of 2013: pixels near a colour that adapts,
//! less those with few such neighbours, sought only round the last place. To that it adds a search
//! of the whole frame, and the checks by which it gives no pose rather than a wrong one.

mod overhead;
mod patch;

use fleet_geometry::{Point, Pose, Timestamp};

pub use self::overhead::{CalibrationError, Ground, Overhead};
use self::patch::{Patch, Search, Tint};
use crate::Frame;

/// Pixels round a patch's last place in which it is sought, besides how far it may have moved.
const MARGIN: usize = 5;
/// Metres a second. A patch that is faster is found by searching the whole frame.
const USUAL_SPEED: f64 = 0.5;
/// Seconds between searches of the whole frame for a robot that is being tracked.
const SEARCH_PERIOD: f64 = 1.0;
/// The patches' spacing may be off by this share, and by half a pixel.
const SPACING_TOLERANCE: f64 = 0.04;
/// A patch within this many metres of where one was has not moved.
const SAME_PLACE: f64 = 0.015;
/// One standard deviation of a patch's centre in pixels, and of a calibration in metres.
const NOISE: (f64, f64) = (0.4, 0.004);

/// The two square patches on top of a robot, one ahead of the other on its centre line.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marker {
    /// The red, green and blue of the front patch and of the rear one.
    pub colours: [[u8; 3]; 2],
    /// A patch's side, in metres.
    pub size: f64,
    /// Metres between their centres.
    pub spacing: f64,
    /// Metres from the point that the robot turns about, forwards to midway between them.
    pub ahead: f64,
    /// Metres above the floor.
    pub height: f64,
}

/// A robot in a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Seen {
    /// Where its body is.
    pub pose: Pose<Ground>,
    /// One standard deviation of its position, in metres.
    pub sigma_m: f64,
    /// One standard deviation of its heading, in radians.
    pub sigma_rad: f64,
}

/// Follows several robots through a ceiling camera's frames.
#[derive(Clone, Debug)]
pub struct MarkerTracker {
    view: Overhead,
    /// That of the first frame, which is taken to be the calibration's.
    size: Option<[usize; 2]>,
    tracks: Vec<Track>,
}

/// A front patch and a rear one.
type Pair = [Patch; 2];

#[derive(Clone, Debug)]
struct Track {
    marker: Marker,
    tints: [Tint; 2],
    state: State,
    /// Where its colours were seen while the robot was known to be elsewhere.
    lookalikes: Vec<Point<Ground>>,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one a robot, and it is mostly tracked")]
enum State {
    Lost,
    /// Any of these may be the robot. The one that moves is.
    Torn(Vec<Pair>),
    Tracked {
        pair: Pair,
        seen: Timestamp,
        searched: Timestamp,
        /// Where it was found, until it has shown that it is a robot by moving.
        found: Option<Pair>,
    },
}

impl Marker {
    /// Patches of 7 cm, 11 cm apart, on the floor under the point that the robot turns about.
    pub fn new(front: [u8; 3], rear: [u8; 3]) -> Self {
        Self { colours: [front, rear], size: 0.07, spacing: 0.11, ahead: 0.0, height: 0.0 }
    }
}

impl MarkerTracker {
    /// A tracker that has seen nothing yet.
    pub fn new(view: Overhead, markers: impl IntoIterator<Item = Marker>) -> Self {
        let track = |marker: Marker| Track {
            marker,
            tints: marker.colours.map(Tint::new),
            state: State::Lost,
            lookalikes: Vec::new(),
        };
        Self { view, size: None, tracks: markers.into_iter().map(track).collect() }
    }

    /// Each marker's robot in a frame that was taken at `time`; `None` where there is any doubt,
    /// and for all if the frame has another size than the first.
    pub fn track(&mut self, frame: &Frame, time: Timestamp) -> Vec<Option<Seen>> {
        if *self.size.get_or_insert(frame.size()) != frame.size() {
            return vec![None; self.tracks.len()];
        }
        self.tracks.iter_mut().map(|track| track.advance(frame, &self.view, time)).collect()
    }
}

impl Track {
    fn advance(&mut self, frame: &Frame, view: &Overhead, time: Timestamp) -> Option<Seen> {
        let marker = self.marker;
        let search = Search { frame, view, marker: &marker };
        self.state = self.follow(&search, time).unwrap_or_else(|| self.seek(&search, time));
        let State::Tracked { pair, .. } = self.state else { return None };
        self.tints.iter_mut().zip(&pair).for_each(|(tint, patch)| tint.adapt(patch));
        let [front, rear] = pair;
        let middle: Pose<Ground> =
            Pose::at(front.place.lerp(rear.place, 0.5), rear.place.bearing(front.place));
        Some(Seen {
            pose: middle * Pose::new(-marker.ahead, 0.0, 0.0),
            sigma_m: (NOISE.0 * front.grain).hypot(NOISE.1),
            sigma_rad: std::f64::consts::SQRT_2 * NOISE.0 * front.grain / marker.spacing,
        })
    }

    /// Looks round the last place. `None` if the whole frame has to be searched.
    fn follow(&mut self, search: &Search, time: Timestamp) -> Option<State> {
        let State::Tracked { pair, seen, mut searched, found } = self.state else { return None };
        let travel = USUAL_SPEED * time.secs_since(seen).clamp(0.0, 0.5);
        let near = [0, 1].map(|end| {
            let margin = MARGIN + (travel / pair[end].grain) as usize;
            search.within(pair[end].bounds.grown(margin, search.frame), &self.tints[end])
        });
        let [pair] = self.pairs(&near)[..] else { return None };
        let found = found.filter(|found| has_stayed(found, &pair));
        if time.secs_since(searched).abs() >= SEARCH_PERIOD {
            let all = self.tints.map(|tint| search.everywhere(&tint));
            let pairs = self.pairs(&all);
            if found.is_some() && pairs.len() > 1 {
                return Some(State::Torn(pairs));
            }
            self.note_lookalikes(&all, &pair);
            searched = time;
        }
        Some(State::Tracked { pair, seen: time, searched, found })
    }

    fn seek(&mut self, search: &Search, time: Timestamp) -> State {
        let all = self.tints.map(|tint| search.everywhere(&tint));
        let pairs = self.pairs(&all);
        let (pair, found) = match (&self.state, &pairs[..]) {
            (State::Torn(rivals), _) if pairs.len() <= rivals.len() => {
                let has_moved = |pair: &&Pair| !rivals.iter().any(|old| has_stayed(old, pair));
                match pairs.iter().filter(has_moved).collect::<Vec<_>>()[..] {
                    [&pair] => (pair, None),
                    // A rival that is gone may be the robot, under something.
                    _ => return self.state.clone(),
                }
            }
            (_, &[pair]) => (pair, Some(pair)),
            (_, []) => {
                self.tints = self.marker.colours.map(Tint::new);
                return State::Lost;
            }
            _ => return State::Torn(pairs),
        };
        self.note_lookalikes(&all, &pair);
        State::Tracked { pair, seen: time, searched: time, found }
    }

    /// The ways in which these front and rear patches could be the robot.
    fn pairs(&self, [fronts, rears]: &[Vec<Patch>; 2]) -> Vec<Pair> {
        let is_free = |patch: &&Patch| {
            self.lookalikes.iter().all(|other| other.distance(patch.place) > SAME_PLACE)
        };
        let spacing = self.marker.spacing;
        let is_spaced = |[front, rear]: &Pair| {
            (front.place.distance(rear.place) - spacing).abs()
                < SPACING_TOLERANCE * spacing + front.grain / 2.0
        };
        let with_rears = |&front| rears.iter().filter(is_free).map(move |&rear| [front, rear]);
        fronts.iter().filter(is_free).flat_map(with_rears).filter(is_spaced).collect()
    }

    fn note_lookalikes(&mut self, all: &[Vec<Patch>; 2], robot: &Pair) {
        let is_other =
            |place: &Point<Ground>| robot.iter().all(|own| own.place.distance(*place) > SAME_PLACE);
        self.lookalikes = all.iter().flatten().map(|patch| patch.place).filter(is_other).collect();
    }
}

fn has_stayed(before: &Pair, after: &Pair) -> bool {
    before.iter().zip(after).all(|(old, new)| old.place.distance(new.place) < SAME_PLACE)
}

#[cfg(test)]
mod tests {
    use super::*;

    const COLOURS: [[u8; 3]; 2] = [[235, 60, 150], [30, 75, 200]];

    /// A square of grey, with patches of 14 pixels that are 22 apart.
    fn frame(side: usize) -> Frame {
        let colour = |at: usize| match (at % side, at / side) {
            (154..168, 143..157) => COLOURS[0],
            (132..146, 143..157) => COLOURS[1],
            _ => [170; 3],
        };
        Frame::new(side, side, (0..side * side).flat_map(colour).collect()).unwrap()
    }

    #[test]
    fn a_frame_of_another_size_gives_no_pose() {
        let corners = [[0.0, 0.0], [200.0, 0.0], [200.0, 200.0], [0.0, 200.0]];
        let points = corners.map(|[x, y]| ([x, y], Point::new(0.005 * x, -0.005 * y)));
        let marker = Marker::new(COLOURS[0], COLOURS[1]);
        let mut tracker = MarkerTracker::new(Overhead::new(points).unwrap(), [marker]);
        let is_seen = |side| tracker.track(&frame(side), Timestamp::ZERO)[0].is_some();
        assert_eq!([200, 100, 400, 200].map(is_seen), [true, false, false, true]);
    }
}
