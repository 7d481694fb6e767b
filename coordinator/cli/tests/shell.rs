//! The program as a part of a shell's pipeline.

use std::process::{Command, Stdio};

fn completions() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fleet"));
    command.args(["completions", "bash"]);
    command
}

#[test]
fn completions_know_the_commands() {
    let output = completions().output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("--token-file"));
}

#[test]
fn a_reader_that_has_gone_is_not_an_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = completions();
    let output = command.stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}
