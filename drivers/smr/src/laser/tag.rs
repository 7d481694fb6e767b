//! The laser server's tags. They look like XML, but raw bytes may lie between them.

/// No real tag is longer than this many bytes.
const LONGEST: usize = 1024;

/// The text between `<` and `>`.
#[derive(Clone, Copy, Debug)]
pub struct Tag<'a>(&'a str);

impl<'a> Tag<'a> {
    /// The first whole tag in `bytes`, with where it begins and ends. If there is none, the number
    /// of bytes that can be no part of one.
    pub fn find(bytes: &'a [u8]) -> Result<(Self, std::ops::Range<usize>), usize> {
        let mut start = None;
        for (at, &byte) in bytes.iter().enumerate() {
            match (byte, start) {
                (b'<', _) => start = Some(at),
                (b'>', Some(open)) => match str::from_utf8(&bytes[open + 1..at]) {
                    Ok(text) if text.len() < LONGEST => return Ok((Self(text), open..at + 1)),
                    _ => start = None,
                },
                _ => {}
            }
        }
        Err(start.filter(|open| bytes.len() - open <= LONGEST).unwrap_or(bytes.len()))
    }

    pub fn name(self) -> &'a str {
        self.0.split(' ').next().unwrap_or_default()
    }

    pub fn text(self, key: &str) -> Option<&'a str> {
        let mut parts = self.0.split('"');
        loop {
            let (before, value) = (parts.next()?, parts.next()?);
            let name = before.strip_suffix('=').and_then(|name| name.strip_suffix(key));
            if name.is_some_and(|lead| lead.ends_with(' ')) {
                return Some(value);
            }
        }
    }

    pub fn number(self, key: &str) -> Option<f64> {
        self.text(key)?.parse().ok().filter(|number: &f64| number.is_finite())
    }
}
