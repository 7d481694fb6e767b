//! CARMEN logs, in which each scan carries its own odometry.

mod line;
mod mount;

use std::collections::BTreeMap;
use std::path::Path;

use fleet_driver_sdk::{Error, Timestamp};
use line::{Dialect, Line};
use mount::{Offsets, Reckoning};

use crate::reach::Reach;
use crate::recording::{Recording, SLICE, Scan, Scans, Step, Survey, Warnings, fault};
use crate::settings::FURTHEST_MOUNT;
use crate::text::Lines;

/// How many kinds of unplayed message are named in the warning about them.
const MOST_KINDS_NAMED: usize = 8;

/// A log's lines, with each scan once: later loggers write every scan in both dialects.
struct Log {
    lines: Lines,
    last_scan: Option<(Dialect, Timestamp)>,
}

impl Log {
    fn open(path: &Path) -> Result<Self, Error> {
        Ok(Self { lines: Lines::open(path)?, last_scan: None })
    }

    fn next(&mut self, warnings: &mut Warnings) -> Result<Option<Line>, Error> {
        let line = self.lines.next(warnings, line::parse)?;
        if let Some(Line::Laser(scan)) = &line {
            let is_twin = |(dialect, time)| dialect != scan.dialect && time == scan.time;
            if self.last_scan.take().is_some_and(is_twin) {
                return Ok(Some(Line::Unused));
            }
            self.last_scan = Some((scan.dialect, scan.time));
        }
        Ok(line)
    }
}

pub struct CarmenSurvey {
    log: Log,
    scan_count: usize,
    not_a_number: usize,
    reach: Reach,
    offsets: Offsets,
    length: Option<f64>,
    width: Option<f64>,
    laser_offset: f64,
    unplayed: BTreeMap<String, usize>,
}

impl CarmenSurvey {
    pub fn open(path: &Path) -> Result<Self, Error> {
        Ok(Self {
            log: Log::open(path)?,
            scan_count: 0,
            not_a_number: 0,
            reach: Reach::default(),
            offsets: Offsets::default(),
            length: None,
            width: None,
            laser_offset: 0.0,
            unplayed: BTreeMap::new(),
        })
    }

    fn note(&mut self, line: Line) {
        match line {
            Line::Laser(scan) => {
                self.scan_count += 1;
                self.not_a_number += scan.fan.ranges.iter().filter(|range| range.is_nan()).count();
                self.reach.add(&scan.fan.ranges, scan.stated_reach);
                self.offsets.add(&scan);
            }
            Line::Parameter { name, value } if value.abs() < FURTHEST_MOUNT => {
                match name.as_str() {
                    "robot_length" if value > 0.05 => self.length = Some(value),
                    "robot_width" if value > 0.05 => self.width = Some(value),
                    "robot_frontlaser_offset" => self.laser_offset = value,
                    _ => {}
                }
            }
            Line::Other(name)
                if self.unplayed.len() < MOST_KINDS_NAMED || self.unplayed.contains_key(&name) =>
            {
                *self.unplayed.entry(name).or_default() += 1;
            }
            _ => {}
        }
    }
}

impl Survey for CarmenSurvey {
    fn advance(&mut self, warnings: &mut Warnings) -> Result<bool, Error> {
        let until = self.log.lines.bytes_read() + SLICE;
        while self.log.lines.bytes_read() < until {
            let Some(line) = self.log.next(warnings)? else { return Ok(false) };
            self.note(line);
        }
        Ok(true)
    }

    fn finish(self: Box<Self>, warnings: &mut Warnings) -> Result<Recording, Error> {
        let path = self.log.lines.path();
        if self.scan_count == 0 {
            return Err(fault(path, "there are no scans in it: no FLASER or ROBOTLASER1 lines"));
        }
        for (name, count) in &self.unplayed {
            warnings.push(format!("{name} lines are not played ({count} in all)"));
        }
        if self.not_a_number > 0 {
            let count = self.not_a_number;
            warnings.push(format!("ranges that are NaN count as failed beams ({count} in all)"));
        }
        let (mount, reckoning) = self.offsets.finish(self.laser_offset);
        Ok(Recording {
            format: "CARMEN log",
            size: self.length.zip(self.width),
            mount,
            reach: self.reach.finish(warnings),
            scan_count: self.scan_count,
            scans: Box::new(CarmenScans { log: Log::open(path)?, reckoning }),
        })
    }
}

struct CarmenScans {
    log: Log,
    reckoning: Reckoning,
}

impl Scans for CarmenScans {
    fn next(&mut self) -> Result<Step<Scan>, Error> {
        let until = self.log.lines.bytes_read() + SLICE;
        while self.log.lines.bytes_read() < until {
            match self.log.next(&mut Warnings::new())? {
                Some(Line::Laser(scan)) => {
                    let odometry = self.reckoning.of(&scan);
                    return Ok(Step::Found(Scan { time: scan.time, odometry, fan: scan.fan }));
                }
                Some(_) => {}
                None => return Ok(Step::End),
            }
        }
        Ok(Step::NotYet)
    }
}
