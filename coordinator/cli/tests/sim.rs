//! What `fleet sim` prints and leaves behind.

use std::fs;
use std::path::Path;
use std::process::Command;

const TAG: &str = "tag = [{ pose = [4, 1, 3.14], height = 0.4 }]";

/// Runs a few seconds of one robot in a small room, and gives what was printed.
fn simulate(folder: &Path, more: &str) -> String {
    let scenario = format!("robots = 'pi'\ndocks = 0\nplan = {{ size = [4, 3] }}\n{more}");
    fs::write(folder.join("room.toml"), scenario).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_fleet"));
    command.current_dir(folder).args(["sim", "room.toml", "--time-limit", "0.1", "--out", "."]);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn an_earlier_runs_tags_are_removed_and_somebody_elses_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let tags = folder.path().join("tags.csv");
    simulate(folder.path(), TAG);
    assert!(tags.exists());
    simulate(folder.path(), "");
    assert!(!tags.exists());
    fs::write(&tags, "exported").unwrap();
    simulate(folder.path(), "");
    assert!(tags.exists());
}

#[test]
fn no_accuracy_is_claimed_for_tags_that_were_not_found() {
    let printed = simulate(tempfile::tempdir().unwrap().path(), TAG);
    assert!(printed.contains("Found 0 of 1 tag, and 0 false ones."), "{printed}");
}
