//! What can be wrong with a map file.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::{MAX_CELLS, MAX_SIDE, is_too_large};

/// Why a map could not be read or written. The message names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MapFileError {
    /// The file could not be opened or read.
    #[error("cannot read {}: {cause}", path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The YAML file or its image.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Unwritable {
        /// The file or its folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file's content is not that of a ROS map.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    Invalid {
        /// The YAML file or its image.
        path: PathBuf,
        /// What is wrong, with the line where there is one.
        reason: String,
    },
    /// The map is past [`MAX_CELLS`] or [`MAX_SIDE`].
    #[error(
        "{}: {width} × {height} cells is past the limit of {MAX_SIDE} a side and {MAX_CELLS} in all",
        path.display()
    )]
    #[non_exhaustive]
    TooLarge {
        /// The image.
        path: PathBuf,
        /// The columns that it has, or claims to have.
        width: usize,
        /// The rows that it has, or claims to have.
        height: usize,
    },
}

impl MapFileError {
    pub(super) fn unreadable(path: &Path, cause: io::Error) -> Self {
        Self::Unreadable { path: path.to_owned(), cause }
    }

    pub(super) fn invalid(path: &Path, reason: impl fmt::Display) -> Self {
        Self::Invalid { path: path.to_owned(), reason: reason.to_string() }
    }

    pub(super) fn check_size(path: &Path, width: usize, height: usize) -> Result<(), Self> {
        if is_too_large(width, height) {
            return Err(Self::TooLarge { path: path.to_owned(), width, height });
        }
        Ok(())
    }
}

/// Something about a map that was read, which its owner would want to know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The image is not where the YAML file says, but one of that name lies beside it.
    #[non_exhaustive]
    ImageMoved {
        /// The path as the YAML file has it.
        named: String,
        /// The image that was read.
        used: PathBuf,
    },
    /// The origin's yaw is NaN, as some versions of ROS's map saver wrote it. Zero was used.
    YawNotANumber,
    /// The grey that map savers write for unknown cells counts as free under this threshold.
    #[non_exhaustive]
    UnknownGreyIsFree {
        /// The file's `free_thresh`.
        free_thresh: f32,
        /// How many cells have that grey.
        cells: usize,
    },
    /// A key that Nav2 demands is missing, and its usual value was used.
    #[non_exhaustive]
    KeyAssumed {
        /// The missing key.
        key: &'static str,
        /// The value that was used.
        value: &'static str,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ImageMoved { named, used } => {
                write!(f, "the image {named} does not exist, so {} was read", used.display())
            }
            Self::YawNotANumber => write!(f, "the origin's yaw is not a number, so 0 was used"),
            Self::UnknownGreyIsFree { free_thresh, cells } => write!(
                f,
                "{cells} cells of grey 205, which usually means unknown, count as free under \
                 `free_thresh: {free_thresh}`; set it to 0.196 to keep them unknown"
            ),
            Self::KeyAssumed { key, value } => write!(f, "`{key}` is missing, so {value} was used"),
        }
    }
}
