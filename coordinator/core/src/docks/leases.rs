//! Shares the docks out: one lease for each, the most urgent robot first.

use fleet_proto::v1::event::Topic;

use super::DockId;
use crate::action::Note;
use crate::energy::Budget;
use crate::robot::{Errand, Robot, RobotIndex};
use crate::site::Site;

/// Takes back the leases that are no longer used, and grants those that are wanted.
pub(crate) fn review(robots: &mut [Robot], site: &mut Site) {
    let holders: Vec<_> =
        site.docks.all().filter_map(|dock| Some((dock.id, dock.holder?))).collect();
    let mut holds = vec![false; robots.len()];
    for (dock, holder) in holders {
        let robot = &robots[holder];
        let on_its_way =
            robot.wants_dock(site) && robot.is_available() && robot.way_to(dock).is_some();
        if robot.activity.dock() == Some(dock) || on_its_way {
            holds[holder] = true;
        } else {
            site.docks.release(holder);
        }
    }

    let wanting =
        robots.iter().filter(|r| !holds[r.vehicle.index] && r.wants_dock(site) && r.is_available());
    let mut queue: Vec<_> = wanting.map(|robot| (urgency(robot), robot.vehicle.index)).collect();
    queue.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut spoken_for = Vec::new();
    for (_, index) in queue {
        let Some(dock) = choose(&robots[index], robots, site, &spoken_for) else { continue };
        spoken_for.push(dock);
        match site.docks.get(dock).and_then(|dock| dock.holder) {
            Some(holder) if robots[holder].activity.dock() == Some(dock) => {
                evict(holder, index, robots, site)
            }
            _ => {
                site.docks.lease(dock, index);
                site.tell(
                    Note::info(Topic::Energy, format!("has the lease of dock {dock}"))
                        .robot(robots[index].name()),
                );
            }
        }
    }
}

/// The lower, the sooner. Robots that need a charge go by their slack. Of those that only go home,
/// the slow choose first, since a far dock costs them most.
fn urgency(robot: &Robot) -> f64 {
    match robot.errand {
        Errand::Charge { .. } => Budget::of(robot).map_or(0.0, |budget| budget.slack()).min(1e8),
        _ => 1e9 + robot.vehicle.model.expected_pace(),
    }
}

/// The dock that costs `robot` least, among those that are free or that it may take from another.
fn choose(robot: &Robot, robots: &[Robot], site: &Site, spoken_for: &[DockId]) -> Option<DockId> {
    /// Metres of driving that are preferred to turning another robot out.
    const EVICTION: f64 = 8.0;
    let needs_charge = matches!(robot.errand, Errand::Charge { .. });
    let cost = |&(dock, metres): &(DockId, f64)| {
        if spoken_for.contains(&dock) || robot.shuns(dock, site.now) {
            return None;
        }
        let Some(holder) = site.docks.get(dock)?.holder.map(|holder| &robots[holder]) else {
            return Some((
                dock,
                metres + if needs_charge { 0.0 } else { slower_neighbour(robot, dock, robots) },
            ));
        };
        let yields = match holder.errand {
            // A robot that is still far off loses its lease to one that is in real trouble.
            Errand::Charge { .. } => {
                holder.activity.dock().is_none() && urgency(robot) < urgency(holder).min(0.0) - 30.0
            }
            _ => holder.is_available(),
        };
        (needs_charge && yields).then_some((dock, metres + EVICTION))
    };
    robot.ways_home.iter().filter_map(cost).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(dock, _)| dock)
}

/// Metres that `robot` would rather drive than take the nearest dock of a much slower robot.
fn slower_neighbour(robot: &Robot, dock: DockId, robots: &[Robot]) -> f64 {
    let is_slower = |other: &&Robot| {
        other.vehicle.model.expected_pace() < 0.5 * robot.vehicle.model.expected_pace()
    };
    let is_nearest =
        |other: &Robot| other.ways_home.first().is_some_and(|&(nearest, _)| nearest == dock);
    if robots.iter().filter(is_slower).any(is_nearest) { 15.0 } else { 0.0 }
}

fn evict(holder: RobotIndex, for_robot: RobotIndex, robots: &mut [Robot], site: &mut Site) {
    if !robots[holder].must_give_way && !robots[holder].errand.leads_somewhere() {
        robots[holder].must_give_way = true;
        let text = format!("gives up its dock, which {} needs", robots[for_robot].name());
        site.tell(Note::info(Topic::Energy, text).robot(robots[holder].name()));
    }
}
