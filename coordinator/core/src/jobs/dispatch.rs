//! Gives jobs to robots: charging first, then trips in the order asked for, then exploration.

use fleet_maps::geometry::{Map, Point};
use fleet_maps::slam::{Anchor, MapId};
use fleet_proto::v1::{self, job::State, job_request::Kind};

use super::{Book, JobId, order_charge};
use crate::energy::Budget;
use crate::exploration::Exploration;
use crate::robot::{Aim, Errand, Goal, Milestone, Robot, RobotIndex, Roster};
use crate::site::{Site, shown};

/// A trip may end this many metres from a goal that the robot does not fit at.
pub(super) const GOAL_TOLERANCE: f64 = 0.3;

/// Seconds that a trip waits for a closed way to open.
const PATIENCE: f64 = 90.0;

/// A trip fails when it has had to be put back this often.
const MOST_FALSE_STARTS: u32 = 4;

/// Indoors, a route is taken to be this much longer than the straight line until it is planned.
const WINDING: f64 = 1.4;

pub(crate) fn dispatch(
    book: &mut Book,
    robots: &mut Roster,
    exploration: &Exploration,
    site: &mut Site,
) {
    for robot in robots.iter_mut() {
        take_back(book, robot, exploration, site);
    }
    let queued = book.open().filter(|job| job.view.state() == State::Queued);
    let queued: Vec<_> =
        queued.filter_map(|job| Some((job.view.id, job.kind()?.clone(), job.place))).collect();
    for (id, kind, _) in &queued {
        if let Kind::Charge(charge) = kind {
            start_charge(*id, &charge.robot, book, robots, site);
        }
    }
    for (id, kind, place) in &queued {
        if let (Kind::GoTo(request), Some(place)) = (kind, place) {
            start_trip(*id, request, *place, book, robots, site);
        }
    }
    enlist_explorers(book, robots, exploration, site);
}

/// A robot's trip has ended, well or badly.
pub(crate) fn conclude(milestone: Milestone, robot: &mut Robot, book: &mut Book, site: &mut Site) {
    let Errand::GoTo { job, .. } = robot.errand else { return };
    match milestone {
        Milestone::Reached => {
            let place = robot.vehicle.position().map_or(String::new(), shown);
            book.change(job, State::Done, robot.name(), &format!("arrived at {place}"), site);
        }
        Milestone::Failed(cause) => put_back(job, robot.name(), cause, 2, book, site),
    }
    robot.take_up(Errand::Idle, site.now);
}

/// The least metres from the nearest dock to `goal` and back.
pub(super) fn round_trip(goal: Point<Map>, map: MapId, site: &Site) -> Option<f64> {
    let distances =
        site.docks.in_map(&site.mapper, map).map(|(_, dock)| 2.0 * dock.position().distance(goal));
    distances.min_by(f64::total_cmp)
}

/// Queues a trip again, or fails it if that has happened `most` times.
fn put_back(job: JobId, robot: &str, cause: &str, most: u32, book: &mut Book, site: &mut Site) {
    let hopeless = book.get(job).is_some_and(|job| job.false_starts >= most);
    book.change(job, if hopeless { State::Failed } else { State::Queued }, robot, cause, site);
}

/// Ends an errand whose job is over, and frees the job of a robot that has dropped out.
fn take_back(book: &mut Book, robot: &mut Robot, exploration: &Exploration, site: &mut Site) {
    let is_over = match robot.errand {
        Errand::GoTo { job, .. } if book.is_open(job) && !robot.is_online => {
            book.change(job, State::Queued, robot.name(), "the robot has gone offline", site);
            true
        }
        Errand::GoTo { job, .. } | Errand::Round { job, .. } | Errand::Charge { job } => {
            !book.is_open(job)
        }
        Errand::Explore { .. } => !robot.is_online || !exploration.includes(robot),
        Errand::Idle | Errand::Home => false,
    };
    if is_over {
        robot.take_up(Errand::Idle, site.now);
    }
}

fn start_charge(id: JobId, name: &str, book: &mut Book, robots: &mut Roster, site: &mut Site) {
    let Ok(index) = robots.index_of(name) else {
        return book.change(id, State::Failed, name, "the robot is no longer in the fleet", site);
    };
    let robot = &mut robots[index];
    if !robot.is_available() || matches!(robot.errand, Errand::Charge { .. }) {
        return book.remark(id, |job| job.detail = why_unavailable(robot));
    }
    if !robot.vehicle.model.can_dock() || robot.vehicle.model.battery.is_none() {
        return book.change(id, State::Failed, name, "the robot cannot use a dock", site);
    }
    if let Errand::GoTo { job, .. } = robot.errand {
        put_back(job, name, "the robot had to turn back to charge", MOST_FALSE_STARTS, book, site);
    }
    robot.take_up(Errand::Charge { job: id }, site.now);
    robot.must_give_way = false;
    book.change(id, State::Running, name, "on its way to a charger", site);
}

