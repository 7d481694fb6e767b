//! One run of `fleet serve` under a load, and what it cost.

use std::fs;
use std::path::Path;
use std::time::Duration;

use fleet_integration_tests::load::{Recording, Sensing};
use fleet_integration_tests::{Process, Site};
use fleet_proto::v1::{self, fleet_client::FleetClient};
use nix::sys::signal::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep};

use crate::hosts::{self, Hosts, Stops};
use crate::{Hints, Options, percentile, proc_megabytes};

/// What a run cost, and how the server kept up.
pub struct Run {
    pub seconds: f64,
    pub cpu_seconds: f64,
    /// Megabytes: the most that was resident, at the start and in all, and the closed site's file.
    pub memory_at_start: f64,
    pub memory: f64,
    pub store: f64,
    pub shed_scans: f64,
    /// Whether the server warned of shedding.
    pub has_warned: bool,
    pub backlogs: [Backlog; 3],
    /// The most seconds that the server kept a host waiting.
    pub delay: f64,
    pub stops: Stops,
    pub maps: Vec<v1::MapInfo>,
    /// The median error, in metres, of the distances between robots that end in one map.
    pub error: f64,
}

/// The median length of a queue in the second quarter of a run, and in the last.
pub struct Backlog {
    pub unit: &'static str,
    pub early: f64,
    pub late: f64,
    /// A length that a server which keeps up may well have.
    slack: f64,
}

impl Run {
    /// Plays `fleet` to a new server at `pace` times real time.
    pub fn of(name: &str, fleet: &[Recording], pace: f64, options: &Options) -> Self {
        let mut site = Site::default();
        let plan = toml::Value::from(options.file(&options.world).to_string_lossy().as_ref());
        let config =
            if options.saved_map { format!("[server]\nstart_map = {plan}") } else { String::new() };
        fs::write(site.path("fleet.toml"), config).expect("the folder is ours");
        let mut server = site.start(&["serve", "--listen", "127.0.0.1:0", "--store", "site.db"]);
        site.follow(&mut server);

        let runtime = tokio::runtime::Runtime::new().expect("a runtime starts");
        let (mut run, metrics) =
            runtime.block_on(Self::watch(site.url(), &server, fleet, pace, options));
        drop(runtime);
        if let Some(folder) = &options.out {
            keep(&folder.join(name.replace(' ', "-")), &site, &server, &metrics);
        }
        assert!(server.end(Signal::SIGTERM).success(), "the server shuts down in order");
        run.store = fs::metadata(site.path("site.db")).expect("there is a site").len() as f64 / 1e6;
        run.has_warned = server.output().contains(" shed");
        eprintln!("{name}: {run}");
        run
    }

    async fn watch(
        url: &str,
        server: &Process,
        fleet: &[Recording],
        pace: f64,
        options: &Options,
    ) -> (Self, String) {
        let memory = || proc_megabytes(&format!("{}/status", server.id()), "VmHWM");
        let mut client = FleetClient::connect(url.to_owned()).await.expect("the server listens");
        let is_hinted = options.hints == Hints::All
            || options.hints == Hints::Short && fleet[0].sensing == Sensing::INFRARED;
        let (hosts, halts) = Hosts::join(url, fleet, is_hinted && !options.saved_map).await;
        hosts.introduce().await;
        if is_hinted && options.saved_map {
            hosts::place(&client, fleet).await;
        }
        let (start, cpu_at_start, memory_at_start) =
            (Instant::now(), cpu_seconds(server), memory());
        let (mut stops, mut samples) = (Stops::default(), Vec::new());
        let sampling = async {
            loop {
                sleep(Duration::from_millis(500)).await;
                samples.push(metrics(url).await);
            }
        };
        let delay = tokio::select! {
            delay = hosts.play(pace) => delay,
            () = stops.keep_asking(client.clone(), fleet, halts) => unreachable!(),
            () = sampling => unreachable!(),
        };
        let (seconds, cpu_seconds) =
            (start.elapsed().as_secs_f64(), cpu_seconds(server) - cpu_at_start);
        // For the last poses to be posted.
        sleep(Duration::from_millis(500)).await;
        let last = metrics(url).await;
        let robots = client.list_robots(v1::RobotsRequest::default()).await.expect("it answers");
        let site = client.get_site(v1::SiteRequest {}).await.expect("it answers");
        let (robot_count, scans_a_second) =
            (fleet.len() as f64, fleet.len() as f64 * fleet[0].sensing.rate * pace);
        let run = Self {
            seconds,
            cpu_seconds,
            memory_at_start,
            memory: memory(),
            store: 0.0,
            shed_scans: metric(&last, "fleet_shed_scans_total"),
            has_warned: false,
            backlogs: [
                Backlog::of(&samples, "fleet_report_backlog_bytes", "bytes", 500_000.0),
                Backlog::of(&samples, "fleet_scan_backlog", "scans", scans_a_second / 10.0),
                Backlog::of(&samples, "fleet_search_backlog", "searches", robot_count * pace),
            ],
            delay,
            stops,
            maps: site.into_inner().maps,
            error: error(&robots.into_inner().robots, fleet),
        };
        (run, last)
    }

