//! A site in one SQLite file.

use std::fmt::Display;
use std::fs::{self, File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use fleet_proto::v1;
use prost::Message;
use rusqlite::{Connection, OpenFlags, params};

use super::{Batch, Contents, Store};
use crate::{Error, limits};

/// "Flee", which marks an SQLite file as a site.
const APPLICATION_ID: i32 = 0x466c_6565;
const FORMAT_VERSION: i32 = 1;

const SCHEMA: &str = "
    CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB NOT NULL) STRICT;
    CREATE TABLE events (sequence INTEGER PRIMARY KEY, event BLOB NOT NULL) STRICT;";

pub struct SiteFile {
    path: PathBuf,
    connection: Connection,
    /// Released after the connection has closed, or by the system if the process dies.
    _lock: File,
}

impl SiteFile {
    /// Opens a site for this process alone, creating it if there is none.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let lock = claim(path)?;
        // A read-only look cannot alter a file that is then refused.
        let is_new = read_only(path).and_then(|file| is_empty(&file)).map_err(at(path))?;
        let connection = Connection::open(path).map_err(at(path))?;
        prepare(&connection, is_new).map_err(at(path))?;
        Ok(Self { path: path.into(), connection, _lock: lock })
    }

    fn read(&self) -> Result<Contents, Box<dyn std::error::Error>> {
        let mut records = self.connection.prepare("SELECT key, value FROM records ORDER BY key")?;
        let mut events = self.connection.prepare("SELECT event FROM events ORDER BY sequence")?;
        let records = records.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let records = records.collect::<Result<_, _>>()?;
        let mut history = Vec::new();
        for bytes in events.query_map([], |row| row.get::<_, Vec<u8>>(0))? {
            history.push(v1::Event::decode(bytes?.as_slice())?);
        }
        Ok(Contents { records, events: history })
    }

    fn write(&mut self, batch: &Batch) -> rusqlite::Result<()> {
        let transaction = self.connection.transaction()?;
        {
            let mut put = transaction.prepare_cached("REPLACE INTO records VALUES (?, ?)")?;
            let mut delete = transaction.prepare_cached("DELETE FROM records WHERE key = ?")?;
            let mut append = transaction.prepare_cached("REPLACE INTO events VALUES (?, ?)")?;
            let mut forget =
                transaction.prepare_cached("DELETE FROM events WHERE sequence <= ?")?;
            for (key, value) in &batch.records {
                match value {
                    Some(value) => put.execute(params![key, value])?,
                    None => delete.execute([key])?,
                };
            }
            for event in &batch.events {
                append.execute(params![event.sequence as i64, event.encode_to_vec()])?;
            }
            if let Some(newest) = batch.events.last() {
                forget.execute([newest.sequence as i64 - limits::EVENTS as i64])?;
            }
        }
        transaction.commit()
    }
}

impl Store for SiteFile {
    fn load(&mut self) -> Result<Contents, Error> {
        let damaged = |cause| format!("it is damaged: {cause}\nhelp: restore a backup");
        self.read().map_err(damaged).map_err(at(&self.path))
    }

    fn commit(&mut self, batch: &Batch) -> Result<(), Error> {
        self.write(batch).map_err(at(&self.path))
    }
}

/// Copies the site in `store` to the new file `copy`, as it is at one moment. A coordinator may be
/// running on it.
pub fn back_up(store: &Path, copy: &Path) -> Result<(), Error> {
    fs::metadata(store).map_err(at(store))?;
    let source = read_only(store).map_err(at(store))?;
    if is_empty(&source).map_err(at(store))? {
        return Err(at(store)("it holds no site yet"));
    }
    if copy.exists() {
        return Err(at(copy)(
            "it exists already\nhelp: a backup replaces nothing; give a new name",
        ));
    }
    // Under another name until it is whole, so that no half of a backup is ever taken for one.
    let partial = copy.with_added_extension(format!("{}.partial", std::process::id()));
    let write = || -> Result<(), Box<dyn std::error::Error>> {
        let file = open_private(&partial)?;
        let name = std::path::absolute(&partial)?;
        source.execute("VACUUM INTO ?", [name.to_str().ok_or("its name is not UTF-8")?])?;
        file.sync_all()?;
        Ok(fs::rename(&partial, copy)?)
    };
    write().map_err(at(copy)).inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// Takes the lock beside the file, wherever links to it lead.
fn claim(path: &Path) -> Result<File, Error> {
    if !path.exists() {
        open_private(path).map_err(at(path))?;
    }
    let lock_path = path.canonicalize().map_err(at(path))?.with_added_extension("lock");
    let lock = open_private(&lock_path).map_err(at(&lock_path))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(at(path)(
            "another coordinator has it open\nhelp: stop that one, or name another file with --store",
        )),
        Err(TryLockError::Error(cause)) => Err(at(&lock_path)(cause)),
    }
}

fn open_private(path: &Path) -> std::io::Result<File> {
    File::options().write(true).create(true).truncate(false).mode(0o600).open(path)
}

fn read_only(path: &Path) -> Result<Connection, String> {
    Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(|e| e.to_string())
}

