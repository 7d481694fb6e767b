//! What may pass between a driver and the coordinator. Each refusal names what was sent.

use fleet_geometry::{Body, Odom, Outline, Point, Pose};
use fleet_proto::v1::{self, health, r#move, progress, range_sensor, report};

/// The longest lease, in seconds. Motion expires, whatever a coordinator asks for.
const MAX_LEASE: f64 = 10.0;

/// The most beams in a scan.
const MAX_BEAMS: usize = 1 << 16;

type Verdict = Result<(), String>;

fn require(holds: bool, otherwise: &str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn are_magnitudes(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| (0.0..f64::INFINITY).contains(number))
}

pub(crate) fn check_move(order: &v1::Move) -> Verdict {
    require(order.id != 0, "a move's id cannot be 0")?;
    if !(order.lease > 0.0 && order.lease <= MAX_LEASE) {
        return Err(format!("a lease is above 0 and at most {MAX_LEASE} s"));
    }
    match &order.kind {
        Some(r#move::Kind::Follow(follow)) => {
            require(!follow.points.is_empty(), "the path has no points")?;
            require(are_magnitudes(&[follow.speed, follow.leeway]), "bad speed or leeway")?;
            check_points(&follow.points)
        }
        Some(r#move::Kind::Turn(turn)) => require(turn.heading.is_finite(), "bad heading"),
        Some(r#move::Kind::Straight(straight)) => require(
            are_magnitudes(&[straight.distance.abs(), straight.speed]),
            "bad distance or speed",
        ),
        Some(r#move::Kind::Sweep(_)) => Ok(()),
        _ => Err("this host does not know that kind of move".into()),
    }
}

/// `sensors` is how many the robot has been described with.
pub(crate) fn check_report(kind: &report::Kind, sensors: usize) -> Verdict {
    let (what, verdict) = match kind {
        report::Kind::Description(description) => ("Description", check_description(description)),
        report::Kind::Odometry(odometry) => ("Odometry", check_pose(odometry.pose)),
        report::Kind::Scan(scan) => ("Scan", check_scan(scan, sensors)),
        report::Kind::Power(power) => {
            ("Power", require(power.voltage.is_none_or(f64::is_finite), "the voltage is no number"))
        }
        report::Kind::Progress(ended) => {
            let stated = require(ended.outcome() != progress::Outcome::Unspecified, "no outcome");
            ("Progress", stated.and_then(|()| check_points(&ended.obstacles)))
        }
        report::Kind::Health(link) => {
            ("Health", require(link.state() != health::State::Unspecified, "no state"))
        }
        report::Kind::Sighting(sighting) => {
            ("Sighting", require(are_magnitudes(&[sighting.age]), "its age is negative"))
        }
        report::Kind::PoseRequest(_) => return Ok(()),
    };
    verdict.map_err(|problem| format!("a bad {what}: {problem}"))
}

fn check_pose(pose: Option<v1::Pose>) -> Verdict {
    let pose = Pose::<Odom>::try_from(pose.ok_or("no pose")?);
    pose.map(drop).map_err(|invalid| invalid.to_string())
}

fn check_points(points: &[v1::Point]) -> Verdict {
    let checked = points.iter().try_for_each(|&point| Point::<Odom>::try_from(point).map(drop));
    checked.map_err(|invalid| invalid.to_string())
}

fn check_scan(scan: &v1::Scan, sensors: usize) -> Verdict {
    if scan.sensor as usize >= sensors {
        return Err(format!("sensor {} has not been described", scan.sensor));
    }
    if scan.ranges.len() > MAX_BEAMS {
        return Err(format!("more than {MAX_BEAMS} beams"));
    }
    let paired = scan.angles.is_empty() || scan.angles.len() == scan.ranges.len();
    require(paired, "angles and ranges differ in number")?;
    let even = (scan.first_angle + scan.angle_step).is_finite();
    require(even && scan.angles.iter().all(|angle| angle.is_finite()), "an angle is no number")?;
    require(!scan.ranges.iter().any(|&range| range < 0.0), "a range is negative")?;
    check_pose(scan.odometry.and_then(|odometry| odometry.pose))
}

fn check_description(description: &v1::Description) -> Verdict {
    if let Some(camera) = &description.camera {
        return require(camera.kind.is_some(), "the camera has no kind");
    }
    check_points(&description.outline)?;
    let corners = description.outline.iter().map(|corner| Point::<Body>::new(corner.x, corner.y));
    Outline::new(corners.collect()).map_err(|error| error.to_string())?;
    if let Some(drive) = &description.drive {
        let limits = [drive.max_speed, drive.max_turn_rate, drive.min_distance, drive.min_turn];
        let moves = drive.max_speed > 0.0 && drive.max_turn_rate > 0.0;
        require(are_magnitudes(&limits) && moves, "the drive's limits must be positive")?;
    }
    for sensor in &description.sensors {
        require(sensor.kind() != range_sensor::Kind::Unspecified, "a sensor has no kind")?;
        let reaches = are_magnitudes(&[sensor.min_range]) && sensor.max_range > sensor.min_range;
        require(reaches, "a sensor's max_range must be above its min_range")?;
        check_pose(Some(sensor.mount.unwrap_or_default()))?;
    }
    Ok(())
}
