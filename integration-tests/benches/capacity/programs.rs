//! The rows about commands that run to an end.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use flate2::read::GzDecoder;
use fleet_integration_tests::Site;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use crate::loads::{IN_STEP, ratio};
use crate::{Options, Row, percentile};

/// Seconds that one command took.
struct Cost {
    wall: f64,
    cpu: f64,
}

pub fn replay(options: &Options) -> Vec<Row> {
    let (site, log) = (Site::default(), options.file(&options.log));
    let text = unpacked(&log);
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    let replay = |name: &str, lines: &[&str]| {
        fs::write(site.path(name), lines.concat()).expect("the folder is ours");
        cost(&site, &["replay", name, "--out", "replayed"], &[0])
    };
    // One tenth may be much easier than another, so the whole is held against their mean.
    let tenths = lines.chunks(lines.len().div_ceil(10)).map(|tenth| replay("tenth.clf", tenth).cpu);
    let tenth = tenths.sum::<f64>() / 10.0;
    let (measured, cpu) = ratio("CPU", tenth, replay("whole.clf", &lines).cpu, "s");
    let name = log.file_name().unwrap_or_default().to_string_lossy();
    let length = Row {
        load: format!("Ten times the log's length: tenths of `{name}`, and all of it"),
        target: "at most 12 times the CPU",
        measured,
        is_met: cpu <= IN_STEP,
    };

    let own = cost(&site, &["replay", &log.to_string_lossy(), "--out", "replayed"], &[0]).wall;
    let peer = site.command(options.file(&options.peer)).arg(&log).output().ok();
    let peer = peer.and_then(|it| String::from_utf8_lossy(&it.stdout).trim().parse::<f64>().ok());
    let against = peer.map_or("a peer that could not be run".into(), |it| format!("{it:.1} s"));
    let speed = Row {
        load: format!("`fleet replay` of `{name}`"),
        target: "half the time of MRPT's `icp-slam`",
        measured: format!("{own:.1} s against {against}"),
        is_met: peer.is_some_and(|peer| own <= peer / 2.0),
    };
    vec![length, speed]
}

pub fn merge(options: &Options) -> Vec<Row> {
    const REFUSED: i32 = 3;
    let (site, folder) = (Site::default(), options.file("merge"));
    let pairs = fs::read_to_string(folder.join("pairs.tsv")).expect("the data has merge/pairs.tsv");
    let merge = |maps: &str| {
        let files = maps.split('\t').take(2).map(|map| folder.join(map).display().to_string());
        let files: Vec<_> = files.collect();
        cost(&site, &["map", "merge", &files[0], &files[1], "--out", "merged"], &[0, REFUSED]).wall
    };
    let halmstad = pairs.lines().filter_map(|line| line.strip_prefix("halmstad\tpositive\t"));
    let times: Vec<f64> = halmstad.map(merge).collect();
    let median = percentile(&times, 0.5);
    vec![Row {
        load: "`fleet map merge` of a Halmstad pair".into(),
        target: "0.1 s at the median, loading included",
        measured: format!("{median:.3} s at the median of {}", times.len()),
        is_met: median <= 0.1,
    }]
}

pub fn sim() -> Vec<Row> {
    let site = Site::default();
    let speeds = ["1", "2", "3"].map(|seed| {
        let wall = cost(&site, &["sim", "--seed", seed, "--out", "run"], &[0]).wall;
        let report = fs::read(site.path("run/report.json")).expect("there is a report");
        let report: serde_json::Value = serde_json::from_slice(&report).expect("it is JSON");
        report["sim"]["duration_s"].as_f64().expect("it has a duration") / wall
    });
    let [slowest, fastest] = [0.0, 1.0].map(|share| percentile(&speeds, share));
    vec![Row {
        load: "`fleet sim`, the default fleet".into(),
        target: "100 times real time",
        measured: format!("{slowest:.0} to {fastest:.0} times, over three seeds"),
        is_met: slowest >= 100.0,
    }]
}

/// Runs `fleet`, which must end with one of these `statuses`.
fn cost(site: &Site, args: &[&str], statuses: &[i32]) -> Cost {
    let children = || {
        let usage = getrusage(UsageWho::RUSAGE_CHILDREN).expect("the system keeps accounts");
        (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6
    };
    let (before, start) = (children(), Instant::now());
    let output = site.run(args);
    let wall = start.elapsed().as_secs_f64();
    let is_expected = output.status.code().is_some_and(|status| statuses.contains(&status));
    assert!(is_expected, "fleet {args:?}: {}", String::from_utf8_lossy(&output.stderr));
    Cost { wall, cpu: children() - before }
}

fn unpacked(log: &Path) -> String {
    let mut text = String::new();
    let read = File::open(log).and_then(|file| GzDecoder::new(file).read_to_string(&mut text));
    read.unwrap_or_else(|error| panic!("{}: {error}", log.display()));
    text
}
