//! The two servers' own awkwardness, seen without a driver.

use crate::terminal::Terminal;

#[test]
fn mrc_holds_the_worked_exchange() {
    let mut mrc = Terminal::open("smr", "mrc");
    assert_eq!(mrc.ask("\r\nfwd 0.2 @v0.3 @a0.5\r"), "ID1 queued\n");
    assert_eq!(mrc.ask("getevent\n"), "ID1 started\n");
    assert_eq!(mrc.listen("getevent 5\n", 3.0), "ID1 stopcond 0.000000\n");
    let odometry = mrc.ask("eval $odox;$odoy;$odoth\n");
    let (x, rest) = odometry.split_once(' ').unwrap();
    assert!(
        (x.parse::<f64>().unwrap() - 0.2).abs() < 0.005 && rest == "0.000000 0.000000 \n",
        "{odometry}"
    );
    assert_eq!(mrc.ask("bogus 1\n"), "ID2 queued\n");
    assert_eq!(mrc.ask("getevent\ngetevent\n"), "ID2 syntaxerror\neventtimeout\n");
    assert_eq!(mrc.ask("eval $nothing\neval $batteryvoltage\n"), "syntaxerror\n14.000000 \n");
    assert_eq!(mrc.ask("planet=3\nsyncevent \"hi\"\n"), "ok\nID3 queued\nsyncevent hi\n");
}

#[test]
fn mrc_turns_three_quarters_left_as_a_quarter_right() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("turn 270\n", 4.0);
    assert!((mrc.pose().heading().to_degrees() + 90.0).abs() < 3.0);
}

#[test]
fn mrc_keeps_driving_after_a_condition_a_flush_and_a_queued_stop() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("drive :($cmdtime > 9)|($drivendist > 0.1)\n", 2.0);
    assert_eq!(mrc.ask("getevent\ngetevent\n"), "ID1 started\nID1 stopcond 2.000000\n");
    mrc.listen("wait 60\nstop\n", 1.0);
    assert_eq!(mrc.listen("flushcmds\n", 1.0), "ID2 flushed\n");
    assert!(mrc.is_moving());
    mrc.listen("flushcmds\nmotorcmds 0 0\n", 0.5);
    assert!(!mrc.is_moving());
}

#[test]
fn mrc_halts_before_a_wall_and_its_fwd_never_ends() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.listen("turn -90\nfwd 2\n", 12.0);
    assert!((mrc.pose().y() - 0.48).abs() < 0.03, "{:?}", mrc.pose());
    assert!(!mrc.ask("getevent\n".repeat(20)).contains("ID2 stopcond"));
}

#[test]
fn mrc_drives_on_without_its_client_and_ignores_the_next() {
    let mut mrc = Terminal::open("smr", "mrc");
    mrc.ask("motorcmds 0.1 0.1\n");
    mrc.emulation.disconnect(mrc.link);
    assert!(mrc.emulation.connect(mrc.link));
    assert_eq!(mrc.listen("exit\n", 3.0), "");
    assert!(mrc.is_moving());
}

#[test]
fn mrc_dies_with_its_wheels_turning() {
    let (flood, long) = ("eval 1\n".repeat(51), "x".repeat(300));
    for request in ["flushcmds\nstream 0 \"$odox\"\n", "logoff\n", &flood, &long] {
        let mut mrc = Terminal::open("smr", "mrc");
        mrc.ask("motorcmds 0.1 0.1\nwait 0.5\nmotorcmds 0 0\n");
        assert!(mrc.listen(request, 1.0).ends_with('⊥') && mrc.is_moving(), "{request}");
    }
    let mut mrc = Terminal::open("smr", "mrc");
    assert!(mrc.ask("stream 1 \"$odox\"\nmotorcmds 0.1 0.1\n").contains("stream 1256748000."));
    mrc.emulation.disconnect(mrc.link);
    mrc.listen("", 1.0);
    assert!(mrc.is_moving() && !mrc.emulation.connect(mrc.link));
}

#[test]
fn the_laser_server_hands_out_each_scan_once_and_quit_ends_it_for_all() {
    let mut laser = Terminal::open("smr", "laser");
    assert!(
        laser.listen("", 0.14).ends_with("<laserServer name=\"ulmsserver\" version=\"2.1966\">\n")
    );
    let reply = laser.ask("scanget\nScanGet\n<scanget any interval=2 pose=false/>\nnonsense\n");
    assert!(
        reply.contains("count=\"682\"") && reply.contains("min=\"-119.88\" max=\"119.53\""),
        "{reply}"
    );
    assert!(reply.contains("<ScanGet warning=\"No data") && reply.contains("count=\"341\""));
    assert!(reply.ends_with("<nonsense warning=\"Unsupported function keyword\"/>\n"));
    assert_eq!(
        laser.listen("scanpush n=3 cmd=\"scanget codex=BIN\"\n", 1.0).matches("</scanget>").count(),
        3
    );
    assert_eq!(laser.ask("quit\n"), "⊥");
    assert!(!laser.emulation.connect(laser.link));
}
