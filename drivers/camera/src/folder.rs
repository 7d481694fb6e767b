//! Frames from a folder: first the pictures that are there, then each newest one that is added.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fleet_driver_sdk::Error;

const EXTENSIONS: [&str; 6] = ["jpg", "jpeg", "png", "bmp", "ppm", "pnm"];
/// Bytes. A larger file holds more pixels than a frame may.
const LARGEST_FILE: u64 = 64 << 20;

/// When a picture was written, and its path.
type Picture = (SystemTime, PathBuf);

pub(crate) struct Folder {
    path: PathBuf,
    backlog: VecDeque<PathBuf>,
    /// What was there at the last look. Dates alone cannot tell what is new: clocks get set, and
    /// copies keep their dates.
    known: HashSet<Picture>,
}

impl Folder {
    /// A restarted driver skips the pictures that are there, which would pass for new ones.
    pub fn open(path: &str, is_restart: bool) -> Result<Self, Error> {
        let path = PathBuf::from(path);
        let known = list(&path)?;
        let mut backlog: Vec<_> = known.iter().map(|(_, path)| path.clone()).collect();
        backlog.retain(|_| !is_restart);
        backlog.sort_by_cached_key(|path| (counting_order(path), path.clone()));
        Ok(Self { path, backlog: backlog.into(), known })
    }

    /// The next picture's path, if there is one.
    pub fn next(&mut self) -> Result<Option<PathBuf>, Error> {
        if let Some(path) = self.backlog.pop_front() {
            return Ok(Some(path));
        }
        let before = std::mem::replace(&mut self.known, list(&self.path)?);
        let added = self.known.difference(&before);
        let newest = added.max_by_key(|(written, path)| (*written, counting_order(path)));
        Ok(newest.map(|(_, path)| path.clone()))
    }
}

/// A picture's bytes, or what is wrong with its file.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, String> {
    if fs::metadata(path).is_ok_and(|file| file.len() > LARGEST_FILE) {
        return Err(format!("it has more than {} MiB", LARGEST_FILE >> 20));
    }
    fs::read(path).map_err(|error| error.to_string())
}

/// The pictures in a folder. Hidden files are other programs' drafts.
fn list(folder: &Path) -> Result<HashSet<Picture>, Error> {
    let entries = fs::read_dir(folder).map_err(|error| {
        Error::new(format_args!("cannot read the folder {}: {error}", folder.display()))
    })?;
    let picture = |entry: fs::DirEntry| {
        let path = entry.path();
        let is_picture = EXTENSIONS.contains(&&*path.extension()?.to_str()?.to_lowercase());
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let file =
            fs::metadata(&path).ok().filter(|it| it.is_file() && is_picture && !is_hidden)?;
        Some((file.modified().ok()?, path))
    };
    Ok(entries.flatten().filter_map(picture).collect())
}

/// Sorts `frame2` before `frame10`.
fn counting_order(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let key = |part: &[u8]| {
        let digits = part.iter().skip_while(|&&byte| byte == b'0').copied().collect::<Vec<_>>();
        if part[0].is_ascii_digit() { (digits.len(), digits) } else { (usize::MAX, part.to_vec()) }
    };
    name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(key).collect()
}
