//! Telling the operator that scans are being shed, without flooding the history.

use std::collections::BTreeSet;

use fleet_maps::geometry::Timestamp;
use fleet_maps::slam::RobotId;
use fleet_proto::v1::event::Topic;

use crate::action::Note;
use crate::robot::Roster;
use crate::site::Site;

/// Seconds between warnings.
const PAUSE: f64 = 30.0;

/// How well mapping keeps up with what robots report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strain {
    /// Scans that wait to be matched.
    pub waiting_scans: usize,
    /// Searches for loops and merges that wait.
    pub waiting_searches: usize,
    /// Scans that were dropped unmatched, since the coordinator started.
    pub shed_scans: u64,
}

#[derive(Default)]
pub(crate) struct Overload {
    shed_scans: u64,
    /// The scans shed since the last warning, and whose they were.
    untold: (u64, BTreeSet<RobotId>),
    last_warning: Option<Timestamp>,
}

impl Overload {
    pub fn note(&mut self, robot: RobotId, scans: u64) {
        self.shed_scans += scans;
        self.untold.0 += scans;
        self.untold.1.insert(robot);
    }

    /// Warns of what has been shed: at once the first time, and then seldom.
    pub fn warn(&mut self, robots: &Roster, site: &mut Site) {
        if self.untold.0 == 0 || self.last_warning.is_some_and(|last| site.since(last) < PAUSE) {
            return;
        }
        self.last_warning = Some(site.now);
        let (scans, whose) = std::mem::take(&mut self.untold);
        let only = whose.first().filter(|_| whose.len() == 1).and_then(|&id| robots.by_mapped(id));
        let scans = if scans == 1 { "a scan".to_owned() } else { format!("{scans} scans") };
        let from =
            if only.is_some() { String::new() } else { format!(" of {} robots", whose.len()) };
        let text = format!("mapping cannot keep up, and has shed {scans}{from}");
        site.tell(Note::warning(Topic::System, text).robot(only.map_or("", |robot| robot.name())));
    }

    pub fn strain(&self, site: &Site) -> Strain {
        let backlog = site.mapper.backlog();
        Strain {
            waiting_scans: backlog.scans,
            waiting_searches: backlog.searches,
            shed_scans: self.shed_scans,
        }
    }
}