fn start_trip(
    id: JobId,
    request: &v1::GoTo,
    place: Anchor,
    book: &mut Book,
    robots: &mut Roster,
    site: &mut Site,
) {
    let Some((map, goal)) = site.mapper.resolve(place).map(|(map, pose)| (map, pose.position()))
    else {
        return;
    };
    let index = match robots.index_of(&request.robot) {
        _ if request.robot.is_empty() => nearest_free(robots, map, goal, site),
        Ok(index) => Some(index),
        Err(_) => {
            return book.change(
                id,
                State::Failed,
                &request.robot,
                "the robot is no longer in the fleet",
                site,
            );
        }
    };
    let Some(robot) = index.map(|index| &mut robots[index]) else {
        return book.remark(id, |job| job.detail = "waiting for a free robot".into());
    };
    if !is_free(robot, map) {
        return book.remark(id, |job| job.detail = why_unavailable(robot));
    }
    if !can_afford(robot, map, goal, site) {
        return order_charge(robot, format!("it has too little left for job {id}"), book, site);
    }
    let goal = Goal { place, aim: Aim::Within(GOAL_TOLERANCE), patience: PATIENCE };
    robot.take_up(Errand::GoTo { job: id, goal, has_heading: request.heading.is_some() }, site.now);
    let why =
        if request.robot.is_empty() { "it is the nearest free robot" } else { "it was asked for" };
    book.change(id, State::Running, robot.name(), why, site);
}

fn is_free(robot: &Robot, map: MapId) -> bool {
    robot.is_available() && robot.errand.job().is_none() && robot.vehicle.map() == Some(map)
}

/// The robot that would get there first, of those that need no charge for it if there are any.
fn nearest_free(robots: &[Robot], map: MapId, goal: Point<Map>, site: &Site) -> Option<RobotIndex> {
    let offers = robots.iter().filter(|robot| is_free(robot, map)).filter_map(|robot| {
        let seconds = robot.vehicle.position()?.distance(goal) / robot.vehicle.pace;
        Some((
            robot.vehicle.index,
            seconds + if can_afford(robot, map, goal, site) { 0.0 } else { 1e9 },
        ))
    });
    offers.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}

/// A robot that is nearly full would gain nothing by charging first, so it tries.
fn can_afford(robot: &Robot, map: MapId, goal: Point<Map>, site: &Site) -> bool {
    let budget = Budget::of(robot)
        .filter(|_| robot.vehicle.model.can_dock() && robot.vehicle.gauge.charge() < 0.9);
    let (Some(budget), Some(position), Some(there_and_back)) =
        (budget, robot.vehicle.position(), round_trip(goal, map, site))
    else {
        return true;
    };
    WINDING * (position.distance(goal) + there_and_back / 2.0)
        <= budget.range_on(budget.left - robot.queue_allowance)
}

pub(crate) fn why_unavailable(robot: &Robot) -> String {
    let why = match robot.errand.job() {
        _ if !robot.is_online => "is offline".to_owned(),
        _ if robot.stopped.is_some() => "is stopped".to_owned(),
        _ if robot.is_penned() => "has to be pulled out of its dock".to_owned(),
        _ if robot.is_paused => "is paused".to_owned(),
        Some(job) => format!("is busy with job {job}"),
        None => "has not been found in the goal's map".to_owned(),
    };
    format!("waiting for {}, which {why}", robot.name())
}

fn enlist_explorers(
    book: &mut Book,
    robots: &mut [Robot],
    exploration: &Exploration,
    site: &mut Site,
) {
    let Some(id) = exploration.job() else { return };
    let mut team = Vec::new();
    for robot in robots.iter_mut().filter(|robot| robot.is_online && exploration.includes(robot)) {
        match (robot.errand, exploration.is_going_home()) {
            (Errand::Idle | Errand::Home, false) => {
                robot.take_up(Errand::Explore { target: None, since: site.now }, site.now)
            }
            (Errand::Idle | Errand::Explore { .. }, true) => robot.take_up(Errand::Home, site.now),
            _ => {}
        }
        team.push(robot.name().to_owned());
    }
    if !team.is_empty() && book.get(id).is_some_and(|job| job.view.state() == State::Queued) {
        book.change(id, State::Running, "", "exploring", site);
    }
    book.remark(id, |job| {
        job.detail = match (team.is_empty(), exploration.is_going_home()) {
            (true, _) => "waiting for a robot to come online".to_owned(),
            (false, true) => "the map is done, and the robots are on their way home".to_owned(),
            (false, false) => exploration.status(),
        };
        (job.robots, job.progress) = (team, exploration.progress());
    });
}
