//! ROS 2's SQLite storage.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use fleet_driver_sdk::Timestamp;
use rusqlite::{Connection, OpenFlags};

use super::decode::Encoding;
use super::storage::{BagFile, Message, Record, Topic};

/// A statement cannot outlive a call, so rows are fetched this many at a time.
const BATCH: usize = 64;

pub struct SqliteFile {
    database: Connection,
    topics: BTreeMap<i64, Arc<Topic>>,
    last_row: i64,
    batch: VecDeque<Message>,
}

impl SqliteFile {
    pub fn open(path: &Path) -> rusqlite::Result<Self> {
        // SQLite writes files beside a database in WAL mode even to read it, unless it is declared
        // immutable; but then it overlooks the log that a crashed recorder left.
        let mut log = path.as_os_str().to_owned();
        log.push("-wal");
        let query = if Path::new(&log).exists() { "" } else { "?immutable=1" };
        let bytes = path.as_os_str().as_encoded_bytes();
        let escaped: String = bytes.iter().map(|byte| format!("%{byte:02x}")).collect();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let database = Connection::open_with_flags(format!("file:{escaped}{query}"), flags)?;
        let topics = topics(&database)?;
        Ok(Self { database, topics, last_row: i64::MIN, batch: VecDeque::new() })
    }

    fn fetch(&mut self) -> rusqlite::Result<()> {
        let ids: Vec<_> = self.topics.keys().map(i64::to_string).collect();
        let mut statement = self.database.prepare(&format!(
            "SELECT id, topic_id, timestamp, data FROM messages \
             WHERE id > ?1 AND topic_id IN ({}) ORDER BY id LIMIT {BATCH}",
            ids.join(",")
        ))?;
        let mut rows = statement.query([self.last_row])?;
        while let Some(row) = rows.next()? {
            self.last_row = row.get(0)?;
            let topic = self.topics[&row.get(1)?].clone();
            let received = Timestamp::from_nanos(row.get(2)?);
            self.batch.push_back(Message { topic, received, data: row.get(3)? });
        }
        Ok(())
    }
}

impl BagFile for SqliteFile {
    fn next(&mut self) -> Result<Record, String> {
        if self.batch.is_empty() {
            self.fetch().map_err(explain)?;
        }
        Ok(self.batch.pop_front().map_or(Record::End, Record::Message))
    }
}

fn topics(database: &Connection) -> rusqlite::Result<BTreeMap<i64, Arc<Topic>>> {
    let mut statement =
        database.prepare("SELECT id, name, type, serialization_format FROM topics")?;
    let rows = statement.query_map([], |row| {
        let (id, name, type_name): (i64, String, String) = (row.get(0)?, row.get(1)?, row.get(2)?);
        let encoding = Encoding::named(&row.get::<_, String>(3)?);
        Ok(encoding
            .and_then(|encoding| Topic::new(&name, &type_name, encoding))
            .map(|topic| (id, topic)))
    })?;
    rows.filter_map(Result::transpose).collect()
}

pub fn explain(cause: rusqlite::Error) -> String {
    format!("this database is damaged or not a ROS 2 bag: {cause}")
}
