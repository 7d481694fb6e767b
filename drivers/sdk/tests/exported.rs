//! A driver as a host sees it, through the function table.
#![forbid(unsafe_code)]

use fleet_driver_sdk::v1::plugin_input::{Kind, Robot, Start};
use fleet_driver_sdk::v1::{PluginInput, PluginManifest, PluginOutput, PortBytes};
use fleet_driver_sdk::{Bench, Context, Driver, Error, NoSettings, Port, Setup, abi};
use prost::Message;

const LINE: Port = Port::serial("line", 9600);

/// Numbers the bytes that it is sent, and panics at an exclamation mark.
struct Counter(u8);

impl Driver for Counter {
    const PORTS: &[Port] = &[LINE];
    type Settings = NoSettings;

    fn new(setup: Setup<NoSettings>, cx: &mut Context) -> Result<Self, Error> {
        cx.set_stop(LINE, b"stop");
        Ok(Self(setup.snapshot().map_or(0, |snapshot| snapshot[0])))
    }

    fn received(&mut self, _: Port, bytes: &[u8], cx: &mut Context) {
        self.0 += 1;
        cx.write(LINE, self.0.to_string());
        cx.set_snapshot([self.0]);
        assert!(bytes != b"!", "too loud");
    }
}

fleet_driver_sdk::export_driver!(counter, Counter);

fn step(instance: &mut abi::Instance, kind: Kind) -> PluginOutput {
    let input = PluginInput { time_ns: 0, kind: Some(kind) }.encode_to_vec();
    PluginOutput::decode(instance.step(&input)).unwrap()
}

#[test]
fn the_manifest_names_the_driver_and_its_ports() {
    let manifest = PluginManifest::decode(DRIVER.manifest().unwrap()).unwrap();
    assert_eq!((&*manifest.name, &*manifest.ports[0].name), ("counter", "line"));
}

#[test]
fn a_panic_is_caught_and_nothing_of_that_call_is_done() {
    let mut instance = DRIVER.create().unwrap();
    let robots = vec![Robot { name: "a".into(), settings: "{}".into() }];
    step(&mut instance, Kind::Start(Start { robots, ..Default::default() }));
    let output = step(&mut instance, Kind::Received(PortBytes { port: 0, data: b"!".into() }));
    assert_eq!(output.failure.unwrap().message, "panicked: too loud");
    assert_eq!((output.actions.len(), output.snapshot), (0, None));
}

#[test]
fn a_restart_stops_the_robot_and_carries_on_from_the_snapshot() {
    let mut bench = Bench::<Counter>::start("{}").unwrap();
    bench.receive(LINE, "a");
    bench.restart().unwrap();
    bench.receive(LINE, "b");
    assert_eq!(bench.take_written(LINE), b"1stop2");
}
