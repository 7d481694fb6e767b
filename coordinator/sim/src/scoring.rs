//! Holding what cameras have made of the world against the truth.

use fleet_core::Coordinator;
use fleet_emulators::{Floor, Sign};
use fleet_maps::geometry::{Point, Pose, Timestamp};
use fleet_proto::v1::{self, report, sighting};

use crate::report::{CeilingReport, TagReport, rounded};
use crate::truth::Truth;

/// A tag is found if one is known within this many metres of it.
const FOUND_WITHIN: f64 = 0.3;

/// Every pose that a ceiling camera has given. Its floor frame is the floor plan's.
#[derive(Default)]
pub(crate) struct CeilingLog {
    frames: usize,
    poses: Vec<(Timestamp, v1::seen_robots::Robot)>,
}

impl CeilingLog {
    pub(crate) fn note(&mut self, report: &v1::Report) {
        if let Some(report::Kind::Sighting(sighting)) = &report.kind
            && let Some(sighting::Kind::Robots(seen)) = &sighting.kind
        {
            let exposed = Timestamp::from_secs(report.time - sighting.age);
            self.frames += 1;
            self.poses.extend(seen.robots.iter().map(|robot| (exposed, robot.clone())));
        }
    }

    /// `None` if there was no such camera.
    pub(crate) fn score(&self, truth: &Truth) -> Option<CeilingReport> {
        let error = |(time, seen): &(Timestamp, v1::seen_robots::Robot)| {
            let step = truth.at(&seen.name, *time)?.to(Pose::<Floor>::try_from(seen.pose?).ok()?);
            Some([step.position().coords().norm(), step.heading().abs()])
        };
        let errors: Vec<_> = self.poses.iter().filter_map(error).collect();
        let squares = |part: usize| errors.iter().map(|error| error[part].powi(2)).sum::<f64>();
        let rms = |part| rounded((squares(part) / errors.len().max(1) as f64).sqrt());
        let worst =
            |part: usize| rounded(errors.iter().map(|error| error[part]).fold(0.0, f64::max));
        (self.frames > 0).then(|| CeilingReport {
            frames: self.frames,
            poses: errors.len(),
            rmse_m: rms(0),
            rmse_rad: rms(1),
            worst_m: worst(0),
            worst_rad: worst(1),
        })
    }
}

/// Pairs the coordinator's tags with the true ones, the nearest first. `None` if there are neither.
pub(crate) fn score_tags(real: &[Sign], core: &Coordinator, truth: &Truth) -> Option<TagReport> {
    let site = core.site();
    let mut pairs = Vec::new();
    for map in site.maps.iter().filter(|map| site.tags.iter().any(|tag| tag.map_id == map.id)) {
        let Some(frame) = truth.locate(core, map) else { continue };
        for tag in site.tags.iter().filter(|tag| tag.map_id == map.id) {
            let v1::Point { x, y } = tag.position.unwrap_or_default();
            let gaps =
                real.iter().map(|sign| sign.pose.position().distance(frame * Point::new(x, y)));
            pairs.extend(
                gaps.zip(0..)
                    .filter(|it| it.0 <= FOUND_WITHIN)
                    .map(|(gap, sign)| (gap, sign, tag.id)),
            );
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut matched: Vec<(f64, usize, u64)> = Vec::new();
    for pair in pairs {
        if matched.iter().all(|other| other.1 != pair.1 && other.2 != pair.2) {
            matched.push(pair);
        }
    }
    (!real.is_empty() || !site.tags.is_empty()).then(|| TagReport {
        placed: real.len(),
        found: matched.len(),
        spurious: site.tags.len() - matched.len(),
        worst_m: rounded(matched.last().map_or(0.0, |pair| pair.0)),
    })
}
