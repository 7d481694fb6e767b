//! Frames from a folder: first the pictures that are there, then each newest one that is added.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use fleet_driver_sdk::Error;

const EXTENSIONS: [&str; 6] = ["jpg", "jpeg", "png", "bmp", "ppm", "pnm"];
/// Bytes. A larger file holds more pixels than a frame may.
const LARGEST_FILE: u64 = 64 << 20;

pub(crate) struct Folder {
    path: PathBuf,
    backlog: VecDeque<PathBuf>,
    /// The picture that was written last, of those that are known.
    newest: Option<(SystemTime, PathBuf)>,
}

impl Folder {
    /// A restarted driver skips the pictures that are there, which would pass for new ones.
    pub fn open(path: &str, is_restart: bool) -> Result<Self, Error> {
        let path = PathBuf::from(path);
        let pictures = list(&path)?;
        let newest = pictures.iter().max().cloned();
        let mut backlog: Vec<_> = pictures.into_iter().map(|(_, path)| path).collect();
        backlog.retain(|_| !is_restart);
        backlog.sort_by_cached_key(|path| counting_order(path));
        Ok(Self { path, backlog: backlog.into(), newest })
    }

    /// The next picture's path, if there is one.
    pub fn next(&mut self) -> Result<Option<PathBuf>, Error> {
        if let Some(path) = self.backlog.pop_front() {
            return Ok(Some(path));
        }
        let newest = list(&self.path)?.into_iter().max();
        if newest <= self.newest {
            return Ok(None);
        }
        self.newest.clone_from(&newest);
        Ok(newest.map(|(_, path)| path))
    }
}

/// A picture's bytes, or what is wrong with its file.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, String> {
    if fs::metadata(path).is_ok_and(|file| file.len() > LARGEST_FILE) {
        return Err(format!("it has more than {} MiB", LARGEST_FILE >> 20));
    }
    fs::read(path).map_err(|error| error.to_string())
}

/// The pictures in a folder, each with when it was written. Hidden files are other programs' drafts.
fn list(folder: &Path) -> Result<Vec<(SystemTime, PathBuf)>, Error> {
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
