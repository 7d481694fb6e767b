//! The README and the pages under `docs`: their commands run, and their links lead somewhere.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fleet_integration_tests::{Process, Site, fleet, wait_for};

use crate::source;

/// Each page's path and text.
fn pages() -> Vec<(PathBuf, String)> {
    let (mut paths, mut pages) = (vec![source("README.md"), source("docs")], Vec::new());
    while let Some(path) = paths.pop() {
        if let Ok(entries) = path.read_dir() {
            paths.extend(entries.map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "md") {
            let text = fs::read_to_string(&path).unwrap_or_else(|_| panic!("no {path:?}"));
            pages.push((path, text));
        }
    }
    pages.sort();
    pages
}

/// The arguments of each `fleet` command in a page's `sh` and `console` blocks.
fn commands(page: &str) -> Vec<Vec<String>> {
    let page = page.replace("\\\n", "");
    let blocks = page.split("```").skip(1).step_by(2);
    let lines = blocks.filter_map(|block| block.split_once('\n')).flat_map(|(language, text)| {
        text.lines().filter_map(move |line| match language {
            "sh" | "bash" => Some(line),
            "console" => line.strip_prefix("$ "),
            _ => None,
        })
    });
    let mut commands = Vec::new();
    for line in lines.filter(|line| line.contains("fleet ")) {
        let words = shlex::split(line).unwrap_or_else(|| panic!("unbalanced quotes: {line}"));
        for command in words.split(|word| ["|", "&&", "||", "&", ";", "do"].contains(&&**word)) {
            let is_prefix =
                |word: &&String| word.contains('=') || ["sudo", "time"].contains(&&***word);
            let mut words = command.iter().skip_while(is_prefix);
            if words.next().is_some_and(|word| word == "fleet" || word.ends_with("/fleet")) {
                let arguments = words.take_while(|word| !word.contains('>'));
                commands.push(arguments.map(|word| word.trim_end_matches(';').into()).collect());
            }
        }
    }
    commands
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    /// It succeeded; or, if it goes on for long, it got under way.
    Ran,
    /// The example's robot, job or point is not in the test's site.
    Refused,
    /// It parsed, and stopped at a file or robot that is the reader's own.
    NeedsTheReader,
    Failed,
}

/// Somebody who types a page's commands in a folder of their own, with a fleet running nearby.
struct Reader<'a> {
    site: &'a Site,
    /// They stay on, as a configuration in the folder names their ptys.
    emulators: Vec<Process>,
    folder: tempfile::TempDir,
}

impl<'a> Reader<'a> {
    fn new(site: &'a Site) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("fleet.toml"), "").unwrap();
        site.succeed(&["backup", folder.path().join("fleet.db").to_str().unwrap()]);
        Self { site, emulators: Vec::new(), folder }
    }

    fn run(&mut self, words: &[String]) -> (Outcome, String) {
        let words = self.confined(words);
        self.prepare_for(&words);
        let mut command = self.site.command(fleet());
        command.args(&words).current_dir(&self.folder);
        let log = self.folder.path().join(format!("{}.log", self.emulators.len()));
        let mut process = Process::start(command, &log);
        let sign = sign_of_life(&words);
        let status = wait_for(&words.join(" "), || {
            let said = process.output();
            let is_under_way = sign.is_some_and(|sign| said.contains(sign));
            match process.ending() {
                None if is_under_way && !said.contains("error:") => Some(Some(0)),
                ending => ending.map(|status| status.code()),
            }
        });
        let said = process.output();
        let is_missing = |word: &String| {
            let is_name = word.contains(['.', '/', '-']) && !word.starts_with('-');
            is_name && !self.folder.path().join(word).exists() && said.contains(word)
        };
        let lacks_robots = ["host", "probe"].contains(&&*words[0]) && said.contains("fleet.toml");
        let outcome = match status {
            Some(0) => Outcome::Ran,
            Some(3) => Outcome::Refused,
            Some(1) if words.iter().any(is_missing) || lacks_robots => Outcome::NeedsTheReader,
            _ => Outcome::Failed,
        };
        if words[0] == "emulate" {
            self.emulators.push(process);
        }
        (outcome, said)
    }

