//! Loads a plugin's library.
#![allow(unsafe_code)]

use std::error::Error as _;
use std::path::Path;

use fleet_driver_sdk::abi::{self, Table};
use fleet_proto::v1::PluginManifest;
use libloading::Library;
use libloading::os::unix;
use prost::Message;

use crate::Error;

/// How many ABI versions' entry points are looked for, to say which one a library has.
const VERSIONS_SOUGHT: u32 = 32;

/// A plugin in this process.
pub(crate) struct Plugin {
    pub(crate) table: &'static Table,
    pub(crate) manifest: PluginManifest,
}

impl Plugin {
    pub(crate) fn new(table: &'static Table) -> Result<Self, String> {
        let manifest = table.manifest().ok_or("its function table has a null member")?;
        let manifest = PluginManifest::decode(manifest)
            .map_err(|error| format!("its manifest is not a PluginManifest: {error}"))?;
        Ok(Self { table, manifest })
    }
}

type Entry = unsafe extern "C" fn() -> *const Table;

pub(crate) fn load(path: &Path, name: &str) -> Result<Plugin, Error> {
    let refuse = |problem: String| Error::BadLibrary { path: path.into(), problem };
    let wrong_abi = |found| Error::WrongAbi { path: path.into(), found };

    // Binding every symbol now makes a missing one an error here, not a crash while driving.
    // SAFETY: this runs the library's initialisers. Whoever put it among the drivers vouches for them.
    let library = unsafe { unix::Library::open(Some(path), unix::RTLD_NOW | unix::RTLD_LOCAL) };
    let library = library.map_err(|error| {
        let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
        refuse(cause.trim_start_matches(&format!("{}: ", path.display())).into())
    })?;
    // Its thread-local destructors may outlive any handle, so it is never unloaded.
    let library: &Library = Box::leak(Box::new(library.into()));

    let symbol = |version| format!("fleet_driver_{name}_v{version}");
    // SAFETY: the header gives this type to the current version's symbol, and no other is called.
    let entry = |version| unsafe { library.get::<Entry>(symbol(version).as_bytes()) }.ok();
    let Some(entry) = entry(abi::VERSION) else {
        return Err(match (0..VERSIONS_SOUGHT).find(|&version| entry(version).is_some()) {
            Some(found) => wrong_abi(found),
            None => refuse(format!("it does not export {}", symbol(abi::VERSION))),
        });
    };

    // SAFETY: the entry point takes nothing, and returns null or a table. A table of any version
    // starts with that version, and the rest is not touched unless it is ours.
    let table = unsafe {
        let table = entry();
        match table.cast::<u32>().as_ref() {
            None => return Err(refuse("its entry point returned null".into())),
            Some(&abi::VERSION) => &*table,
            Some(&found) => return Err(wrong_abi(found)),
        }
    };
    let plugin = Plugin::new(table).map_err(refuse)?;
    if plugin.manifest.name != name {
        return Err(refuse(format!("its manifest calls it {:?}", plugin.manifest.name)));
    }
    Ok(plugin)
}
