//! The base's and the lidars' own awkwardness, seen without a driver.

use crate::terminal::Terminal;

#[test]
fn the_urg_needs_scip_2_and_its_laser_on_and_checks_its_parameters() {
    let mut urg = Terminal::open("pi", "lidar");
    assert_eq!(urg.ask("QT\n"), "QT\nE\n\n");
    assert_eq!(urg.ask("SCIP2.0\r\n"), "SCIP2.0\n0\n\n");
    for (request, status) in [
        ("GD0044072501", "10Q"),
        ("BM", "00P"),
        ("BM;again", "02R"),
        ("GDx044072501", "01Q"),
        ("GD0044076901", "04T"),
        ("GD0725004401", "05U"),
        ("MD004407250100", "0Cc"),
        ("XY", "0Ee"),
        ("QT;seventeen-letters", "0Gg"),
    ] {
        assert_eq!(urg.ask(format!("{request}\n")), format!("{request}\n{status}\n\n"));
    }
    assert!(
        urg.ask("PP\n").contains(
            "DMAX:5600;_\nARES:1024;\\\nAMIN:44;7\nAMAX:725;o\nAFRT:384;6\nSCAN:600;e\n\n"
        )
    );
    assert_eq!(urg.listen("GD0044072501\n", 0.3).len(), 2134);
    let stream = urg.listen("MD0044072501002\n", 1.0);
    assert!(stream.len() == 21 + 2 * 2137 && stream.contains("MD0044072501000\n99b\n"));
    assert!(urg.ask("II\n").contains("LASR:OFF;7\n"));
    assert_eq!(urg.listen("ME0044072501001\nVV\n", 1.0), "", "it hangs when asked for intensities");
}

#[test]
fn the_arduino_boots_takes_only_carriage_returns_and_stops_itself_after_two_seconds() {
    let mut base = Terminal::open("pi", "base");
    assert_eq!(base.listen("b\r", 1.0), "");
    assert_eq!(base.ask("b\n"), "");
    assert_eq!(base.ask("b\r\rq\r"), "57600\r\nInvalid Command\r\nInvalid Command\r\n");
    assert_eq!(base.listen("m 0.5 0.5\re\r", 0.5), "OK\r\n0 0\r\n");
    assert!(!base.is_moving());
    base.listen("m 22 22\r", 1.0);
    let start = base.pose();
    base.listen("e\r", 0.9);
    assert!((start.to(base.pose()).x() / 0.9 - 0.2).abs() < 0.025);
    base.listen("e\r", 0.5);
    assert!(!base.is_moving());
    assert_eq!(base.ask("r\re\rd 2\r"), "OK\r\n0 0\r\n1\r\n");
}

#[test]
fn the_rplidar_sends_angles_out_of_order_until_any_request() {
    let mut lidar = Terminal::open("pi-rplidar", "lidar");
    lidar.carry_to(2.0, 0.4);
    assert_eq!(
        lidar.exchange(b"\xA5\xF0\x02\x94\x02\xC1\xA5\x52", 0.05),
        b"\xA5\x5A\x03\0\0\0\x06\0\0\0"
    );
    let scan = lidar.exchange(b"\xA5\x20", 0.48);
    let records = scan.strip_prefix(b"\xA5\x5A\x05\0\0\x40\x81").unwrap();
    let angles: Vec<_> =
        records.chunks(5).map(|record| u16::from_le_bytes([record[1], record[2]])).collect();
    assert!(angles.len() > 300 && !angles[2..300].is_sorted());
    lidar.ask(b"\xA5\x25");
    assert_eq!(lidar.listen("", 0.5), "");
}

#[test]
fn the_urgs_stream_outlives_its_client_and_a_whole_frame_follows_the_order_to_quit() {
    let mut urg = Terminal::open("pi", "lidar");
    urg.listen("SCIP2.0\nMD0044072501000\n", 0.5);
    urg.emulation.disconnect(urg.link);
    assert!(urg.emulation.connect(urg.link));
    assert_eq!(urg.listen("", 0.3).len(), 3 * 2137);
    let last = urg.listen("QT\n", 0.5);
    assert!(last.len() > 2137 && last.ends_with("\n\nQT\n00P\n\n"));
}

#[test]
#[ignore = "needs FLEET_DATA"]
fn the_urg_answers_a_real_hosts_requests_as_the_real_unit_did() {
    let data = std::env::var("FLEET_DATA").expect("FLEET_DATA names the data folder");
    let read = |name| std::fs::read_to_string(format!("{data}/wire/urg04lx_{name}.bin")).unwrap();
    let (requests, replies) = (read("host_to_sensor"), read("sensor_to_host"));
    let mut urg = Terminal::open("pi", "lidar");
    urg.ask("SCIP2.0\nBM\n");
    let mut compared = 0;
    for (request, real) in requests.lines().zip(replies.split_inclusive("\n\n")) {
        let emulated = urg.listen(format!("{request}\n"), 0.3);
        // Setting the motor's speed is not emulated.
        if !request.starts_with("CR") {
            let head = |reply: &str| reply.lines().take(2).collect::<String>();
            assert_eq!((head(&emulated), emulated.len()), (head(real), real.len()));
            compared += 1;
        }
    }
    assert_eq!(compared, 9);
}
