//! The logs of DTU's SMR: one file from the laser server, and one of poses.

use std::f64::consts::FRAC_PI_2;
use std::path::Path;

use fleet_driver_sdk::geometry::{Odom, Pose};
use fleet_driver_sdk::{Error, Timestamp};

use crate::reach::Reach;
use crate::recording::{
    Fan, Recording, SLICE, Scan, Scans, Step, Survey, Warnings, checked_beam_count, fault,
};
use crate::text::{Fields, Lines};
use crate::track::Track;

/// Metres from the axle to the laser on the robots of DTU's course. The logs do not record it.
const LASER_AHEAD: f64 = 0.255;
const BODY_SIDE: f64 = 0.3;

/// Metres. Below this lie the scanner's error codes, and stray echoes from its own window.
const NEAREST: f32 = 0.07;

pub const POSE_FIELDS: usize = 7;

pub struct SmrSurvey {
    laser: Lines,
    /// Dropped once it has been read.
    pose_log: Option<Lines>,
    poses: Vec<(Timestamp, Pose<Odom>)>,
    scan_times: Vec<Timestamp>,
    reach: Reach,
}

impl SmrSurvey {
    pub fn open(laser: &Path, poses: Option<&Path>) -> Result<Self, Error> {
        Ok(Self {
            laser: Lines::open(laser)?,
            pose_log: poses.map(Lines::open).transpose()?,
            poses: Vec::new(),
            scan_times: Vec::new(),
            reach: Reach::default(),
        })
    }
}

impl Survey for SmrSurvey {
    fn advance(&mut self, warnings: &mut Warnings) -> Result<bool, Error> {
        if let Some(lines) = &mut self.pose_log {
            let (until, mut own) = (lines.bytes_read() + SLICE, Warnings::new());
            while lines.bytes_read() < until {
                let Some(pose) = lines.next(&mut own, pose_line)? else {
                    let name = lines.path().display();
                    warnings.extend(own.iter().map(|warning| format!("in {name}, {warning}")));
                    self.pose_log = None;
                    break;
                };
                self.poses.push(pose);
            }
            return Ok(true);
        }
        let until = self.laser.bytes_read() + SLICE;
        while self.laser.bytes_read() < until {
            let Some((time, fan)) = self.laser.next(warnings, laser_line)? else {
                return Ok(false);
            };
            self.scan_times.push(time);
            self.reach.add(&fan.ranges, None);
        }
        Ok(true)
    }

    fn finish(self: Box<Self>, warnings: &mut Warnings) -> Result<Recording, Error> {
        let path = self.laser.path();
        if self.scan_times.is_empty() {
            return Err(fault(path, "there is no whole scan in it"));
        }
        let track = Track::new(self.poses);
        track.check_covers(&self.scan_times, warnings).map_err(|problem| {
            fault(path, problem).help("put the laser log and its own pose log in one folder")
        })?;
        Ok(Recording {
            format: "SMR log",
            size: Some((BODY_SIDE, BODY_SIDE)),
            mount: Pose::new(LASER_AHEAD, 0.0, 0.0),
            reach: self.reach.finish(warnings),
            scan_count: self.scan_times.len(),
            scans: Box::new(SmrScans { laser: Lines::open(path)?, track }),
        })
    }
}

struct SmrScans {
    laser: Lines,
    track: Track,
}

impl Scans for SmrScans {
    fn next(&mut self) -> Result<Step<Scan>, Error> {
        Ok(match self.laser.next(&mut Warnings::new(), laser_line)? {
            Some((time, fan)) => Step::Found(Scan { time, odometry: self.track.at(time), fan }),
            None => Step::End,
        })
    }
}

/// `time x y heading speed quality time-written`
fn pose_line(mut fields: Fields) -> Result<(Timestamp, Pose<Odom>), String> {
    match fields.rest().len() {
        POSE_FIELDS => Ok((fields.time()?, fields.pose()?)),
        found => Err(format!("it has {found} fields, but a pose takes {POSE_FIELDS}")),
    }
}

/// `time serial step° first° count ranges…`; older servers leave out the count.
fn laser_line(mut fields: Fields) -> Result<(Timestamp, Fan), String> {
    let time = fields.time()?;
    fields.number::<u64>("the scan's serial number")?;
    let step = fields.number::<f64>("the degrees between beams")?.to_radians();
    let first_angle = fields.number::<f64>("the first angle")?.to_radians();
    let decimals = |word: &&str| word.split_once('.').map(|(_, decimals)| decimals.len());
    let count = match fields.rest().first().and_then(decimals) {
        Some(_) if fields.is_ended => checked_beam_count(fields.rest().len())?,
        _ => fields.beam_count()?,
    };
    fields.expect_left(count, count)?;
    if !fields.is_ended && fields.rest().last().map(decimals) < fields.rest().first().map(decimals)
    {
        return Err("its last range lacks digits".into());
    }

    let mut fan = Fan::new(first_angle, step, fields.ranges(count)?)?;
    for (beam, range) in fan.ranges.iter_mut().enumerate() {
        let sees_front_wheel = (first_angle + step * beam as f64).abs() > FRAC_PI_2 + 1e-3;
        if *range < NEAREST || sees_front_wheel {
            *range = f32::NAN;
        }
    }
    Ok((time, fan))
}
