//! Reading TOML that a person wrote, with errors that point at the line.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use serde::de::DeserializeOwned;
use unicode_width::UnicodeWidthStr;

/// Ample for the 2,000 robots that a coordinator takes.
const MAX_BYTES: u64 = 4 << 20;

/// The text of a TOML file.
pub struct TomlFile {
    path: PathBuf,
    text: String,
}

impl TomlFile {
    /// Reads UTF-8, or UTF-16 with a byte-order mark, as Windows tools write it.
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(bytes.len() as u64 <= MAX_BYTES, "{} is larger than 4 MiB", path.display());
        let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
        let unreadable = |c| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER);
        if let Some(line) = text.lines().position(|line| line.contains(unreadable)) {
            bail!(
                "{}:{}: this is not UTF-8 text\nhelp: save it as UTF-8",
                path.display(),
                line + 1
            );
        }
        Ok(Self { path: path.into(), text: text.into_owned() })
    }

    /// The file's content. Give `T` `deny_unknown_fields`, and a mistyped key gets a suggestion.
    pub fn parse<T: DeserializeOwned>(&self) -> anyhow::Result<T> {
        toml::from_str(&self.text).map_err(|error| {
            let problem = with_suggestion(error.message().trim_end());
            match error.span() {
                Some(span) => {
                    let help = pasting_help(self.line_at(span.start));
                    self.error_at(span, problem + help)
                }
                None => anyhow!("{}: {problem}", self.path.display()),
            }
        })
    }

    /// An error about the array's table whose header is at byte `start`. It points at the first word
    /// that `problem` quotes and the table holds, other than a name, or else at the header.
    pub fn error_in_table(&self, start: usize, problem: String) -> anyhow::Error {
        let rest = &self.text[start..];
        let table = rest.split("\n[[").next().unwrap_or(rest);
        let said = problem.lines().next().unwrap_or("");
        let said = said.split_once("\": ").map_or(said, |(_name, said)| said);
        let mut quoted = said.split(['`', '"']).skip(1).step_by(2).filter(|word| !word.is_empty());
        let span = quoted.find_map(|word| table.find(word).map(|at| at..at + word.len()));
        let span = span.unwrap_or(0..table.len());
        self.error_at(start + span.start..start + span.end, problem)
    }

    fn line_at(&self, byte: usize) -> &str {
        let number = self.text.bytes().take(byte).filter(|&byte| byte == b'\n').count();
        self.text.lines().nth(number).unwrap_or("")
    }

    /// An error that shows the line on which the bytes `span` start.
    pub fn error_at(&self, span: Range<usize>, problem: impl Display) -> anyhow::Error {
        let before = self.text.get(..span.start).unwrap_or(&self.text);
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let number = before.matches('\n').count() + 1;
        let shown = |text: &str| text.lines().next().unwrap_or("").replace('\t', "    ");
        let indent = " ".repeat(shown(&before[start..]).width());
        let marks = "^".repeat(shown(self.text.get(span).unwrap_or("")).width().max(1));
        let line = shown(&self.text[start..]);
        anyhow!("{}:{number}: {problem}\n  | {line}\n  | {indent}{marks}", self.path.display())
    }
}

/// What a line may have picked up from a web page or a word processor, and is hard to see.
fn pasting_help(line: &str) -> &'static str {
    let line = line.split('#').next().unwrap_or("");
    if line.contains(|c: char| !c.is_ascii() && c.is_whitespace() || c == '\u{200b}') {
        "\nhelp: the line holds a no-break or other special space; type it again"
    } else if line.contains(['“', '”', '‘', '’']) {
        "\nhelp: the line holds typographic quotes; use straight ones"
    } else if line.starts_with("```") {
        "\nhelp: this is Markdown's fence; keep only what is between the two"
    } else {
        ""
    }
}

/// Turns serde's "unknown field `a`, expected one of `b`, `c`" into a problem and its remedy.
fn with_suggestion(message: &str) -> String {
    let noun = match message.split('`').next() {
        Some("unknown field ") => "key",
        Some("unknown variant ") => "value",
        _ => return message.replace("missing field", "missing key"),
    };
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (given, known) = (quoted.next().unwrap_or(""), quoted.collect::<Vec<_>>());
    let likeness = |name: &&str| strsim::jaro_winkler(&given.to_lowercase(), name);
    let nearest = known.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let help = match nearest.filter(|name| likeness(name) > 0.8) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("the {noun}s here are `{}`", known.join("`, `")),
    };
    format!("unknown {noun} `{given}`\nhelp: {help}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        listen: String,
        store: Option<String>,
    }

    fn read(bytes: &[u8]) -> anyhow::Result<Sample> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, bytes)?;
        TomlFile::open(file.path())?.parse()
    }

    #[test]
    fn a_mistyped_key_gets_its_line_and_the_key_that_was_meant() {
        let error = read(b"# site\nstore = 'a'\nlistne = 'b'\n").unwrap_err().to_string();
        assert!(
            error.contains(":3: unknown key `listne`\nhelp: did you mean `listen`?"),
            "{error}"
        );
        assert!(error.ends_with("  | listne = 'b'\n  | ^^^^^^"), "{error}");
    }

    #[test]
    fn a_key_like_no_other_gets_the_list() {
        let error = read(b"zzz = 1").unwrap_err().to_string();
        assert!(error.contains("the keys here are `listen`, `store`"), "{error}");
    }

    #[test]
    fn files_saved_on_windows_read_the_same() {
        let text = "\u{feff}listen = 'ø'\r\nstore = 'b'\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            let sample = read(bytes).unwrap();
            assert_eq!((sample.listen.as_str(), sample.store.as_deref()), ("ø", Some("b")));
        }
    }

    #[test]
    fn what_pasting_leaves_behind_is_named() {
        for (text, cause) in [
            ("store = 'a'\nlisten\u{a0}= 'b'", "no-break"),
            ("listen = “b”", "typographic quotes"),
            ("```toml\nlisten = 'b'\n```", "Markdown"),
        ] {
            let error = read(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_and_not_guessed() {
        let error = read(b"store = 'a'\nlisten = '\xf8'").unwrap_err().to_string();
        assert!(error.contains(":2: this is not UTF-8"), "{error}");
    }
}
