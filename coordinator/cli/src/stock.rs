//! The stock drivers, linked in for installs that copy no libraries.

use std::path::PathBuf;

use fleet_host::{Catalog, Table};

static LINKED: &[&Table] = &[
    &fleet_driver_avr::DRIVER,
    &fleet_driver_camera::DRIVER,
    &fleet_driver_nxt::DRIVER,
    &fleet_driver_pi::DRIVER,
    &fleet_driver_replay::DRIVER,
    &fleet_driver_ros::DRIVER,
    &fleet_driver_smr::DRIVER,
];

/// Finds drivers in `folders` and the usual places, and falls back on the stock ones.
pub fn catalog(folders: &[PathBuf]) -> Catalog {
    Catalog::new(folders, LINKED)
}

/// The stock drivers alone.
pub fn linked() -> Catalog {
    Catalog::linked(LINKED)
}
