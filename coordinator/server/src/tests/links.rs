use tonic::Code;
use v1::coordinator_message::Kind;

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_robot_has_one_host_and_a_host_that_joins_again_replaces_its_old_session() {
    let mut rig = Rig::new(|_| {});
    let mut old = rig.join("shed", &["a"], "").await.unwrap();
    assert_eq!(rig.join("attic", &["a"], "").await.err().unwrap().code(), Code::AlreadyExists);

    let mut new = rig.join("shed", &["a"], "").await.unwrap();
    assert_eq!(old.ending().await.code(), Code::Aborted);
    drop(old);
    rig.fleet.stop(v1::StopRequest::default()).await.unwrap();
    assert_eq!(new.halt().await, "a");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_host_that_falls_silent_loses_its_robots_to_another() {
    let mut rig = Rig::new(|_| {});
    let hello = v1::HostMessage { kind: Some(hello("shed", &["a"])) };
    let then_nothing = tokio_stream::once(hello).chain(tokio_stream::pending());
    let _session = LinkClient::new(rig.channel.clone()).join(then_nothing).await.unwrap();
    rig.await_event("\"shed\" left: nothing was heard").await;
    rig.join("attic", &["a"], "").await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn shutting_down_halts_the_robots_before_it_ends_the_session() {
    let rig = Rig::new(|_| {});
    let mut host = rig.join("shed", &["a"], "").await.unwrap();
    let hearing = async { (host.halt().await, host.ending().await.code()) };
    let (ending, heard) = tokio::join!(rig.server.run_until(async {}), hearing);
    ending.unwrap();
    assert_eq!(heard, ("a".into(), Code::Unavailable));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_goes_to_the_host_that_runs_the_driver_and_never_names_a_path() {
    let mut rig = Rig::new(|_| {});
    let mut host = rig.join("shed", &["a"], "").await.unwrap();
    let drivers = vec![v1::DriverStatus { driver: "avr".into(), ..Default::default() }];
    host.say.send(Said::Drivers(v1::DriverStatuses { drivers })).await.unwrap();
    let notice = v1::Notice { robot: "a".into(), text: "up\n\x1b[2J".into() };
    host.say.send(Said::Notice(notice)).await.unwrap();
    assert_eq!(rig.await_event("[2J").await.text, "up  [2J");

    let reload = |driver: &str| v1::ReloadDriverRequest { driver: driver.into() };
    let path = rig.fleet.reload_driver(reload("./libother.so")).await.unwrap_err();
    assert_eq!(path.code(), Code::NotFound);
    let answering = async {
        let asked = host
            .hear(|kind| if let Kind::Reload(r) = kind { Some(r) } else { None })
            .await
            .unwrap();
        assert_eq!(asked.driver, "avr");
        let answer = v1::Reloaded { id: asked.id, version: "2.0".into(), error: String::new() };
        host.say.send(Said::Reloaded(answer)).await.unwrap();
    };
    let (answer, ()) = tokio::join!(rig.fleet.reload_driver(reload("avr")), answering);
    let expected =
        v1::HostReload { host: "shed".into(), version: "2.0".into(), error: String::new() };
    assert_eq!(answer.unwrap().into_inner().hosts, [expected]);
}
