//! Taking in what drivers say, and keeping up with where their robots are.

use fleet_maps::geometry::{Odom, Pose, Timestamp};
use fleet_maps::slam::{Hint, RobotModel};
use fleet_proto::Invalid;
use fleet_proto::v1::{self, event::Topic, health::State, report::Kind};

use super::Coordinator;
use crate::Refusal;
use crate::action::Note;
use crate::docks::bay;
use crate::robot::{Activity, Model, Robot, within};
use crate::site::Site;

/// A robot that has not been heard of for this many seconds is offline.
const SILENCE: f64 = 3.0;

/// Odometry that moves this many metres further than the robot could have has been reset.
const JUMP: f64 = 0.5;

/// The number of a turret's readings that are shown together.
const SHOWN_READINGS: usize = 24;

impl Coordinator {
    /// Takes what a driver says. A report that is refused has changed nothing.
    pub fn report(&mut self, now: Timestamp, report: v1::Report) -> Result<(), Refusal> {
        let index = self.robots.index_of(&report.robot)?;
        let (robot, site) = (&mut self.robots[index], &mut self.site);
        site.now = now;
        let time = Timestamp::from_secs(within("a report's time", report.time, -9e9, 9e9)?);
        match report.kind {
            Some(Kind::Description(v1::Description { model, camera: Some(camera), .. })) => {
                self.cameras.describe(index, &camera)?;
                let description =
                    v1::Description { model, camera: Some(camera), ..Default::default() };
                robot.vehicle.model = Model::new(description)?;
            }
            Some(Kind::Description(description)) => {
                describe(robot, description, site)?;
                self.pass_on_hints();
            }
            Some(Kind::Odometry(odometry)) => {
                take_odometry(robot, time, odometry.epoch, checked_pose(&odometry)?, site);
                robot.link.has_odometry_reports = true;
                self.cameras.follow(robot, time, now);
            }
            Some(Kind::Scan(scan)) => take_scan(robot, time, &scan, site)?,
            Some(Kind::Power(power)) => {
                power
                    .voltage
                    .map(|volts| within("a battery's voltage", volts, 0.0, 1000.0))
                    .transpose()?;
                let (moving, vehicle) = (robot.vehicle.is_moving(now), &mut robot.vehicle);
                if let Some(battery) = &vehicle.model.battery {
                    vehicle.gauge.measure(now, &power, battery, moving);
                }
            }
            Some(Kind::Progress(progress)) => robot.vehicle.helm.on_progress(&progress),
            Some(Kind::Health(health)) => take_health(robot, health, site),
            Some(Kind::Sighting(sighting)) => {
                self.cameras.take(index, time, sighting, &self.robots, site)?;
            }
            Some(Kind::PoseRequest(_)) if self.cameras.ask(robot, site) => {}
            Some(Kind::PoseRequest(_)) => {
                let location = robot.vehicle.mapped.and_then(|id| site.mapper.locate(id));
                let answer = v1::PoseAnswer { pose: location.map(|location| location.pose.into()) };
                site.command(&report.robot, v1::command::Kind::PoseAnswer(answer));
            }
            // A driver from a later release may say things that this one has no use for.
            None => {}
        }
        self.robots[index].link.last_heard = Some(now);
        Ok(())
    }

    /// The robot's driver host has gone.
    pub fn link_lost(&mut self, now: Timestamp, robot: &str, reason: &str) {
        self.site.now = now;
        if let Some(index) = self.robots.find(robot) {
            let health = v1::Health {
                state: State::Connecting.into(),
                detail: reason.to_owned(),
                ..Default::default()
            };
            self.robots[index].link.health = Some(health);
            update_presence(&mut self.robots[index], &mut self.site);
        }
    }

    /// Brings up to date who is online, where each robot is, and how its battery stands.
    pub(super) fn take_stock(&mut self) {
        let site = &mut self.site;
        for robot in self.robots.iter_mut() {
            update_presence(robot, site);
            let vehicle = &mut robot.vehicle;
            let (former, location) =
                (vehicle.map(), vehicle.mapped.and_then(|id| site.mapper.locate(id)));
            vehicle.location = location;
            if vehicle.map() != former {
                robot.ways_home.retain(|&(dock, _)| robot.activity.dock() == Some(dock));
            }
            let moving = vehicle.is_moving(site.now);
            if let Some(battery) = &vehicle.model.battery {
                vehicle.gauge.reckon(site.now, battery, moving, robot.activity.is_seated());
            }
            if !robot.has_started && robot.is_online {
                mark_start(robot, site);
            }
        }
    }

    /// Gives the mapper each stated start as soon as both of its robots have been described.
    fn pass_on_hints(&mut self) {
        for index in 0..self.robots.len() {
            let robot = &self.robots[index];
            let Some((near, pose)) = robot.setup.near.as_ref().filter(|_| !robot.was_hinted) else {
                continue;
            };
            let near = self.robots.find(near).and_then(|near| self.robots[near].vehicle.mapped);
            if let (Some(id), Some(near)) = (robot.vehicle.mapped, near) {
                self.site.mapper.hint(id, Hint::Start { near, pose: *pose });
                self.robots[index].was_hinted = true;
            }
        }
    }
}