/// Whether the file holds nothing yet. An error unless it is that, or a site that we can read.
fn is_empty(file: &Connection) -> Result<bool, String> {
    let marks = "SELECT *, (SELECT count(*) FROM sqlite_schema)
                 FROM pragma_application_id, pragma_user_version";
    let marks = file.query_row(marks, [], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)));
    match marks.map_err(|cause| format!("it cannot be read as a site: {cause}"))? {
        (0, 0, 0) => Ok(true),
        (APPLICATION_ID, FORMAT_VERSION, _) => Ok(false),
        (APPLICATION_ID, version, _) if version > FORMAT_VERSION => Err(format!(
            "it has format version {version}, and this Fleet reads up to {FORMAT_VERSION}\n\
             help: use the newer Fleet that wrote it; the file has not been touched"
        )),
        _ => Err("it is a database, but not a Fleet site".into()),
    }
}

fn prepare(connection: &Connection, is_new: bool) -> rusqlite::Result<()> {
    // The log lets a backup read while we write; FULL makes each commit wait for the disk.
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608",
    )?;
    if is_new {
        connection.execute_batch(&format!(
            "BEGIN; {SCHEMA} PRAGMA application_id = {APPLICATION_ID};
             PRAGMA user_version = {FORMAT_VERSION}; COMMIT"
        ))?;
    }
    Ok(())
}

fn at<P: Display>(path: &Path) -> impl Fn(P) -> Error {
    move |problem| Error::Store { path: path.into(), problem: problem.to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn batch(key: &str, value: Option<Vec<u8>>, sequence: u64) -> Batch {
        let events = vec![v1::Event { sequence, ..Default::default() }];
        Batch { records: [(key.into(), value)].into(), events }
    }

    fn site_with_a_job() -> (tempfile::TempDir, PathBuf, SiteFile) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("site.db");
        let mut site = SiteFile::open(&path).unwrap();
        site.commit(&batch("job", Some(vec![1]), 1)).unwrap();
        (folder, path, site)
    }

    fn refusal(path: &Path) -> String {
        let before = fs::read(path).unwrap();
        let refusal = SiteFile::open(path).err().expect("the file is refused").to_string();
        assert!(fs::read(path).unwrap() == before, "the file was changed");
        refusal
    }

    #[test]
    fn records_are_replaced_and_deleted_and_old_events_forgotten() {
        let (_folder, path, mut site) = site_with_a_job();
        site.commit(&batch("dock", Some(vec![2]), 2)).unwrap();
        site.commit(&batch("dock", Some(vec![3]), 3)).unwrap();
        site.commit(&batch("job", None, 100_002)).unwrap();
        drop(site);
        let contents = SiteFile::open(&path).unwrap().load().unwrap();
        assert_eq!(contents.records, [("dock".to_owned(), vec![3])]);
        assert_eq!(contents.events.iter().map(|e| e.sequence).collect::<Vec<_>>(), [3, 100_002]);
    }

    #[test]
    fn a_newer_format_is_refused_untouched() {
        let (_folder, path, site) = site_with_a_job();
        site.connection.pragma_update(None, "user_version", 2).unwrap();
        drop(site);
        assert!(refusal(&path).contains("format version 2"));
    }

    #[test]
    fn a_file_that_another_coordinator_has_open_is_refused_under_any_name() {
        let (folder, path, _site) = site_with_a_job();
        let link = folder.path().join("link.db");
        std::os::unix::fs::symlink(&path, &link).unwrap();
        assert!(refusal(&path).contains("another coordinator"));
        assert!(refusal(&link).contains("another coordinator"));
    }

    #[test]
    fn other_files_are_refused_untouched() {
        let folder = tempfile::tempdir().unwrap();
        let (text, database) = (folder.path().join("a.toml"), folder.path().join("b.db"));
        fs::write(&text, "[server]\n".repeat(40)).unwrap();
        Connection::open(&database).unwrap().execute_batch("CREATE TABLE t (a)").unwrap();
        assert!(refusal(&text).contains("cannot be read as a site"));
        assert!(refusal(&database).contains("not a Fleet site"));
    }

    #[test]
    fn a_full_disk_takes_none_of_a_batch_and_damages_nothing() {
        let (_folder, _, mut site) = site_with_a_job();
        let large = batch("keyframe", Some(vec![7; 1 << 20]), 2);
        site.connection.pragma_update(None, "max_page_count", 20).unwrap();
        assert!(site.commit(&large).unwrap_err().to_string().contains("disk is full"));
        let contents = site.load().unwrap();
        assert_eq!((contents.records.len(), contents.events.len()), (1, 1));

        site.connection.pragma_update(None, "max_page_count", 1_000).unwrap();
        site.commit(&large).unwrap();
        assert_eq!(site.load().unwrap().records.len(), 2);
    }

    #[test]
    fn a_backup_of_an_open_site_is_a_site_and_replaces_nothing() {
        let (folder, path, _site) = site_with_a_job();
        let copy = folder.path().join("copy.db");
        back_up(&path, &copy).unwrap();
        assert!(back_up(&path, &copy).unwrap_err().to_string().contains("exists already"));
        let contents = SiteFile::open(&copy).unwrap().load().unwrap();
        assert_eq!(contents.records, [("job".to_owned(), vec![1])]);
    }
}
