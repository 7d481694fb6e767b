//! The folder of results.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use fleet_core::Coordinator;
use fleet_maps::files::{Picture, write_map};
use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_proto::v1;

use crate::journal::Journal;
use crate::report::map_file;
use crate::{Error, Report};

/// Writes the maps with their pictures, the trajectories, the events and the report.
pub(crate) fn write_results(
    folder: &Path,
    core: &Coordinator,
    journal: &Journal,
    report: &Report,
) -> Result<(), Error> {
    let site = core.site();
    for (place, map) in site.maps.iter().enumerate() {
        draw_map(&folder.join(map_file(place)), core, &site, map)?;
    }
    remove_stale_maps(folder, site.maps.len())?;
    for robot in &report.robots {
        write_path(&folder.join("trajectories"), &robot.name, core.trajectory(&robot.name))?;
    }
    write_file(&folder.join("events.log"), |file| journal.write(file))?;
    write_file(&folder.join("report.json"), |file| {
        serde_json::to_writer_pretty(&mut *file, report)?;
        writeln!(file)
    })
}

/// Writes `NAME.tum`, with rows of `t x y z qx qy qz qw`.
pub(crate) fn write_path<F>(
    folder: &Path,
    name: &str,
    poses: impl IntoIterator<Item = (Timestamp, Pose<F>)>,
) -> Result<(), Error> {
    write_file(&folder.join(format!("{name}.tum")), |file| {
        poses.into_iter().try_for_each(|(time, pose)| {
            let (time, x, y) = (time.as_secs(), pose.x(), pose.y());
            let (sin, cos) = (pose.heading() / 2.0).sin_cos();
            writeln!(file, "{time:.6} {x:.4} {y:.4} 0 0 0 {sin:.6} {cos:.6}")
        })
    })
}

fn draw_map(
    path: &Path,
    core: &Coordinator,
    site: &v1::Site,
    map: &v1::MapInfo,
) -> Result<(), Error> {
    let Some(grid) = core.grid(map.id) else { return Ok(()) };
    write_map(&grid, path)?;
    let docks = site.docks.iter().filter(|dock| dock.map_id == map.id).filter_map(|dock| dock.pose);
    let landmarks =
        site.landmarks.iter().filter(|it| it.map_id == map.id).filter_map(|it| it.position);
    let mut picture = Picture::new(&grid)
        .title(format!("{:.0} m² of floor", map.free_area))
        .docks(docks.map(|pose| Point::<Map>::new(pose.x, pose.y)))
        .landmarks(landmarks.map(|point| Point::new(point.x, point.y)));
    for robot in &map.robots {
        picture =
            picture.path(robot, core.trajectory(robot).iter().map(|(_, pose)| pose.position()));
    }
    Ok(picture.write(path.with_extension("png"))?)
}

/// An earlier run's further maps would pass for this run's. Its report says which files they are.
fn remove_stale_maps(folder: &Path, kept: usize) -> Result<(), Error> {
    let earlier = fs::read(folder.join("report.json")).unwrap_or_default();
    let earlier: serde_json::Value = serde_json::from_slice(&earlier).unwrap_or_default();
    for place in kept..earlier["maps"].as_array().map_or(0, Vec::len) {
        for extension in ["yaml", "pgm", "png"] {
            let path = folder.join(map_file(place)).with_extension(extension);
            match fs::remove_file(&path) {
                Err(source) if source.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::Write { path, source });
                }
                _ => {}
            }
        }
    }
    Ok(())
}

fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| {
        let mut file = BufWriter::new(File::create(path)?);
        fill(&mut file)?;
        file.flush()
    });
    written.map_err(|source| Error::Write { path: path.into(), source })
}
