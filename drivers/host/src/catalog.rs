//! Finds drivers by name.

use std::collections::BTreeMap;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{self, Path, PathBuf};
use std::{env, fs};

use crate::error::suggest;
use crate::library::{self, Plugin};
use crate::{Error, Table};

/// The places where drivers are looked for, and the linked-in ones to fall back on.
#[derive(Clone, Debug)]
pub struct Catalog {
    folders: Vec<PathBuf>,
    linked: Vec<&'static Table>,
}

/// A driver that has been found, but not loaded.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    origin: Origin,
}

#[derive(Clone, Debug)]
enum Origin {
    Library(PathBuf),
    Linked(&'static Table),
}

impl Catalog {
    /// Looks in `folders`, then in `FLEET_DRIVER_PATH`, in `deps/` beside the program, beside it and
    /// in `../lib/fleet/drivers`, and falls back on `linked`.
    pub fn new(folders: &[PathBuf], linked: &[&'static Table]) -> Self {
        let mut folders = folders.to_vec();
        folders.extend(env::split_paths(&env::var_os("FLEET_DRIVER_PATH").unwrap_or_default()));
        if let Some(home) = env::current_exe().ok().as_deref().and_then(Path::parent) {
            // Cargo always rebuilds the library in deps/, but its copy beside the program only when
            // the driver is asked for by name, so that one may be stale.
            folders.extend([home.join("deps"), home.into()]);
            folders.extend(home.parent().map(|prefix| prefix.join("lib/fleet/drivers")));
        }
        Self { folders, linked: linked.to_vec() }.anchored()
    }

    /// Only the `linked` drivers, whatever files there are.
    pub fn linked(linked: &[&'static Table]) -> Self {
        Self { folders: Vec::new(), linked: linked.to_vec() }
    }

    /// The same, but looking in `folders` first.
    pub(crate) fn after(&self, folders: &[PathBuf]) -> Self {
        Self { folders: [folders, &self.folders].concat(), linked: self.linked.clone() }.anchored()
    }

    /// An empty entry, which other search paths read as the working directory, is dropped here.
    fn anchored(self) -> Self {
        let folders = self.folders.iter().filter_map(|folder| path::absolute(folder).ok());
        Self { folders: folders.collect(), ..self }
    }

    /// Every driver by name, each from the first place that has it.
    pub fn list(&self) -> Vec<Source> {
        let entries = self.folders.iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten();
        let files = entries.filter_map(|entry| Source::library(&entry.ok()?.path()).ok());
        let mut found = BTreeMap::new();
        for source in files.chain(self.linked_sources()) {
            found.entry(source.name.clone()).or_insert(source);
        }
        found.into_values().collect()
    }

    /// The driver of this name.
    pub fn find(&self, name: &str) -> Result<Source, Error> {
        let file = format!("{DLL_PREFIX}fleet_driver_{name}{DLL_SUFFIX}");
        let files =
            self.folders.iter().filter_map(|folder| Source::library(&folder.join(&file)).ok());
        // Comparing names also turns away one that is a path.
        let found = files.chain(self.linked_sources()).find(|source| source.name == name);
        found.ok_or_else(|| {
            let known = self.list();
            let known: Vec<&str> = known.iter().map(Source::name).collect();
            Error::UnknownDriver { name: name.into(), help: suggest(name, "drivers", &known) }
        })
    }

    fn linked_sources(&self) -> impl Iterator<Item = Source> {
        self.linked.iter().filter_map(|&table| {
            let name = Plugin::new(table).ok()?.manifest.name;
            Some(Source { name, origin: Origin::Linked(table) })
        })
    }
}

impl Source {
    /// The driver in a file named `libfleet_driver_NAME.so`.
    pub fn library(path: &Path) -> Result<Self, Error> {
        let refuse = |problem: String| Error::BadLibrary { path: path.into(), problem };
        let name = name_in(path).ok_or_else(|| {
            refuse(format!("a driver's file is named {DLL_PREFIX}fleet_driver_NAME{DLL_SUFFIX}"))
        })?;
        // Given a bare file name, the loader would search the system's folders instead.
        let path = fs::metadata(path).and_then(|_| path::absolute(path));
        let path = path.map_err(|error| refuse(error.to_string()))?;
        Ok(Self { name: name.into(), origin: Origin::Library(path) })
    }

    /// The driver's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its library. `None` if it is linked in.
    pub fn path(&self) -> Option<&Path> {
        match &self.origin {
            Origin::Library(path) => Some(path),
            Origin::Linked(_) => None,
        }
    }

    /// Loads it into this process, for good.
    pub(crate) fn load(&self) -> Result<Plugin, Error> {
        match &self.origin {
            Origin::Library(path) => library::load(path, &self.name),
            Origin::Linked(table) => Plugin::new(table).map_err(Error::Refused),
        }
    }
}

/// The NAME in `libfleet_driver_NAME.so`, which is part of a C symbol.
fn name_in(path: &Path) -> Option<&str> {
    let file = path.file_name()?.to_str()?;
    let name =
        file.strip_prefix(DLL_PREFIX)?.strip_prefix("fleet_driver_")?.strip_suffix(DLL_SUFFIX)?;
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    (is_word && !name.is_empty()).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with(names: &[&str]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for name in names {
            let file = format!("{DLL_PREFIX}fleet_driver_{name}{DLL_SUFFIX}");
            fs::write(folder.path().join(file), "not a library").unwrap();
        }
        folder
    }

    #[test]
    fn the_first_folder_that_has_a_driver_wins() {
        let (first, second) = (folder_with(&["b"]), folder_with(&["a", "b", "a-1f3c"]));
        let folders = vec![first.path().into(), second.path().into()];
        let catalog = Catalog { folders, linked: Vec::new() };
        let found = catalog.list();
        let homes =
            found.iter().map(|source| (source.name(), source.path().unwrap().parent().unwrap()));
        assert_eq!(homes.collect::<Vec<_>>(), [("a", second.path()), ("b", first.path())]);
        assert!(catalog.find("b").unwrap().path().unwrap().starts_with(first.path()));
    }

    #[test]
    fn an_empty_entry_does_not_mean_the_working_directory() {
        let catalog = Catalog::new(&[PathBuf::new()], &[]);
        assert!(!catalog.folders.contains(&env::current_dir().unwrap()));
    }

    #[test]
    fn a_file_that_is_no_library_is_named() {
        let folder = folder_with(&["junk"]);
        let source = Catalog::new(&[folder.path().into()], &[]).find("junk").unwrap();
        let error = source.load().err().unwrap().to_string();
        assert!(
            error.starts_with("cannot load /") && error.contains("fleet_driver_junk"),
            "{error}"
        );
    }
}
