//! Cutting a stream of bytes into lines.

/// A line longer than this many bytes is noise.
const LONGEST: usize = 512;

/// Collects bytes that are split anywhere, and hands them back as lines.
#[derive(Debug, Default)]
pub struct Lines {
    partial: Vec<u8>,
}

impl Lines {
    /// Calls `each` with every line that `bytes` completes, without its LF or CRLF. A line that is
    /// not text, or is absurdly long, comes as `None`.
    pub fn feed(&mut self, bytes: &[u8], mut each: impl FnMut(Option<&str>)) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let room = LONGEST - self.partial.len();
            self.partial.extend(&piece[..piece.len().min(room)]);
            if piece.ends_with(b"\n") {
                let line = str::from_utf8(&self.partial).ok().and_then(|l| l.strip_suffix('\n'));
                each(line.map(|line| line.trim_end_matches('\r')));
                self.partial.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_joined_across_reads_and_noise_is_marked() {
        let (mut lines, mut found) = (Lines::default(), Vec::new());
        for bytes in [&b"12 3"[..], b"4\r\n\xFF\n", &[b'x'; 9000], b"\nOK\n"] {
            lines.feed(bytes, |line| found.push(line.map(String::from)));
        }
        assert_eq!(found, [Some("12 34".into()), None, None, Some("OK".into())]);
    }
}
