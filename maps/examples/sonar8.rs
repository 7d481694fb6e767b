//! Maps a run of a robot with a ring of eight sonars (ThakurSarveshGit/OccupancyGridAlgorithm).
//!
//! `cargo run --release -p fleet-maps --example sonar8 -- FOLDER PICTURE.png [simple]`

use std::error::Error;
use std::path::Path;

use fleet_maps::files::Picture;
use fleet_maps::geometry::{Outline, Pose, Timestamp};
use fleet_maps::localise::SensorModel;
use fleet_maps::sensing::{Beam, OdometryNoise, RangeSensor, Scan, SensorKind};
use fleet_maps::slam::{Mapper, RobotModel};

const DEGREES: [f32; 8] = [-90.0, -37.5, -22.5, -7.5, 7.5, 22.5, 37.5, 90.0];
const NO_ECHO: f64 = 5110.0;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [folder, picture, model @ ..] = &arguments[..] else {
        return Err("usage: sonar8 FOLDER PICTURE.png [simple]".into());
    };
    let mut mapper = Mapper::new();
    mapper.keep_trajectories();
    if model == ["simple"] {
        mapper.set_sensor_model(SensorModel::Simple);
    }
    let sensor = RangeSensor::new(SensorKind::Sonar, 5.0);
    let noise = OdometryNoise { distance: 0.02, turn: 0.03, veer: 0.02 };
    let outline = Outline::rectangle(0.2, 0.2, 0.4);
    let robot = mapper.add_robot(RobotModel::new("sonar8", outline, noise, vec![sensor]));

    let folder = Path::new(folder);
    for (pose, ranges) in
        rows(&folder.join("poses.txt"))?.iter().zip(rows(&folder.join("measurement.txt"))?)
    {
        let &[millis, x, y, heading] = &pose[..] else {
            return Err("a pose needs 4 numbers".into());
        };
        let odometry = Pose::new(x / 1000.0, y / 1000.0, (heading / 10.0).to_radians());
        let beam = |(degrees, &millimetres): (f32, &f64)| Beam {
            angle: degrees.to_radians(),
            range: if millimetres < NO_ECHO { millimetres as f32 / 1000.0 } else { f32::INFINITY },
        };
        let beams = DEGREES.into_iter().zip(ranges.iter().skip(1)).map(beam).collect();
        let time = Timestamp::from_secs(millis / 1000.0);
        mapper.add_scan(robot, Scan::new(time, odometry, sensor, Pose::identity(), beams));
        while let Some(task) = mapper.next_task() {
            mapper.apply(task.run());
        }
    }
    mapper.finish();
    while let Some(task) = mapper.next_task() {
        mapper.apply(task.run());
    }

    let map = mapper.locate(robot).ok_or("the robot is lost")?.map;
    let (grid, landmarks) = (mapper.grid(map).ok_or("no map")?, mapper.landmarks(map));
    let path = mapper.trajectory(robot).into_iter().map(|(_, pose)| pose.position());
    let places = landmarks.iter().map(|landmark| landmark.position);
    Picture::new(&grid).path("sonar8", path).landmarks(places).write(picture)?;
    println!("{} landmarks; the map is in {picture}", landmarks.len());
    Ok(())
}

fn rows(path: &Path) -> Result<Vec<Vec<f64>>, Box<dyn Error>> {
    let row = |line: &str| line.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>();
    Ok(std::fs::read_to_string(path)?.lines().map(row).collect::<Result<_, _>>()?)
}
