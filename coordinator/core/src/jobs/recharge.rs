//! Makes and ends the jobs that keep batteries charged.

use std::collections::{BTreeMap, BTreeSet};

use fleet_maps::slam::MapId;
use fleet_proto::v1::{self, job::State, job_request::Kind};

use super::Book;
use crate::energy::{Budget, Current, call_home};
use crate::robot::{Activity, Errand, Robot};
use crate::site::Site;

/// With this share of a full charge, a robot gives its dock up to one that cannot wait.
const ENOUGH: f64 = 0.6;

/// Sends the robots that need it to charge, and those that have charged back to work.
pub(crate) fn watch_batteries(
    maps: &BTreeSet<MapId>,
    book: &mut Book,
    robots: &mut [Robot],
    site: &mut Site,
) {
    let mut members = BTreeMap::<_, Vec<_>>::new();
    robots.iter().for_each(|robot| {
        members.entry(robot.vehicle.map()).or_default().push(robot.vehicle.index)
    });
    for &map in maps {
        let members = members.remove(&Some(map)).unwrap_or_default();
        let has_docks = site.docks.in_map(&site.mapper, map).next().is_some();
        for (index, reason) in call_home(robots, &members, site, map) {
            if has_docks {
                order_charge(&robots[index], reason, book, site);
            } else {
                // It carries on, since a merge may yet show it a dock.
                robots[index]
                    .raise_alarm("its battery is low, and no dock is known in its map", site);
            }
        }
    }
    let is_desperate = |robot: &&Robot| {
        matches!(robot.errand, Errand::Charge { .. })
            && site.docks.held_by(robot.vehicle.index).is_none()
            && Budget::of(robot).is_some_and(|budget| budget.slack() < 0.0)
    };
    let mut desperate: Vec<_> = robots
        .iter()
        .filter(is_desperate)
        .map(|r| (r.name().to_owned(), r.vehicle.map()))
        .collect();
    for robot in robots {
        let (Errand::Charge { job }, Some(budget)) = (robot.errand, Budget::of(robot)) else {
            continue;
        };
        let charge = robot.vehicle.gauge.charge();
        book.remark(job, |job| {
            job.progress = if robot.activity.is_seated() { charge } else { 0.0 }
        });
        if !matches!(robot.activity, Activity::Docked(_)) {
            if budget.slack() < -0.6 * budget.overhead && !robot.activity.is_seated() {
                robot.raise_alarm("its battery may not last until it is on a charger", site);
            }
        } else if robot.vehicle.gauge.is_full() {
            let seen = robot.current(site.now) == Some(Current::Flowing);
            let why = if seen { "charged" } else { "docked for the time that a full charge takes" };
            book.change(job, State::Done, robot.name(), why, site);
        } else if let Some(waiting) =
            desperate.iter().position(|(_, map)| charge > ENOUGH && *map == robot.vehicle.map())
        {
            let why = format!(
                "charged to {:.0}%, and {} cannot wait",
                charge * 100.0,
                desperate.swap_remove(waiting).0
            );
            book.change(job, State::Done, robot.name(), &why, site);
        }
    }
}

/// Makes a job that charges `robot`, unless there is one.
pub(crate) fn order_charge(robot: &Robot, reason: String, book: &mut Book, site: &mut Site) {
    if book.charge_of(robot.name()).is_none() {
        let kind = Kind::Charge(v1::Charge { robot: robot.name().to_owned() });
        book.add(
            v1::JobRequest { kind: Some(kind), ..Default::default() },
            None,
            Some(reason),
            site,
        );
    }
}