    /// Keeps a command within the folder, on the test's own ports, and short.
    fn confined(&self, words: &[String]) -> Vec<String> {
        let inside = |word: &String| word.replace("../", "").trim_start_matches(['/', '~']).into();
        let mut words: Vec<String> = words.iter().map(inside).collect();
        let command = words[0].clone();
        let mut set = |flag: &str, value: &str, always: bool| {
            assert!(!words.iter().any(|word| word.starts_with(&format!("{flag}="))));
            match words.iter().position(|word| word == flag) {
                Some(index) => words[index + 1] = value.into(),
                None if always => words.extend([flag.into(), value.into()]),
                None => {}
            }
        };
        set("--server", self.site.url(), false);
        match &*command {
            "serve" | "demo" => set("--listen", "127.0.0.1:0", true),
            "sim" => set("--time-limit", "0.05", true),
            _ => {}
        }
        words
    }

    /// `init` gets an empty folder, and `map` gets the site's map under each name that it reads.
    fn prepare_for(&mut self, words: &[String]) {
        if words[0] == "init" {
            self.folder = tempfile::tempdir().unwrap();
        }
        let is_map = |word: &&String| word.ends_with(".yaml") && !word.contains('/');
        for name in words.iter().filter(is_map).filter(|_| words[0] == "map") {
            let copy = |from, to: &str| fs::copy(self.site.path(from), self.folder.path().join(to));
            copy("sample/map.yaml", name).and(copy("sample/map.pgm", "map.pgm")).unwrap();
        }
    }
}

/// What a command that goes on for long prints once it is under way.
fn sign_of_life(words: &[String]) -> Option<&'static str> {
    let follows =
        |word: &String| ["--wait", "wait", "--watch", "--follow", "-w", "-f"].contains(&&**word);
    match &*words[0] {
        "demo" => Some("Watch them at"),
        "serve" => Some("listening on"),
        "emulate" => Some("until Ctrl-C"),
        "host" => Some("\n"),
        _ => words.iter().any(follows).then_some("\n"),
    }
}

#[test]
fn the_commands_in_the_manual_run() {
    let mut site = Site::default();
    let _emulator = site.emulate(&[]);
    let _server = site.serve();
    crate::await_map(&site, "pi-1");
    site.succeed(&["map", "export", "--out", "sample"]);

    let mut outcomes = BTreeMap::<Outcome, Vec<String>>::new();
    for (path, page) in pages() {
        let mut reader = Reader::new(&site);
        for words in commands(&page) {
            let (outcome, said) = reader.run(&words);
            let line =
                format!("{}: fleet {}", path.file_name().unwrap().display(), words.join(" "));
            println!("{outcome:?}: {line}");
            outcomes.entry(outcome).or_default().push(format!("{line}\n{said}"));
        }
    }
    let failed = outcomes.remove(&Outcome::Failed).unwrap_or_default();
    assert!(failed.is_empty(), "{}", failed.join("\n"));
    assert!(
        outcomes[&Outcome::Ran].len() >= 20,
        "most of the manual was not found, or did not run"
    );
}

#[test]
fn commands_are_found_behind_prompts_variables_and_other_commands() {
    let page = "```sh\nA=1 fleet x 'b c' \\\n -d > f # e\ncargo build && fleet y &\n```\n\
        ```console\n$ sudo fleet z | jq .\nfleet is printed\n```\n```toml\nfleet = 1\n```";
    assert_eq!(commands(page), [vec!["x", "b c", "-d"], vec!["y"], vec!["z"]]);
}

/// Whether the page has a heading to which GitHub gives this anchor.
fn has_anchor(page: &Path, anchor: &str) -> bool {
    let page = fs::read_to_string(page).unwrap_or_default().to_lowercase();
    page.lines().filter(|line| line.starts_with('#')).any(|heading| {
        let kept = heading.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        kept.trim().replace(' ', "-") == anchor
    })
}

#[test]
fn the_links_in_the_manual_lead_somewhere() {
    let (mut links, mut broken) = (0, Vec::new());
    for (path, page) in pages() {
        let prose: String = page.split("```").step_by(2).collect();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            if !file.exists() || !(anchor.is_empty() || has_anchor(&file, anchor)) {
                broken.push(format!("{}: {target}", path.display()));
            }
            links += 1;
        }
    }
    assert!(broken.is_empty() && links > 20, "of {links} links:\n{}", broken.join("\n"));
}
