//! What the first pass finds in a bag, and the choice of which topics to play.

use std::collections::BTreeMap;
use std::time::Duration;

use fleet_driver_sdk::Timestamp;
use fleet_driver_sdk::geometry::{Odom, Pose};

use super::decode::{self, Kind, Transform};
use super::frames::Frames;
use super::storage::Message;
use crate::reach::Reach;
use crate::recording::Warnings;
use crate::track::Track;

/// Seconds. Clocks that differ by more were never set to each other; less may be mere delay.
const CLOCKS_APART: f64 = 1.0;

#[derive(Default)]
pub struct Contents {
    lasers: BTreeMap<String, Laser>,
    odometry_topics: BTreeMap<String, Odometry>,
    /// Transforms out of an odometry frame, by their child, for bags with no odometry topic.
    odometry_transforms: BTreeMap<String, Odometry>,
    pub frames: Frames,
}

#[derive(Clone, Copy)]
struct Times {
    stamp: Timestamp,
    received: Timestamp,
}

#[derive(Default)]
pub struct Laser {
    pub frame: String,
    pub reach: Reach,
    times: Vec<Times>,
}

#[derive(Default)]
pub struct Odometry {
    /// The frame on the robot whose poses these are.
    pub base: String,
    poses: Vec<(Times, Pose<Odom>)>,
}

impl Contents {
    pub fn add(&mut self, message: &Message) -> Result<(), String> {
        let (topic, received) = (&message.topic.name, message.received);
        match message.topic.kind {
            Kind::LaserScan => {
                let scan = decode::laser_scan(message)?;
                let laser = self.lasers.entry(topic.clone()).or_default();
                laser.frame = scan.frame;
                laser.reach.add(&scan.fan.ranges, Some(scan.reach));
                laser.times.push(Times { stamp: scan.stamp, received });
            }
            Kind::Odometry => {
                let odometry = self.odometry_topics.entry(topic.clone()).or_default();
                odometry.add(&decode::odometry(message)?, received)?;
            }
            Kind::Transforms => {
                for transform in decode::transforms(message)? {
                    if last_part(&transform.parent).contains("odom") && !topic.ends_with("_static")
                    {
                        let odometry = self.odometry_transforms.entry(transform.child.clone());
                        odometry.or_default().add(&transform, received)?;
                    }
                    self.frames.add(transform);
                }
            }
        }
        Ok(())
    }

    /// The topic asked for; else the one called `scan`; else the one with the most scans.
    pub fn take_laser(
        &mut self,
        asked: Option<&str>,
        warnings: &mut Warnings,
    ) -> Result<(String, Laser), String> {
        let rank = |name: &str, laser: &Laser| (last_part(name) == "scan", laser.times.len());
        take_best(&mut self.lasers, "scan_topic", asked, warnings, rank)?
            .ok_or_else(|| "there are no sensor_msgs/LaserScan messages in it".into())
    }

    /// The topic asked for; else, of those that move the laser, the one called `odom`; else the one
    /// with the most poses; else the same from the transforms.
    pub fn take_odometry(
        &mut self,
        asked: Option<&str>,
        laser: &Laser,
        warnings: &mut Warnings,
    ) -> Result<Option<Odometry>, String> {
        let rank = |name: &str, odometry: &Odometry| {
            let carries_laser = self.frames.between(&odometry.base, &laser.frame).is_some();
            (carries_laser, matches!(last_part(name), "odom" | "base_link"), odometry.poses.len())
        };
        let mut best =
            take_best(&mut self.odometry_topics, "odometry_topic", asked, warnings, rank)?;
        if best.is_none() {
            best = take_best(&mut self.odometry_transforms, "", None, &mut Warnings::new(), rank)?;
        }
        Ok(best.map(|(_, odometry)| odometry))
    }
}

impl Laser {
    pub fn stamps(&self) -> Vec<Timestamp> {
        self.times.iter().map(|times| times.stamp).collect()
    }
}

impl Odometry {
    fn add(&mut self, transform: &Transform, received: Timestamp) -> Result<(), String> {
        if self.poses.is_empty() {
            let is_named = !transform.child.is_empty();
            self.base = if is_named { transform.child.clone() } else { "base_link".into() };
        }
        self.poses.push((Times { stamp: transform.stamp, received }, transform.planar()?));
        Ok(())
    }

    /// The poses on the laser's clock. A base and a laser often hang on two computers.
    pub fn into_track(mut self, laser: &Laser, warnings: &mut Warnings) -> Track {
        self.poses.sort_by_key(|(times, _)| times.received);
        let lead = self.clock_lead(laser).filter(|lead| lead.abs() > CLOCKS_APART);
        if let Some(lead) = lead {
            warnings.push(format!(
                "the odometry's clock is {lead:+.1} s off the laser's, which is made up for"
            ));
        }
        let lead = lead.unwrap_or(0.0);
        let shift = Duration::from_secs_f64(lead.abs());
        let on_laser_clock = |stamp| if lead > 0.0 { stamp - shift } else { stamp + shift };
        Track::new(
            self.poses.iter().map(|&(times, pose)| (on_laser_clock(times.stamp), pose)).collect(),
        )
    }

    /// The median of how far the odometry's stamps run ahead of those of scans received with them.
    fn clock_lead(&self, laser: &Laser) -> Option<f64> {
        let lead = |scan: &Times| {
            let next = self.poses.partition_point(|(times, _)| times.received < scan.received);
            let (pose, _) = self.poses.get(next)?;
            Some(pose.stamp.secs_since(scan.stamp) - pose.received.secs_since(scan.received))
        };
        let mut leads: Vec<f64> = laser.times.iter().filter_map(lead).collect();
        leads.sort_by(f64::total_cmp);
        leads.get(leads.len() / 2).copied()
    }
}

fn last_part(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// Takes the topic that the setting `key` asks for, or else the best by `rank`.
fn take_best<T, R: Ord>(
    topics: &mut BTreeMap<String, T>,
    key: &str,
    asked: Option<&str>,
    warnings: &mut Warnings,
    rank: impl Fn(&str, &T) -> R,
) -> Result<Option<(String, T)>, String> {
    let all = topics.keys().cloned().collect::<Vec<_>>().join(", ");
    let name = if let Some(asked) = asked {
        let bare = |name: &str| name.trim_start_matches('/').to_owned();
        let found = topics.keys().find(|name| bare(name) == bare(asked));
        let others = if all.is_empty() { "none of that type" } else { &all };
        Some(found.ok_or_else(|| format!("`{key}` is {asked}, but the bag has {others}"))?)
    } else {
        let best = topics.iter().rev().max_by_key(|(name, topic)| rank(name, topic));
        if let Some((name, _)) = best.filter(|_| topics.len() > 1) {
            warnings.push(format!("of {all}, only {name} is used; `{key}` chooses another"));
        }
        best.map(|(name, _)| name)
    };
    Ok(name.cloned().and_then(|name| topics.remove_entry(&name)))
}