    /// Whether nothing was shed, and no queue was growing.
    pub fn has_kept_up(&self) -> bool {
        let is_steady = |queue: &Backlog| queue.late <= queue.slack.max(1.2 * queue.early);
        self.shed_scans == 0.0 && self.delay < 1.0 && self.backlogs.iter().all(is_steady)
    }

    /// Square metres of floor in all maps.
    pub fn floor(&self) -> f64 {
        self.maps.iter().map(|map| map.free_area).sum()
    }

    /// What was waiting, early in the run and late.
    pub fn backlog(&self) -> String {
        let show = |it: &Backlog| format!("{:.0} → {:.0} {}", it.early, it.late, it.unit);
        self.backlogs.each_ref().map(show).join(", ")
    }
}

impl std::fmt::Display for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { seconds, cpu_seconds, memory, store, shed_scans, delay, error, .. } = self;
        let [halted, answered] =
            [&self.stops.halted, &self.stops.answered].map(|it| 1e3 * percentile(it, 0.99));
        write!(
            f,
            "{cpu_seconds:.1} s of CPU in {seconds:.0} s, {memory:.0} MB, a store of {store:.1} MB\n  \
             {shed_scans} scans shed; waiting: {}; hosts held back by up to {delay:.2} s\n  \
             99% of stops halted in {halted:.1} ms and answered in {answered:.1} ms\n  \
             {} maps of {:.0} m² in all; distances between robots are out by {error:.2} m at the median",
            self.backlog(),
            self.maps.len(),
            self.floor(),
        )
    }
}

impl Backlog {
    fn of(samples: &[String], name: &str, unit: &'static str, slack: f64) -> Self {
        let lengths: Vec<f64> = samples.iter().map(|sample| metric(sample, name)).collect();
        let quarter =
            |number: usize| &lengths[lengths.len() * (number - 1) / 4..lengths.len() * number / 4];
        Self { unit, early: percentile(quarter(2), 0.5), late: percentile(quarter(4), 0.5), slack }
    }
}

async fn metrics(url: &str) -> String {
    let address = url.trim_start_matches("http://");
    let mut socket = TcpStream::connect(address).await.expect("the server listens");
    let request = format!("GET /metrics HTTP/1.0\r\nHost: {address}\r\n\r\n");
    socket.write_all(request.as_bytes()).await.expect("the server reads");
    let mut page = String::new();
    socket.read_to_string(&mut page).await.expect("the server answers");
    // The lines on each robot and map would fill the memory.
    page.lines()
        .filter(|line| !line.contains("{robot=") && !line.contains("{map="))
        .flat_map(|line| [line, "\n"])
        .collect()
}

fn metric(page: &str, name: &str) -> f64 {
    let value =
        page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok());
    value.unwrap_or_else(|| panic!("the metrics have no {name}"))
}

fn cpu_seconds(server: &Process) -> f64 {
    const TICKS_A_SECOND: f64 = 100.0;
    let stat = fs::read_to_string(format!("/proc/{}/stat", server.id())).expect("the server runs");
    let user_and_system =
        stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
    user_and_system.filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / TICKS_A_SECOND
}

fn error(robots: &[v1::Robot], fleet: &[Recording]) -> f64 {
    let placed = robots.iter().filter_map(|robot| {
        let (location, recording) =
            (robot.location?, fleet.iter().find(|it| it.name == robot.name)?);
        Some((location.map_id, location.pose?, recording.path.last()?.position()))
    });
    let placed: Vec<_> = placed.collect();
    let mut errors = Vec::new();
    for (index, (map, a, true_a)) in placed.iter().enumerate() {
        for (_, b, true_b) in placed[..index].iter().filter(|other| other.0 == *map) {
            errors.push(((a.x - b.x).hypot(a.y - b.y) - true_a.distance(*true_b)).abs());
        }
    }
    percentile(&errors, 0.5)
}

fn keep(folder: &Path, site: &Site, server: &Process, metrics: &str) {
    let folder = std::path::absolute(folder).expect("the folder has a name");
    fs::create_dir_all(&folder).expect("the folder can be made");
    // It gives up on a map that merges meanwhile, but has the largest by then.
    site.run(&["map", "export", "--out", &folder.to_string_lossy()]);
    for (name, text) in [("serve.log", server.output().as_str()), ("metrics.txt", metrics)] {
        fs::write(folder.join(name), text).expect("the folder can be written");
    }
}
