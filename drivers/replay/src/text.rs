//! The lines of a text log, however it was packed, encoded and ended, and the fields of a line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use fleet_driver_sdk::geometry::Pose;
use fleet_driver_sdk::{Error, Timestamp};

use crate::recording::{self, Warnings, fault};

/// Room for the most beams and as many remissions, at 30 letters each.
const LONGEST_LINE: usize = 1 << 20;

pub struct Lines {
    path: PathBuf,
    source: Box<dyn Read + Send>,
    decoder: encoding_rs::Decoder,
    text: String,
    /// Where the unread part of `text` starts.
    start: usize,
    after_carriage_return: bool,
    end: Option<End>,
    number: usize,
    bytes_read: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Whole,
    /// The compressed stream stopped short.
    CutOff,
    Reported,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unreadable = |cause| fault(path, cause);
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let source: Box<dyn Read + Send> = match file.fill_buf().map_err(unreadable)? {
            [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
            [b'B', b'Z', b'h', ..] => Box::new(bzip2::bufread::MultiBzDecoder::new(file)),
            _ => Box::new(file),
        };
        Ok(Self {
            path: path.to_owned(),
            source,
            // It follows a byte-order mark to UTF-16. Code pages differ only outside the numbers.
            decoder: encoding_rs::UTF_8.new_decoder(),
            text: String::new(),
            start: 0,
            after_carriage_return: false,
            end: None,
            number: 0,
            bytes_read: 0,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// What `parse` makes of the next line that is neither empty nor a comment. Its complaint
    /// becomes an error that names the line, or a warning if the log just stops within that line.
    pub fn next<T>(
        &mut self,
        warnings: &mut Warnings,
        parse: impl Fn(Fields) -> Result<T, String>,
    ) -> Result<Option<T>, Error> {
        while let Some((span, is_ended)) = self.next_line()? {
            let line = self.text[span].trim_matches(|letter: char| {
                letter.is_whitespace() || matches!(letter, '\0' | '\u{1a}' | '\u{feff}')
            });
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            match parse(Fields::new(line, is_ended)) {
                Ok(parsed) => return Ok(Some(parsed)),
                Err(problem) if is_ended => return Err(self.fault(&problem)),
                Err(problem) => {
                    let line = self.number;
                    warnings.push(format!(
                        "the log is cut off in line {line}, which is left out: {problem}"
                    ));
                    self.end = Some(End::Reported);
                }
            }
        }
        if self.end.replace(End::Reported) == Some(End::CutOff) {
            warnings.push(format!("the log is cut off after line {}", self.number));
        }
        Ok(None)
    }

    fn fault(&self, problem: &str) -> Error {
        fault(&self.path, format_args!("line {}: {problem}", self.number))
    }

    /// Where the next line lies in `text`, and whether a line break ends it.
    fn next_line(&mut self) -> Result<Option<(std::ops::Range<usize>, bool)>, Error> {
        loop {
            let unread = &self.text.as_bytes()[self.start..];
            if let Some(length) = unread.iter().position(|byte| matches!(byte, b'\n' | b'\r')) {
                let ends_with_return = unread[length] == b'\r';
                let is_half_a_break =
                    length == 0 && self.after_carriage_return && !ends_with_return;
                let span = self.start..self.start + length;
                (self.start, self.after_carriage_return) = (span.end + 1, ends_with_return);
                if !is_half_a_break {
                    self.number += 1;
                    return Ok(Some((span, true)));
                }
            } else if unread.len() > LONGEST_LINE {
                self.number += 1;
                return Err(self.fault("it is over 1 MiB long"));
            } else if self.end.is_none() {
                self.fill()?;
            } else if unread.is_empty() {
                return Ok(None);
            } else {
                let span = self.start..self.text.len();
                (self.start, self.number) = (span.end, self.number + 1);
                return Ok(Some((span, false)));
            }
        }
    }

    fn fill(&mut self) -> Result<(), Error> {
        let mut bytes = [0; 32 << 10];
        let count = match self.source.read(&mut bytes) {
            Ok(count) => {
                self.end = (count == 0).then_some(End::Whole);
                count
            }
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                self.end = Some(End::CutOff);
                0
            }
            Err(cause) => {
                let line = self.number;
                return Err(fault(
                    &self.path,
                    format_args!("cannot read past line {line}: {cause}"),
                ));
            }
        };
        self.bytes_read += count as u64;
        self.text.drain(..std::mem::take(&mut self.start));
        // Each stray byte becomes a replacement character, which takes three.
        self.text.reserve(3 * count + 16);
        let _ = self.decoder.decode_to_string(&bytes[..count], &mut self.text, self.end.is_some());
        Ok(())
    }
}

/// The words of one line, taken from the left.
pub struct Fields<'a> {
    words: Vec<&'a str>,
    taken: usize,
    /// Whether a line break follows. If not, the last word may be incomplete.
    pub is_ended: bool,
}

impl<'a> Fields<'a> {
    fn new(line: &'a str, is_ended: bool) -> Self {
        Self { words: line.split_whitespace().collect(), taken: 0, is_ended }
    }

    pub fn rest(&self) -> &[&'a str] {
        &self.words[self.taken..]
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, String> {
        let word = self.rest().first().copied();
        let word = word.ok_or_else(|| format!("it ends where {what} should be"))?;
        self.taken += 1;
        Ok(word)
    }

    pub fn skip(&mut self, count: usize) {
        self.taken = self.taken.saturating_add(count).min(self.words.len());
    }

    pub fn number<T: FromStr>(&mut self, what: &str) -> Result<T, String> {
        let word = self.word(what)?;
        word.parse().map_err(|_| {
            let hint =
                if word.contains(',') { " (with a decimal point, between spaces)" } else { "" };
            format!("field {} is {}, where {what} should be{hint}", self.taken, quoted(word))
        })
    }

    pub fn beam_count(&mut self) -> Result<usize, String> {
        recording::checked_beam_count(self.number("the number of beams")?)
    }

    pub fn ranges(&mut self, count: usize) -> Result<Vec<f32>, String> {
        (0..count).map(|_| self.number("a range")).collect()
    }

    pub fn pose<In, Of>(&mut self) -> Result<Pose<In, Of>, String> {
        recording::checked_pose(
            self.number("an x")?,
            self.number("a y")?,
            self.number("a heading")?,
        )
    }

    pub fn time(&mut self) -> Result<Timestamp, String> {
        recording::checked_time(self.number("the time")?)
    }

    /// Fails unless exactly `count` words are left for a scan of `beams`.
    pub fn expect_left(&self, count: usize, beams: usize) -> Result<(), String> {
        let (found, wanted) = (self.words.len(), self.taken.saturating_add(count));
        if found != wanted {
            return Err(format!(
                "it has {found} fields, but a scan of {beams} beams takes {wanted}"
            ));
        }
        Ok(())
    }
}

/// The start of a word, safe to print.
pub fn quoted(word: &str) -> String {
    format!("{:?}", word.chars().take(24).collect::<String>())
}
