//! What `fleet probe` makes of a camera.

use std::collections::BTreeMap;

use fleet_proto::v1::{self, camera, sighting::Kind};

use super::{Finding, Verdict};

/// The last that a camera has said of each thing.
#[derive(Default)]
pub(super) struct Sightings {
    /// When its frames were taken.
    exposures: Vec<f64>,
    robots: BTreeMap<String, v1::Pose>,
    floor: Option<v1::FloorEdge>,
    tags: Option<v1::SeenTags>,
}

impl Sightings {
    pub fn add(&mut self, time: f64, sighting: v1::Sighting) {
        let exposed = time - sighting.age;
        if self.exposures.last().is_none_or(|last| exposed > last + 1e-3) {
            self.exposures.push(exposed);
        }
        match sighting.kind {
            Some(Kind::Robots(seen)) => {
                let robots = seen.robots.into_iter();
                self.robots
                    .extend(robots.map(|robot| (robot.name, robot.pose.unwrap_or_default())));
            }
            Some(Kind::FloorEdge(edge)) => self.floor = Some(edge),
            Some(Kind::Tags(tags)) => self.tags = Some(tags),
            None => {}
        }
    }

    pub fn seconds(&self) -> f64 {
        self.exposures.last().map_or(0.0, |last| last - self.exposures[0])
    }

    pub fn judge(&self, model: &str, camera: &v1::Camera) -> Vec<Finding> {
        let mut findings = vec![match self.exposures.len() {
            0 | 1 => Verdict::Wrong.on("frames", "too few came"),
            count => {
                let rate = (count - 1) as f64 / self.seconds();
                Verdict::Ok.on("frames", format!("{rate:.1} a second, from a {model}"))
            }
        }];
        if let Some(camera::Kind::Ceiling(ceiling)) = &camera.kind {
            findings.extend(ceiling.robots.iter().map(|robot| self.judge_marker(robot)));
        }
        findings.extend(self.floor.as_ref().map(judge_floor));
        findings.extend(self.tags.as_ref().map(judge_tags));
        findings
    }

    fn judge_marker(&self, robot: &str) -> Finding {
        match self.robots.get(robot) {
            Some(v1::Pose { x, y, theta }) => {
                Verdict::Ok.on("marker", format!("{robot} is at ({x:.3}, {y:.3}, {theta:.2})"))
            }
            None => Verdict::Wrong
                .on("marker", format!("{robot} was not seen"))
                .help("put it in view, and check its patches' colours, size, spacing and height"),
        }
    }
}

fn judge_floor(edge: &v1::FloorEdge) -> Finding {
    let Some(ahead) = edge.rays.get(edge.rays.len() / 2) else {
        return Verdict::Wrong.on("floor", "none is in view");
    };
    let obstacles = edge.rays.iter().filter(|ray| ray.depth.is_some());
    let nearest = obstacles.map(|ray| ray.far).reduce(f32::min);
    let found =
        nearest.map_or("no low obstacle".into(), |at| format!("a low obstacle at {at:.2} m"));
    Verdict::Ok.on("floor", format!("in view from {:.2} m, with {found}", ahead.near))
}

fn judge_tags(seen: &v1::SeenTags) -> Finding {
    let places =
        seen.tags.iter().map(|tag| format!("{:.2} m away and {:.2} m up", tag.range, tag.height));
    let places = places.collect::<Vec<_>>().join("; ");
    Verdict::Ok.on("tags", if places.is_empty() { "none is in view".into() } else { places })
}
