//! What commands print: text for people, JSON for scripts.

mod json;
mod table;

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, SystemTime};

pub use json::{Format, message_json};
pub use table::Table;

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
pub fn line(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// Prints a warning on standard error.
pub fn warn(text: &str) {
    let label = Colour::Yellow.paint("warning:", &io::stderr());
    let _ = writeln!(io::stderr(), "{label} {}", printable(text));
}

/// `text` with everything that a terminal would act on written out as an escape.
pub fn printable(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().fold(String::new(), |mut safe, c| {
        if c.is_control() || reorders(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
        safe
    })
}

/// Whether `stream` is a terminal whose user has not set `NO_COLOR`.
pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Emphasis, by its ANSI code. It never carries meaning that the text does not.
#[derive(Clone, Copy)]
pub enum Colour {
    Bold = 1,
    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl Colour {
    /// `text` in this colour, if `stream` wants colour.
    pub fn paint(self, text: &str, stream: &impl IsTerminal) -> String {
        if wants_colour(stream) {
            format!("\x1b[{}m{text}\x1b[0m", self as u8)
        } else {
            text.into()
        }
    }
}

/// A span of time to two units, as in `1h 05m`.
pub fn span(seconds: f64) -> String {
    match seconds.round() as u64 {
        s @ ..60 => format!("{s}s"),
        s @ ..3_600 => format!("{}m {:02}s", s / 60, s % 60),
        s @ ..86_400 => format!("{}h {:02}m", s / 3_600, s % 3_600 / 60),
        s => format!("{}d {:02}h", s / 86_400, s % 86_400 / 3_600),
    }
}

/// A time on the coordinator's clock as a date in UTC, unless that clock is `simulated`.
pub fn date(seconds: f64, simulated: bool) -> Option<String> {
    // Up to the year 9000, past which the formatter fails.
    let since =
        Duration::try_from_secs_f64(seconds).ok().filter(|_| !simulated && seconds < 2e11)?;
    Some(humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + since).to_string())
}

/// A pose in the units that commands take: metres and radians.
pub fn pose(pose: fleet_proto::v1::Pose) -> String {
    format!("({:.2}, {:.2}, {:.2})", pose.x, pose.y, pose.theta).replace("-0.00", "0.00")
}

/// An id, or nothing for the 0 that stands for none.
pub fn id(id: u64) -> String {
    if id == 0 { String::new() } else { id.to_string() }
}

/// A protobuf enum value as a word: `STATE_IDLE` is `idle`.
pub fn word(value: &str) -> String {
    value.split_once('_').map_or(value, |(_, rest)| rest).to_lowercase().replace('_', " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_steer_the_terminal() {
        assert_eq!(printable("a\x1b[2J\nø\u{202e}"), r"a\u{1b}[2J\nø\u{202e}");
    }

    #[test]
    fn spans_are_given_to_two_units() {
        assert_eq!([-1.0, 59.6, 3_900.0, 90_000.0].map(span), ["0s", "1m 00s", "1h 05m", "1d 01h"]);
    }
}
