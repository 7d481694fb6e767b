//! Decides who has to go home now.

use fleet_maps::slam::MapId;

use super::gauge::RESTING_LOAD;
use crate::robot::{Course, Errand, Robot, RobotIndex};
use crate::site::Site;

/// The share of a full charge that a robot should still have when it docks.
const RESERVE: f64 = 0.08;

/// A trip may take this much longer than the robot's pace says.
const DELAY: f64 = 1.2;

/// A robot with more than this share is not sent early to shorten a queue.
const PLENTY: f64 = 0.75;

/// Seconds after which a trip is well under way.
const WELL_UNDER_WAY: f64 = 10.0;

/// A robot's energy, in seconds of driving.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub left: f64,
    pub capacity: f64,
    /// What docking takes, with a second try, and the reserve.
    pub overhead: f64,
    /// The seconds that each metre of a trip is given.
    pub per_metre: f64,
    /// Metres to the nearest dock that it can reach.
    pub way_home: Option<f64>,
    /// The seconds that it would keep a dock from others, if it went now or when it has to.
    service: f64,
}

impl Budget {
    /// `None` for a robot that has no battery to look after.
    pub fn of(robot: &Robot) -> Option<Self> {
        let (model, gauge) = (&robot.vehicle.model, &robot.vehicle.gauge);
        let battery = model.battery.as_ref()?;
        let capacity = gauge.capacity(battery);
        let docking = 8.0 + 1.5 * model.sweep_time() + 4.0 / model.drive.max_turn_rate.max(0.1);
        let missing = if robot.activity.is_seated() { 1.0 - gauge.charge() } else { 0.85 };
        Some(Self {
            left: gauge.charge() * capacity,
            capacity,
            overhead: docking + RESERVE * capacity,
            per_metre: DELAY / robot.vehicle.pace,
            way_home: robot.ways_home.iter().map(|&(_, metres)| metres).min_by(f64::total_cmp),
            service: missing * battery.charging_time + docking + 10.0,
        })
    }

    /// What it takes to get on a charger that is free.
    pub fn needed(&self) -> Option<f64> {
        self.way_home.map(|metres| self.overhead + metres * self.per_metre)
    }

    /// What is left beyond that. The robot with least is the most urgent.
    pub fn slack(&self) -> f64 {
        self.left - self.needed().unwrap_or(self.overhead)
    }

    /// The metres that it can drive on `seconds` and still dock.
    pub fn range_on(&self, seconds: f64) -> f64 {
        (seconds - self.overhead) / self.per_metre
    }
}

/// Those of the `members` of `map` that have to set out for a charger now, each with the reason.
///
/// It also leaves in each robot what it must keep for waiting at a busy charger.
pub(crate) fn call_home(
    robots: &mut [Robot],
    members: &[RobotIndex],
    site: &Site,
    map: MapId,
) -> Vec<(RobotIndex, String)> {
    let docks = site.docks.in_map(&site.mapper, map).count();
    let members = members
        .iter()
        .map(|&index| &robots[index])
        .filter(|r| r.vehicle.model.can_dock() && r.is_online);
    let budgets = members.filter_map(|robot| Some((robot.vehicle.index, Budget::of(robot)?)));
    let (queue, working): (Vec<_>, Vec<_>) =
        budgets.partition(|&(index, _)| matches!(robots[index].errand, Errand::Charge { .. }));
    let backlog: f64 = queue.iter().map(|(_, budget)| budget.service).sum();
    let wait = if queue.len() < docks || docks == 0 { 0.0 } else { backlog / docks as f64 };
    let early = must_go_early(&working, docks);

    let mut calls = Vec::new();
    for (index, budget) in working {
        let robot = &mut robots[index];
        let travel = budget.way_home.unwrap_or(0.0) * budget.per_metre;
        robot.queue_allowance = RESTING_LOAD * (wait - travel).max(0.0);
        let (gauge, battery) = (&robot.vehicle.gauge, robot.vehicle.model.battery.as_ref());
        let needed = budget.left - budget.slack() + robot.queue_allowance;
        let reason = if gauge.charge() > 0.95 {
            continue;
        } else if let Some(volts) =
            gauge.voltage().filter(|&v| battery.is_some_and(|b| v <= b.floor_voltage))
        {
            format!("its battery is down to {volts:.2} V")
        } else if budget.left <= needed {
            format!(
                "it has {:.0} s of driving left, and needs {needed:.0} s to get on a charger",
                budget.left
            )
        } else if early.contains(&index)
            && gauge.charge() < PLENTY
            && !is_finishing(robot, &budget, site)
        {
            "others will need the chargers soon after it".to_owned()
        } else {
            continue;
        };
        calls.push((index, reason));
    }
    calls
}

/// Whether it is well into a trip that will end sooner than a visit to a dock would. Turning back
/// only to shorten a queue would waste more than it saves.
fn is_finishing(robot: &Robot, budget: &Budget, site: &Site) -> bool {
    let rest = robot.vehicle.course.as_ref().map_or(0.0, Course::remaining);
    matches!(robot.errand, Errand::GoTo { .. })
        && site.since(robot.errand_since) > WELL_UNDER_WAY
        && rest * budget.per_metre < budget.service
}

/// Books every robot a dock as late as it can bear, the least urgent first, and returns those whose
/// booking has been pushed so far forward that they must leave now.
fn must_go_early(robots: &[(RobotIndex, Budget)], docks: usize) -> Vec<RobotIndex> {
    let travel = |budget: &Budget| budget.way_home.unwrap_or(0.0) * budget.per_metre;
    let mut by_deadline: Vec<_> =
        robots.iter().map(|(i, b)| (b.slack() + travel(b), *i, b)).collect();
    by_deadline.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut booked_from = vec![f64::INFINITY; docks];
    let mut early = Vec::new();
    for (deadline, index, budget) in by_deadline {
        let Some(dock) = booked_from.iter_mut().max_by(|a, b| a.total_cmp(b)) else { break };
        *dock = deadline.min(*dock - budget.service);
        if *dock <= travel(budget) {
            early.push(index);
        }
    }
    early
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_left(left: f64) -> Budget {
        Budget {
            left,
            capacity: 600.0,
            overhead: 50.0,
            per_metre: 2.0,
            way_home: Some(10.0),
            service: 100.0,
        }
    }

    #[test]
    fn of_three_robots_due_together_at_one_dock_the_lowest_goes_early() {
        let robots = [(0, with_left(260.0)), (1, with_left(250.0)), (2, with_left(265.0))];
        assert_eq!(must_go_early(&robots, 1), [1]);
        assert!(must_go_early(&robots, 2).is_empty());
    }
}
