//! A site's file from the first release must open in every later one.

use std::fs;
use std::path::{Path, PathBuf};

use fleet_integration_tests::{Site, wait_for};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::{await_done, send_ahead};

fn sample(extension: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/site/version-1").with_extension(extension)
}

/// All that an operator can see of a site, and that a restart should leave as it was.
fn inventory(site: &Site) -> Value {
    let only = |list: &Value, keys: &[&str]| -> Value {
        let item =
            |item: &Value| -> Value { keys.iter().map(|&key| (key, item[key].clone())).collect() };
        list.as_array().unwrap().iter().map(item).collect()
    };
    let status = site.json(&["status"]);
    let events = site.succeed(&["events", "--job", "1", "--json"]);
    let events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    json!({
        "maps": only(&status["maps"], &["id", "free_area"]),
        "robots": only(&status["robots"], &["name", "driver", "state", "activity"]),
        "merges": only(&site.json(&["merges"]), &["id", "score", "pinned"]),
        "docks": only(&site.json(&["docks"]), &["id", "pose", "holder"]),
        "zones": site.json(&["zones"]),
        "jobs": only(&site.json(&["jobs"]), &["id", "request", "created", "ended"]),
        "events_of_job_1": only(&events, &["sequence", "time", "text"]),
    })
}

/// Equal, but for the little by which a map moves when it is optimised and drawn again.
fn is_alike(a: &Value, b: &Value, key: &str) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_alike(a, b, key))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.iter().all(|(key, a)| b.get(key).is_some_and(|b| is_alike(a, b, key)))
        }
        _ => match (a.as_f64(), b.as_f64()) {
            (Some(a), Some(b)) => (a - b).abs() <= if key == "free_area" { 0.1 * a } else { 0.05 },
            _ => a == b,
        },
    }
}

/// `FLEET_WRITE_SAMPLE=1 cargo test a_version_1_site` first makes the file, and the list of what was
/// in it. That is for a new format version: the file of a released one is never made again.
#[test]
fn a_version_1_site_opens_whole() {
    if std::env::var_os("FLEET_WRITE_SAMPLE").is_some() {
        write_sample();
    }
    let expected: Value = serde_json::from_slice(&fs::read(sample("json")).unwrap()).unwrap();
    for (kind, listed) in expected.as_object().unwrap() {
        assert_ne!(listed, &json!([]), "the sample has no {kind}");
    }
    let mut site = Site::default();
    fs::copy(sample("db"), site.path("fleet.db")).unwrap();
    fs::write(site.path("fleet.toml"), "").unwrap();
    let _server = site.serve();
    let found = inventory(&site);
    assert!(is_alike(&expected, &found, ""), "expected {expected:#}, found {found:#}");
}

fn write_sample() {
    let mut site = Site::default();
    let _emulator =
        site.emulate(&["--robots", "pi:2,avr", "--starts", "together", "--hints", "all"]);
    let mut server = site.serve();
    // A robot of each kind leaves its dock, so that the file has every kind of record.
    for trip in [send_ahead(&site, "pi-1", 0.8), send_ahead(&site, "avr-1", 0.5)] {
        await_done(&site, &trip);
    }
    let merge = wait_for("a merge", || site.json(&["merges"])[0]["id"].as_u64());
    site.succeed(&["merges", "pin", &merge.to_string()]);
    site.succeed(&["zones", "add", "stairs", "--corners", "8,8 9,10"]);
    site.succeed(&["stop", "--reason", "for the sample"]);
    site.succeed(&["explore", "--name", "left open", "--request-id", "sample"]);
    std::thread::sleep(std::time::Duration::from_secs(2));
    fs::write(sample("json"), format!("{:#}\n", inventory(&site))).unwrap();
    assert!(server.end(Signal::SIGTERM).success());
    site.succeed(&["backup", "copy.db"]);
    fs::write(sample("db"), fs::read(site.path("copy.db")).unwrap()).unwrap();
}
