//! The host that a coordinator starts on its own machine.
//!
//! It must outlive the coordinator's crash, yet end with its clean shutdown, so the two meet at a
//! file and not as parent and child. The coordinator writes its [`Plan`] there, and the host follows
//! the file: it takes a new address from it, and ends when it is removed or has other robots. A lock
//! beside it, which the system drops with the host's process, keeps there from being two.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{self, Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use tokio::io::AsyncReadExt;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::worker::this_program;
use crate::{Catalog, Contact, Error, Host, Plan};

const POLL: Duration = Duration::from_millis(100);

/// How long a host holds its robots' links for a coordinator that does not come back.
const ORPHAN_TIME: Duration = Duration::from_secs(15 * 60);

const STARTING_TIME: Duration = Duration::from_secs(60);
const ENDING_TIME: Duration = Duration::from_secs(10);

/// A log that has grown past this is begun again by the next host.
const LOG_BYTES: u64 = 4 << 20;

/// A new host answers with this if it runs, and otherwise with why not.
const READY: u8 = 0;

/// A coordinator's hold on its local host. Dropping it leaves the host running, as a crash does.
#[derive(Debug)]
pub struct LocalHost {
    file: PathBuf,
    plan: String,
}

impl LocalHost {
    /// Sees to it that a host follows `plan`: the one that a crashed coordinator left at `file`, if
    /// it has the same robots, or else a new one. Its lock and its log lie beside `file`.
    pub async fn ensure(file: &Path, plan: Plan) -> Result<Self, Error> {
        let file = path::absolute(file).map_err(Error::io(format!("find {}", file.display())))?;
        let text = toml::to_string(&plan).map_err(|error| Error::Refused(error.to_string()))?;
        let host = Self { file, plan: text };
        if !read_plan(&host.file).is_ok_and(|old| same_work(&old, &plan)) {
            host.dismiss().await;
        }
        host.write_plan()?;
        if let Err(error) = host.revive().await {
            host.dismiss().await;
            return Err(error);
        }
        Ok(host)
    }

    /// Starts a host if none runs.
    pub async fn revive(&self) -> Result<(), Error> {
        if self.is_running() {
            return Ok(());
        }
        if !self.file.exists() {
            self.write_plan()?;
        }
        let log = beside(&self.file, ".log");
        let answer = self.spawn(&log).await.map_err(Error::io("start the local driver host"))?;
        match answer.as_slice() {
            [READY] => Ok(()),
            [] => {
                Err(Error::Refused(format!("the local driver host ended; see {}", log.display())))
            }
            problem => Err(Error::Refused(String::from_utf8_lossy(problem).into())),
        }
    }

    /// Has the host stop its robots and end, and waits for that.
    pub async fn dismiss(&self) {
        let _ = fs::remove_file(&self.file);
        let asked = Instant::now();
        while self.is_running() && asked.elapsed() < ENDING_TIME {
            sleep(POLL / 5).await;
        }
    }

    fn is_running(&self) -> bool {
        File::open(beside(&self.file, ".lock")).is_ok_and(|lock| lock.try_lock_shared().is_err())
    }

    /// The plan holds a token, and the host must never read half of it.
    fn write_plan(&self) -> Result<(), Error> {
        let draft = beside(&self.file, ".new");
        let written = private().truncate(true).open(&draft).and_then(|mut file| {
            file.write_all(self.plan.as_bytes())?;
            fs::rename(&draft, &self.file)
        });
        written.map_err(Error::io(format!("write {}", self.file.display())))
    }

    async fn spawn(&self, log: &Path) -> io::Result<Vec<u8>> {
        if fs::metadata(log).is_ok_and(|log| log.len() > LOG_BYTES) {
            fs::remove_file(log)?;
        }
        // Were it to keep our own output open, whoever waits for the end of that would wait for it.
        let mut child = this_program()?
            .args(["host", "--local"])
            .arg(&self.file)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(private().append(true).open(log)?)
            .spawn()?;
        let mut answers = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let mut answer = Vec::new();
        let reading = async {
            while answers.read_buf(&mut answer).await? > 0 && answer != [READY] {}
            io::Result::Ok(())
        };
        timeout(STARTING_TIME, reading).await??;
        Ok(answer)
    }
}

/// Is the host that [`LocalHost`] starts: follows the plan in `file`, until that is withdrawn or
/// `shutdown` completes.
pub async fn run_local(
    file: &Path,
    catalog: &Catalog,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Error> {
    let answer = |bytes: &[u8]| {
        // The coordinator that asked may have crashed since.
        let _ = io::stdout().write_all(bytes).and_then(|()| io::stdout().flush());
    };
    let prepared = async {
        let Some(lock) = take_lock(file).await? else { return Ok(None) };
        let plan = read_plan(file)?;
        Ok(Some((lock, Host::prepare(plan.clone(), catalog).await?, plan)))
    };
    let prepared =
        prepared.await.inspect_err(|error: &Error| answer(error.to_string().as_bytes()))?;
    answer(&[READY]);
    let Some((_lock, host, plan)) = prepared else { return Ok(()) };

    let (contact, joined) = host.controls();
    host.run(async {
        tokio::select! {
            reason = follow(file, &plan, contact, joined) => tracing::info!("ending: {reason}"),
            () = shutdown => {}
        }
    })
    .await
}

/// `None` if another host has it.
async fn take_lock(file: &Path) -> Result<Option<File>, Error> {
    let path = beside(file, ".lock");
    let lock = private().open(&path).map_err(Error::io(format!("open {}", path.display())))?;
    // A coordinator holds it for an instant whenever it looks.
    for _ in 0..5 {
        if lock.try_lock().is_ok() {
            return Ok(Some(lock));
        }
        sleep(POLL).await;
    }
    Ok(None)
}

async fn follow(
    file: &Path,
    plan: &Plan,
    contact: watch::Sender<Contact>,
    joined: watch::Receiver<bool>,
) -> &'static str {
    let mut last_joined = Instant::now();
    loop {
        match read_plan(file) {
            Ok(new) if same_work(&new, plan) => drop(contact.send_replace(new.contact)),
            Ok(_) => return "the coordinator has other robots now",
            Err(_) if matches!(file.try_exists(), Ok(false)) => return "dismissed",
            // Giving up the robots' links over a passing fault could lose them for good.
            Err(_) => {}
        }
        if *joined.borrow() {
            last_joined = Instant::now();
        } else if last_joined.elapsed() > ORPHAN_TIME {
            return "the coordinator has not come back";
        }
        sleep(POLL).await;
    }
}

fn same_work(a: &Plan, b: &Plan) -> bool {
    *a == Plan { contact: a.contact.clone(), ..b.clone() }
}

fn read_plan(file: &Path) -> Result<Plan, Error> {
    let text = fs::read_to_string(file).map_err(Error::io(format!("read {}", file.display())))?;
    // The error's full form quotes the line, which may be the token's.
    toml::from_str(&text)
        .map_err(|error| Error::Refused(format!("{}: {}", file.display(), error.message())))
}

fn beside(file: &Path, ending: &str) -> PathBuf {
    let mut name = OsString::from(file);
    name.push(ending);
    name.into()
}

fn private() -> fs::OpenOptions {
    let mut options = File::options();
    options.write(true).create(true).mode(0o600);
    options
}
