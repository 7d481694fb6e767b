//! ROS bags, in which scans, odometry and the laser's mount are messages of their own.

mod contents;
mod decode;
mod frames;
mod mcap_file;
mod ros1_file;
mod sqlite_file;
mod storage;

use std::path::{Path, PathBuf};

use contents::Contents;
use fleet_driver_sdk::Error;
use frames::Mount;
pub use storage::Container;
use storage::{Message, Storage};

use crate::recording::{Recording, Scan, Scans, Step, Survey, Warnings, fault};
use crate::settings::Settings;
use crate::track::Track;

pub const ZSTANDARD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

pub struct BagSurvey {
    path: PathBuf,
    settings: Settings,
    storage: Storage,
    contents: Contents,
}

impl BagSurvey {
    /// `files` are the parts of the bag at `path`, in order.
    pub fn new(path: &Path, files: Vec<(PathBuf, Container)>, settings: &Settings) -> Self {
        let (storage, contents) = (Storage::new(files), Contents::default());
        Self { path: path.to_owned(), settings: settings.clone(), storage, contents }
    }

    fn into_recording(self, warnings: &mut Warnings) -> Result<Recording, String> {
        let Self { settings, storage, mut contents, .. } = self;
        let (topic, laser) = contents.take_laser(settings.scan_topic.as_deref(), warnings)?;
        let odometry =
            contents.take_odometry(settings.odometry_topic.as_deref(), &laser, warnings)?;

        let base = odometry.as_ref().map_or("base_link", |odometry| &odometry.base);
        let mount = match (contents.frames.between(base, &laser.frame), settings.mount) {
            (Some(place), None) => Mount::try_from(place)?,
            (Some(place), Some(_)) => Mount::try_from(place).unwrap_or_default(),
            (None, given) => {
                if odometry.is_some() && given.is_none() {
                    warnings.push(format!(
                        "no transform leads from {base} to {}, so the laser is taken to sit at \
                         the robot's origin, facing ahead; `mount` says otherwise",
                        laser.frame
                    ));
                }
                Mount::default()
            }
        };

        let track = odometry.unwrap_or_default().into_track(&laser, warnings);
        let stamps = laser.stamps();
        track.check_covers(&stamps, warnings)?;
        let is_upside_down = mount.is_upside_down;
        Ok(Recording {
            format: storage.format(),
            size: None,
            mount: mount.pose,
            reach: laser.reach.finish(warnings),
            scan_count: stamps.len(),
            scans: Box::new(BagScans { storage: storage.rewound(), topic, track, is_upside_down }),
        })
    }
}

impl Survey for BagSurvey {
    fn advance(&mut self, warnings: &mut Warnings) -> Result<bool, Error> {
        let note = |message: &Message| self.contents.add(message).map(|()| None::<()>);
        Ok(!matches!(self.storage.find(warnings, note)?, Step::End))
    }

    fn finish(self: Box<Self>, warnings: &mut Warnings) -> Result<Recording, Error> {
        let path = self.path.clone();
        self.into_recording(warnings).map_err(|problem| fault(&path, problem))
    }
}

struct BagScans {
    storage: Storage,
    topic: String,
    track: Track,
    is_upside_down: bool,
}

impl Scans for BagScans {
    fn next(&mut self) -> Result<Step<Scan>, Error> {
        self.storage.find(&mut Warnings::new(), |message| {
            if message.topic.name != self.topic {
                return Ok(None);
            }
            let decode::LaserScan { stamp, mut fan, .. } = decode::laser_scan(message)?;
            if self.is_upside_down {
                (fan.first_angle, fan.angle_step) = (-fan.first_angle, -fan.angle_step);
            }
            Ok(Some(Scan { time: stamp, odometry: self.track.at(stamp), fan }))
        })
    }
}
