//! Checks a request before it becomes a job.

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::slam::{Anchor, MapId};
use fleet_proto::v1::{self, job_request::Kind};

use super::dispatch::{GOAL_TOLERANCE, round_trip};
use super::{Book, JobId};
use crate::cameras::Cameras;
use crate::energy::Budget;
use crate::robot::{Robot, Roster, within};
use crate::site::{Site, shown};
use crate::{MAX_OPEN_JOBS, MAX_TAGS, Refusal};

const LONGEST_LABEL: usize = 128;

/// Makes a job of `request`, or returns the one that it has already made.
pub(crate) fn admit(
    request: v1::JobRequest,
    book: &mut Book,
    robots: &Roster,
    cameras: &Cameras,
    site: &mut Site,
) -> Result<JobId, Refusal> {
    check_label("request id", &request.request_id)?;
    check_label("job name", &request.name)?;
    if let Some(earlier) = book.by_request(&request.request_id) {
        let id = earlier.view.id;
        if earlier.view.request.as_ref() != Some(&request) {
            return Err(Refusal::Invalid(format!(
                "that request id belongs to job {id}, which asked for something else"
            )));
        }
        return Ok(id);
    }
    if book.open().len() >= MAX_OPEN_JOBS {
        return Err(Refusal::Exhausted(format!(
            "{MAX_OPEN_JOBS} jobs are open; wait for some to end, or cancel them"
        )));
    }
    let place = match &request.kind {
        Some(Kind::Explore(explore)) => check_explore(explore, book, robots).map(|()| None)?,
        Some(Kind::Charge(charge)) => {
            check_charge(robots.named(&charge.robot)?, site).map(|()| None)?
        }
        Some(Kind::GoTo(go_to)) => Some(check_go_to(go_to, robots, site)?),
        Some(Kind::Inspect(inspect)) => check_inspect(inspect, robots, cameras).map(|()| None)?,
        Some(Kind::Collect(collect)) => {
            check_collect(collect, book, robots, site).map(|()| None)?
        }
        None => return Err(Refusal::Invalid("the request does not say what to do".into())),
    };
    Ok(book.add(request, place, None, site))
}

/// Labels go into logs and onto terminals, so they are short and hold no control characters.
pub(crate) fn check_label(what: &str, label: &str) -> Result<(), Refusal> {
    if label.len() > LONGEST_LABEL {
        return Err(Refusal::Invalid(format!(
            "a {what} may have {LONGEST_LABEL} bytes, and this one has {}",
            label.len()
        )));
    }
    if label.chars().any(char::is_control) {
        return Err(Refusal::Invalid(format!("the {what} {label:?} holds a control character")));
    }
    Ok(())
}

/// The map with this id, where 0 stands for the largest.
pub(crate) fn named_map(id: u64, site: &Site) -> Result<MapId, Refusal> {
    let found = site.mapper.maps().into_iter().find(|map| id == 0 || u64::from(map.0) == id);
    found.ok_or_else(|| match id {
        0 => Refusal::Impossible("there is no map yet; wait for a robot to come online".into()),
        _ => Refusal::NotFound(format!("there is no map {id}; it may have merged into another")),
    })
}

fn check_explore(explore: &v1::Explore, book: &Book, robots: &Roster) -> Result<(), Refusal> {
    if v1::explore::Strategy::try_from(explore.strategy).is_err() {
        return Err(Refusal::Invalid(format!("there is no strategy number {}", explore.strategy)));
    }
    for name in &explore.robots {
        check_mobile(robots.named(name)?)?;
    }
    match book.exploration() {
        Some((id, _)) => Err(Refusal::Impossible(format!(
            "job {id} is already exploring; cancel it to start afresh"
        ))),
        None => Ok(()),
    }
}

fn check_inspect(inspect: &v1::Inspect, robots: &Roster, cameras: &Cameras) -> Result<(), Refusal> {
    // Whatever has not been described yet may turn out to be the camera.
    let may_come =
        robots.is_empty() || robots.members().any(|it| it.vehicle.model.description.is_none());
    let may_see = |robot: &Robot| may_come || cameras.tag_camera(robot, robots).is_some();
    let refuse = |who: String| {
        let advice = "add one with driver = \"camera\" and settings.carried";
        Err(Refusal::Impossible(format!("{who} camera that looks for tags; {advice}")))
    };
    for name in &inspect.robots {
        let robot = robots.named(name)?;
        check_mobile(robot)?;
        if !may_see(robot) {
            return refuse(format!("robot {name:?} carries no"));
        }
    }
    if may_come || robots.iter().any(may_see) {
        Ok(())
    } else {
        refuse("no robot carries a".into())
    }
}