fn describe(
    robot: &mut Robot,
    description: v1::Description,
    site: &mut Site,
) -> Result<(), Invalid> {
    if robot.vehicle.model.description.as_ref() == Some(&description) {
        return Ok(());
    }
    let model = Model::new(description)?;
    let sensors = model.sensors.iter().map(|mounted| mounted.sensor).collect();
    let for_mapping =
        RobotModel::new(robot.name(), model.outline.clone(), model.odometry_noise, sensors);
    robot.vehicle.mapped = Some(site.mapper.add_robot(for_mapping));
    robot.vehicle.pace = model.expected_pace();
    robot.vehicle.model = model;
    Ok(())
}

fn checked_pose(odometry: &v1::Odometry) -> Result<Pose<Odom>, Invalid> {
    odometry.pose.ok_or_else(|| Invalid::new("an odometry report has no pose"))?.try_into()
}

fn take_odometry(
    robot: &mut Robot,
    time: Timestamp,
    epoch: u64,
    pose: Pose<Odom>,
    site: &mut Site,
) {
    let Some(id) = robot.vehicle.mapped else { return };
    let (link, model) = (&mut robot.link, &robot.vehicle.model);
    let possible =
        |then: Timestamp| JUMP + 1.5 * model.drive.max_speed * time.secs_since(then).abs();
    let step = robot.vehicle.odometry.position().distance(pose.position());
    let has_jumped =
        model.is_mobile() && link.odometry_time.is_some_and(|then| step > possible(then));
    let former = link.epoch.replace(epoch);
    link.odometry_time = Some(time);
    if former != Some(epoch) || has_jumped {
        robot.vehicle.odometry = pose;
    }
    if former.is_some_and(|former| former != epoch) || has_jumped {
        link.former_epoch = former.filter(|&former| former != epoch);
        site.mapper.restart_odometry(id);
        robot.interrupt();
        (robot.vehicle.location, robot.vehicle.may_be_in_bay) = (None, true);
        site.tell(Note::warning(Topic::Robot, "its odometry has been reset").robot(robot.name()));
    }
    robot.vehicle.take_odometry(site.now, pose);
    site.mapper.add_odometry(id, time, pose);
}

fn take_scan(
    robot: &mut Robot,
    time: Timestamp,
    wire: &v1::Scan,
    site: &mut Site,
) -> Result<(), Invalid> {
    let odometry = wire.odometry.ok_or_else(|| Invalid::new("a scan has no odometry"))?;
    let scan = robot.vehicle.model.scan(time, checked_pose(&odometry)?, wire)?;
    let Some(id) = robot.vehicle.mapped.filter(|_| robot.link.former_epoch != Some(odometry.epoch))
    else {
        return Ok(());
    };
    // A scan is usually older than the last odometry report, and must not set the robot back.
    if !robot.link.has_odometry_reports || robot.link.epoch != Some(odometry.epoch) {
        take_odometry(robot, time, odometry.epoch, scan.odometry, site);
    }
    robot.vehicle.record(&scan);
    let recent = &mut robot.link.recent_scans;
    recent.truncate(if scan.beams.len() > SHOWN_READINGS { 0 } else { SHOWN_READINGS });
    recent.push_front(scan.clone());
    site.mapper.add_scan(id, scan);
    Ok(())
}

fn take_health(robot: &mut Robot, mut health: v1::Health, site: &mut Site) {
    for text in [&mut health.detail, &mut health.help] {
        *text = text.chars().take(500).map(|c| if c.is_control() { ' ' } else { c }).collect();
    }
    let is_news = robot
        .link
        .health
        .as_ref()
        .is_none_or(|old| (old.state, &old.detail) != (health.state, &health.detail));
    let text = if health.help.is_empty() {
        health.detail.clone()
    } else {
        format!("{}; {}", health.detail, health.help)
    };
    match health.state() {
        State::Degraded if is_news => {
            site.tell(Note::warning(Topic::Robot, text).robot(robot.name()))
        }
        State::Failed if is_news => site.tell(Note::alarm(Topic::Robot, text).robot(robot.name())),
        _ => {}
    }
    robot.link.health = Some(health);
}

fn update_presence(robot: &mut Robot, site: &mut Site) {
    let link = &robot.link;
    let is_heard = link.last_heard.is_some_and(|heard| site.since(heard) < SILENCE);
    let trouble = link
        .health
        .as_ref()
        .filter(|health| !matches!(health.state(), State::Ready | State::Degraded));
    let has_begun = link.epoch.is_some() || robot.vehicle.model.is_camera();
    let is_online = is_heard && trouble.is_none() && has_begun;
    if is_online == robot.is_online {
        return;
    }
    let note = match trouble {
        _ if is_online => Note::info(Topic::Robot, "is online"),
        Some(health) if health.state() == State::Finished => {
            Note::info(Topic::Robot, "has played to its end")
        }
        Some(health) => Note::warning(Topic::Robot, format!("is offline: {}", health.detail)),
        None => Note::warning(Topic::Robot, "is offline: its driver has fallen silent"),
    };
    site.tell(note.robot(robot.name()));
    robot.is_online = is_online;
}

/// Records where a robot starts, and the dock that it starts in.
fn mark_start(robot: &mut Robot, site: &mut Site) {
    let vehicle = &robot.vehicle;
    let Some(start) = vehicle.mapped.and_then(|id| site.mapper.anchor(id, vehicle.odometry)) else {
        return;
    };
    (robot.start, robot.has_started) = (Some(start), true);
    if robot.setup.docked {
        let plate = start.then(bay::seat(&vehicle.model).inverse().cast());
        robot.activity = Activity::Docked(site.docks.add(plate, Some(vehicle.index)));
    }
}
