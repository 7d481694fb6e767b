//! A folder in which `fleet` commands are run.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::{Process, fleet, wait_for};

/// A scratch folder, and the environment that points clients at the coordinator started in it.
/// Declare it before the processes, so that they end before it is removed.
pub struct Site {
    folder: tempfile::TempDir,
    environment: Vec<(&'static str, OsString)>,
    url: String,
}

impl Default for Site {
    fn default() -> Self {
        let folder = tempfile::tempdir().expect("a scratch folder can be made");
        // Nothing listens on port 0, so no client strays to a coordinator of the user's.
        Self { folder, environment: Vec::new(), url: "http://127.0.0.1:0".into() }
    }
}

impl Site {
    /// A file in the folder.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The coordinator's address, once one has been started.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Runs `fleet init`. From then on, clients use TLS and the operator's token.
    pub fn init(&mut self, args: &[&str]) {
        self.succeed(&[&["init"], args].concat());
        self.environment = vec![
            ("FLEET_CA", self.path("tls/ca.pem").into()),
            ("FLEET_TOKEN_FILE", self.path("tokens/operator.token").into()),
        ];
    }

    /// Starts `fleet emulate`, and adds its robots to `fleet.toml`.
    pub fn emulate(&self, args: &[&str]) -> Process {
        let mut emulator = self.start(&[&["emulate", "--config", "emulated.toml"], args].concat());
        emulator.await_output("emulated.toml");
        let read = |name| std::fs::read_to_string(self.path(name)).unwrap_or_default();
        let robots = read("emulated.toml");
        let robots = &robots[robots.find("\n[[robot]]").expect("the emulator names its robots")..];
        std::fs::write(self.path("fleet.toml"), read("fleet.toml") + robots).expect("it is ours");
        emulator
    }

    /// Starts `fleet serve` on a free port, and waits until it listens.
    pub fn serve(&mut self) -> Process {
        let mut server = self.start(&["serve", "--listen", "127.0.0.1:0"]);
        self.follow(&mut server);
        server
    }

    /// Waits until `server` listens, and points clients at it.
    pub fn follow(&mut self, server: &mut Process) {
        self.url = server.await_output("listening on ");
    }

    /// `program`, to be run in the folder with the clients' environment.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.folder).env_remove("FLEET_CA").env_remove("FLEET_TOKEN_FILE");
        command.envs(self.environment.clone()).env("FLEET_SERVER", &self.url);
        command
    }

    /// Starts a `fleet` command that runs until it is stopped.
    pub fn start(&self, args: &[&str]) -> Process {
        let mut command = self.command(fleet());
        command.args(args);
        Process::start(command, &self.path(format!("{}.log", args[0])))
    }

    /// Runs a `fleet` command to its end.
    pub fn run(&self, args: &[&str]) -> Output {
        self.command(fleet()).args(args).output().expect("the program starts")
    }

    /// Runs a `fleet` command that must succeed, and gives what it printed.
    #[track_caller]
    pub fn succeed(&self, args: &[&str]) -> String {
        let Output { status, stdout, stderr } = self.run(args);
        assert!(status.success(), "fleet {args:?}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).expect("the output is text")
    }

    /// The same, with `--json`.
    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        let output = self.succeed(&[args, &["--json"]].concat());
        serde_json::from_str(&output).expect("the output is JSON")
    }

    /// Waits until `fleet status` shows the robot in a way that `wanted` accepts.
    #[track_caller]
    pub fn await_robot(&self, name: &str, how: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        wait_for(&format!("{name} to be {how}"), || {
            let status = self.json(&["status"]);
            status["robots"].as_array()?.iter().find(|r| r["name"] == name && wanted(r)).cloned()
        })
    }
}
