//! A plugin instance in a child process, where nothing that it does can hurt its host.
//!
//! The two talk over a socket in frames that begin with their length. The child's first frame says
//! whether the plugin loaded; after that, each input is answered with one output.

mod child;
mod watchdog;

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream as BlockingStream;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::process::Stdio;
use std::sync::OnceLock;
use std::time::Duration;
use std::{env, io};

use fleet_proto::v1::plugin_input::Kind;
use fleet_proto::v1::plugin_output::Failure;
use fleet_proto::v1::{PluginInput, PluginManifest, PluginOutput};
use nix::sys::signal::Signal;
use prost::Message;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::process::{Child, Command};
use tokio::time::timeout;

pub use self::child::run_child;
use self::watchdog::{Activity, GLANCE, Watchdog};
use crate::failure::{crash, decode_output, describe};
use crate::quota::Quota;
use crate::{Error, Source, clock};

const LOADED: u8 = 0;
const NOT_LOADED: u8 = 1;

/// The most bytes in one output.
pub(crate) const MAX_OUTPUT: usize = 3 << 20;

/// How long a step may take. An AVR drops its link after a second without an acknowledgement, and
/// the restart has to fit into that too.
const STEP_ALLOWANCE: Duration = Duration::from_millis(300);

/// How long loading and starting may take, and any step of a driver that reads files itself.
const SLOW_ALLOWANCE: Duration = Duration::from_secs(5);

/// Dropping it kills the child.
pub(crate) struct Worker {
    child: Child,
    socket: BufReader<UnixStream>,
    manifest: PluginManifest,
}

/// A command for another copy of this program.
pub(crate) fn this_program() -> io::Result<Command> {
    // Once an upgrade has replaced the file, asking again gives a path that does not exist.
    static PROGRAM: OnceLock<PathBuf> = OnceLock::new();
    let asked = env::current_exe()?;
    let mut command = Command::new(PROGRAM.get_or_init(|| asked));
    // Ctrl-C reaches the whole foreground group, and must leave it to the parent to stop the robots.
    command.process_group(0);
    Ok(command)
}

fn frame(parts: &[&[u8]]) -> Vec<u8> {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let mut frame = u32::try_from(length).unwrap_or(u32::MAX).to_le_bytes().to_vec();
    parts.iter().for_each(|part| frame.extend_from_slice(part));
    frame
}

impl Worker {
    pub(crate) async fn spawn(source: &Source) -> Result<Self, Error> {
        let mut worker =
            Self::launch(source).map_err(Error::io("start a process for the driver"))?;
        let path = source.path().unwrap_or(Path::new(source.name()));
        let refuse = |problem| Error::BadLibrary { path: path.into(), problem };
        let greeting = worker.exchange(&[], SLOW_ALLOWANCE).await;
        match greeting.map_err(|failure| refuse(describe(&failure)))?.split_first() {
            Some((&LOADED, manifest)) => {
                let manifest = PluginManifest::decode(manifest);
                worker.manifest = manifest.map_err(|error| refuse(error.to_string()))?;
                Ok(worker)
            }
            Some((_, problem)) => Err(Error::Refused(String::from_utf8_lossy(problem).into())),
            None => Err(refuse("its process said nothing".into())),
        }
    }

    fn launch(source: &Source) -> io::Result<Self> {
        let (ours, theirs) = BlockingStream::pair()?;
        ours.set_nonblocking(true)?;
        let mut child = this_program()?
            .args(["host", "--child"])
            .arg(source.path().unwrap_or(Path::new(source.name())))
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        if let (Some(stdout), Some(stderr)) = (child.stdout.take(), child.stderr.take()) {
            tokio::spawn(log_prints(source.name().into(), stdout));
            tokio::spawn(log_prints(source.name().into(), stderr));
        }
        let socket = BufReader::new(UnixStream::from_std(ours)?);
        Ok(Self { child, socket, manifest: PluginManifest::default() })
    }

    pub(crate) fn manifest(&self) -> &PluginManifest {
        &self.manifest
    }

    /// After a failure, or if this is cancelled, the worker is of no more use.
    pub(crate) async fn step(&mut self, input: &PluginInput) -> Result<PluginOutput, Failure> {
        let reads_files = self.manifest.ports.iter().any(|port| port.is_path);
        let slow = reads_files || matches!(input.kind, Some(Kind::Start(_)));
        let allowance = if slow { SLOW_ALLOWANCE } else { STEP_ALLOWANCE };
        decode_output(&self.exchange(&frame(&[&input.encode_to_vec()]), allowance).await?)
    }

    async fn exchange(&mut self, request: &[u8], allowance: Duration) -> Result<Vec<u8>, Failure> {
        let Self { child, socket, .. } = self;
        let mut reply = pin!(async {
            socket.write_all(request).await?;
            let length = socket.read_u32_le().await? as usize;
            if length > MAX_OUTPUT {
                return Ok(Err(crash(format!("flooded the host with {length} bytes at once"))));
            }
            let mut reply = vec![0; length];
            socket.read_exact(&mut reply).await.map(|_| Ok(reply))
        });
        let mut watchdog = Watchdog::new(allowance);
        loop {
            match timeout(GLANCE, &mut reply).await {
                Ok(Ok(reply)) => return reply,
                Ok(Err(_)) => return Err(crash(cause_of_death(child).await)),
                Err(_) if watchdog.barks(child.id().and_then(Activity::of)) => {
                    return Err(crash(format!("hung for more than {allowance:?}")));
                }
                Err(_) => {}
            }
        }
    }
}

async fn cause_of_death(child: &mut Child) -> String {
    let Ok(Ok(status)) = timeout(STEP_ALLOWANCE, child.wait()).await else {
        return "closed its connection to the host".into();
    };
    match status.signal().and_then(|number| Signal::try_from(number).ok()) {
        Some(signal) => format!("was killed by {signal}"),
        None => format!("exited with status {}", status.code().unwrap_or(-1)),
    }
}

/// Logs what a plugin prints, or as much of it as a log can bear.
async fn log_prints(driver: String, mut prints: impl AsyncRead + Unpin) {
    let mut quota = Quota::new(1 << 10, 64 << 10);
    let mut buffer = vec![0; 16 << 10];
    while let Ok(count @ 1..) = prints.read(&mut buffer).await {
        if quota.take(count, clock::now()) {
            let text = String::from_utf8_lossy(&buffer[..count]);
            for line in text.lines().filter(|line| !line.is_empty()) {
                tracing::warn!("the {driver} driver printed {line:?}");
            }
        }
    }
}