fn check_collect(
    collect: &v1::Collect,
    book: &Book,
    robots: &Roster,
    site: &Site,
) -> Result<(), Refusal> {
    collect.range.map(|metres| within("the radio's range", metres, 0.5, 100.0)).transpose()?;
    collect.dwell.map(|seconds| within("the wait", seconds, 0.0, 3600.0)).transpose()?;
    within("the number of tags", collect.tags.len() as f64, 0.0, MAX_TAGS as f64)?;
    for name in &collect.robots {
        check_mobile(robots.named(name)?)?;
    }
    if let Some(id) = collect.tags.iter().find(|&&id| site.tags.get(id).is_none()) {
        return Err(Refusal::NotFound(format!("there is no tag {id}")));
    }
    if site.tags.all().len() == 0 && book.campaigns().next().is_none() {
        return Err(Refusal::Impossible("no tag is known; inspect first, or add some".into()));
    }
    Ok(())
}

/// A robot that has not been described yet is given the benefit of the doubt.
fn check_mobile(robot: &Robot) -> Result<(), Refusal> {
    let model = &robot.vehicle.model;
    if model.description.is_some() && !model.is_mobile() {
        return Err(Refusal::Impossible(format!(
            "robot {:?} only reports, and cannot be driven",
            robot.name()
        )));
    }
    Ok(())
}

fn check_charge(robot: &Robot, site: &Site) -> Result<(), Refusal> {
    let (model, name) = (&robot.vehicle.model, robot.name());
    if model.description.is_some() && !(model.can_dock() && model.battery.is_some()) {
        return Err(Refusal::Impossible(format!("robot {name:?} cannot use a dock")));
    }
    if robot.has_started
        && robot
            .vehicle
            .map()
            .is_some_and(|map| site.docks.in_map(&site.mapper, map).next().is_none())
    {
        return Err(Refusal::Impossible(format!(
            "no dock is known in the map of robot {name:?}; add one, or start a robot in one"
        )));
    }
    Ok(())
}

fn check_go_to(request: &v1::GoTo, robots: &Roster, site: &Site) -> Result<Anchor, Refusal> {
    let v1::Point { x, y } =
        request.goal.ok_or_else(|| Refusal::Invalid("the request has no goal".into()))?;
    let goal: Pose<Map> = v1::Pose { x, y, theta: request.heading.unwrap_or(0.0) }.try_into()?;
    let robot = (!request.robot.is_empty()).then(|| robots.named(&request.robot)).transpose()?;
    let own_map = robot.and_then(|robot| robot.vehicle.map());
    // One that has not been found yet, as after a restart, is expected in the map that it began in.
    let first_map = || Some(site.mapper.resolve(robot?.start?)?.0);
    let map = own_map
        .or_else(first_map)
        .filter(|_| request.map_id == 0)
        .map_or_else(|| named_map(request.map_id, site), Ok)?;
    if let Some(robot) = robot {
        check_mobile(robot)?;
        if let Some(own) = own_map.filter(|&own| own != map) {
            let name = robot.name();
            return Err(Refusal::Impossible(format!(
                "robot {name:?} is in map {own}, which has not merged with map {map}"
            )));
        }
    }
    let room = robot.map_or(0.1, |robot| robot.vehicle.model.traveller().turning_room);
    check_goal(goal.position(), room, map, site)?;
    if let Some((robot, budget)) = robot.and_then(|robot| Some((robot, Budget::of(robot)?)))
        && round_trip(goal.position(), map, site)
            .is_some_and(|metres| metres > budget.range_on(budget.capacity))
    {
        return Err(Refusal::Impossible(format!(
            "robot {:?} cannot get there and back to a dock on one charge",
            robot.name()
        )));
    }
    site.mapper
        .anchor_in(map, goal)
        .ok_or_else(|| Refusal::NotFound(format!("there is no map {map}")))
}

fn check_goal(goal: Point<Map>, room: f64, map: MapId, site: &Site) -> Result<(), Refusal> {
    let cell = site.mapper.grid(map).and_then(|grid| grid.at(goal).copied());
    let roomy = |radius: f64| {
        let spots = site
            .charts
            .get(map)?
            .terrain
            .spots_near(goal, radius)
            .filter(|spot| spot.clearance >= room);
        Some(
            spots
                .map(|spot| spot.position)
                .min_by(|a, b| a.distance(goal).total_cmp(&b.distance(goal))),
        )
    };
    let problem = if site.charts.keep_out(&site.mapper, map).iter().any(|zone| goal.is_inside(zone))
    {
        "is in a keep-out zone"
    } else if cell.is_none_or(|cell| cell.is_unknown()) {
        "is not on mapped floor"
    } else if cell.is_some_and(|cell| !cell.is_free()) {
        "is inside a wall"
    } else if roomy(GOAL_TOLERANCE) == Some(None) {
        "is too near a wall for the robot"
    } else {
        return Ok(());
    };
    let way_out = match roomy(3.0).flatten() {
        Some(spot) => format!("the nearest place with room is {}", shown(spot)),
        None => "explore first, or choose a point on the map's free floor".to_owned(),
    };
    Err(Refusal::Impossible(format!("the goal {} {problem}; {way_out}", shown(goal))))
}
