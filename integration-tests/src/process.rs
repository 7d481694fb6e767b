//! A program that runs beside a test.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::wait_for;

/// A child process. It is ended when dropped, and its output is shown if the test is failing.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Starts `command`, with all that it prints going to the file `log`.
    pub fn start(mut command: Command, log: &Path) -> Self {
        let file = File::create(log).expect("the log can be created");
        command.stdin(Stdio::null()).stderr(file.try_clone().expect("a file can be shared"));
        Self { child: command.stdout(file).spawn().expect("the program starts"), log: log.into() }
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that it has printed.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into()
    }

    /// Waits for it to print `text`, and gives the rest of that line.
    #[track_caller]
    pub fn await_output(&mut self, text: &str) -> String {
        wait_for(&format!("the output {text:?}"), || {
            let ending = self.child.try_wait().expect("a child can be asked after");
            let output = self.output();
            let rest = output.split_once(text).and_then(|(_, rest)| rest.split_once('\n'));
            assert!(rest.is_some() || ending.is_none(), "it ended without saying {text:?}");
            rest.map(|(line, _)| line.to_owned())
        })
    }

    /// How it ended, if it has.
    pub fn ending(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("a child can be asked after")
    }

    /// Sends it a signal, unless it has ended.
    pub fn signal(&mut self, signal: Signal) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = kill(Pid::from_raw(self.id() as i32), signal);
        }
    }

    /// Sends it a signal and waits for it to end.
    #[track_caller]
    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        wait_for("a process to end", || self.child.try_wait().expect("a child can be asked after"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<_> = output.lines().collect();
            let last = &lines[lines.len().saturating_sub(80)..];
            eprintln!("--- {}\n{}", self.log.display(), last.join("\n"));
        }
        // Asked first, so that it takes its own children with it.
        self.signal(Signal::SIGTERM);
        let asked = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) && asked.elapsed().as_secs() < 15 {
            std::thread::sleep(Duration::from_millis(20));
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
