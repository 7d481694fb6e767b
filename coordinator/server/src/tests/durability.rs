use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use tonic::Code;
use v1::robot::State;

use super::*;
use crate::Error;
use crate::store::{Batch, Contents, SiteFile, Store};

/// What is wrong with a disk.
#[derive(Default)]
struct Trouble {
    full: AtomicBool,
    stalled: AtomicBool,
}

struct TroubledStore(SiteFile, Arc<Trouble>);

impl Store for TroubledStore {
    fn load(&mut self) -> Result<Contents, Error> {
        self.0.load()
    }

    fn commit(&mut self, batch: &Batch) -> Result<(), Error> {
        while self.1.stalled.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(5));
        }
        if self.1.full.load(SeqCst) {
            return Err(Error::Store { path: "site.db".into(), problem: "disk is full".into() });
        }
        self.0.commit(batch)
    }
}

fn troubled_rig() -> (Rig, Arc<Trouble>) {
    let trouble = Arc::<Trouble>::default();
    let rig = Rig::launch(tempfile::tempdir().unwrap(), |mut options| {
        options.start_map = Some(hall(100));
        let store = TroubledStore(SiteFile::open(&options.store).unwrap(), trouble.clone());
        Server::with_store(store, options).unwrap()
    });
    (rig, trouble)
}

#[tokio::test(flavor = "multi_thread")]
async fn jobs_zones_a_stop_and_the_history_survive_a_restart() {
    let mut rig = Rig::new(|options| options.start_map = Some(hall(100)));
    drop(rig.join("shed", &["a"], "").await.unwrap());
    rig.fleet.stop(v1::StopRequest { robot: "a".into(), reason: "smoke".into() }).await.unwrap();
    let job = rig.fleet.submit_job(explore("first")).await.unwrap().into_inner();
    let zone = rig.fleet.add_zone(zone("stairs")).await.unwrap().into_inner();
    let before = rig.events().await;

    let mut rig = rig.restart().await;
    let _host = rig.join("shed", &["a"], "").await.unwrap();
    assert_eq!(rig.fleet.submit_job(explore("first")).await.unwrap().get_ref().id, job.id);
    let jobs = rig.fleet.list_jobs(v1::ListJobsRequest::default()).await.unwrap();
    assert_eq!(jobs.get_ref().jobs.len(), 1);
    let site = rig.fleet.get_site(v1::SiteRequest {}).await.unwrap().into_inner();
    assert_eq!((site.maps.len(), site.zones), (1, vec![zone]));
    assert_eq!(rig.state_of_first_robot().await, State::Stopped);
    let after = rig.events().await;
    assert!(after.starts_with(&before) && after.len() > before.len());
    assert!(after.iter().zip(1..).all(|(event, sequence)| event.sequence == sequence));

    rig.fleet.release(v1::ReleaseRequest { robot: "a".into() }).await.unwrap();
    assert_ne!(rig.state_of_first_robot().await, State::Stopped);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_robot_whose_host_is_late_after_a_restart_keeps_its_job_and_misses_no_stop() {
    let mut rig = Rig::new(|options| options.start_map = Some(hall(100)));
    drop(rig.join("shed", &["b", "a"], "").await.unwrap());
    let job = rig.fleet.submit_job(trip("b")).await.unwrap().into_inner();

    let mut rig = rig.restart().await;
    assert_eq!(rig.robot_names().await, ["b", "a"]);
    rig.await_job(job.id, |job| job.detail == "waiting for b, which is offline").await;
    rig.fleet.stop(v1::StopRequest::default()).await.unwrap();
    let _host = rig.join("shed", &["b", "a"], "").await.unwrap();
    assert_eq!(rig.state_of_first_robot().await, State::Stopped);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_removed_robot_fails_its_job_stays_away_and_obeys_a_stop_when_it_returns() {
    let mut rig = Rig::new(|options| options.start_map = Some(hall(100)));
    let host = rig.join("shed", &["a"], "").await.unwrap();
    let job = rig.fleet.submit_job(trip("a")).await.unwrap().into_inner();
    let removal = || v1::RemoveRobotRequest { robot: "a".into() };
    let refusal = rig.fleet.remove_robot(removal()).await.unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);

    drop(host);
    rig.await_event("\"shed\" left").await;
    rig.fleet.remove_robot(removal()).await.unwrap();
    assert!(rig.robot_names().await.is_empty());
    rig.await_job(job.id, |job| job.state() == v1::job::State::Failed).await;

    let mut rig = rig.restart().await;
    assert!(rig.robot_names().await.is_empty());
    rig.fleet.stop(v1::StopRequest::default()).await.unwrap();
    let _host = rig.join("shed", &["a"], "").await.unwrap();
    assert_eq!(rig.state_of_first_robot().await, State::Stopped);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_disk_holds_back_answers_but_not_a_stop() {
    let (rig, trouble) = troubled_rig();
    let mut host = rig.join("shed", &["a"], "").await.unwrap();
    trouble.stalled.store(true, SeqCst);
    let (mut submitter, mut stopper) = (rig.fleet.clone(), rig.fleet.clone());
    let job = tokio::spawn(async move { submitter.submit_job(explore("")).await });
    let stop = tokio::spawn(async move { stopper.stop(v1::StopRequest::default()).await });
    assert_eq!(host.halt().await, "a");
    tokio::time::sleep(Duration::from_millis(300)).await;
    let answered_early = job.is_finished() || stop.is_finished();
    trouble.stalled.store(false, SeqCst);
    assert!(!answered_early);
    job.await.unwrap().unwrap();
    stop.await.unwrap().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_stops_the_fleet_says_why_and_loses_nothing_once_there_is_room() {
    let (mut rig, trouble) = troubled_rig();
    let mut host = rig.join("shed", &["a"], "").await.unwrap();
    rig.await_event("joined").await;
    trouble.full.store(true, SeqCst);
    let unstored = rig.fleet.submit_job(explore("x")).await.unwrap_err();
    assert_eq!(unstored.code(), Code::ResourceExhausted);
    assert_eq!(host.halt().await, "a");
    assert_eq!(rig.await_event("disk is full").await.severity(), v1::event::Severity::Alarm);
    let info = rig.fleet.get_info(v1::GetInfoRequest {}).await.unwrap().into_inner();
    assert_eq!(info.store_fault, "site.db: disk is full");
    rig.fleet.release(v1::ReleaseRequest::default()).await.unwrap_err();
    rig.fleet.add_zone(zone("refused")).await.unwrap_err();

    trouble.full.store(false, SeqCst);
    rig.await_event("stored again").await;
    let mut rig = rig.restart().await;
    let _host = rig.join("shed", &["a"], "").await.unwrap();
    assert_eq!(rig.state_of_first_robot().await, State::Stopped);
    assert_eq!(rig.fleet.get_site(v1::SiteRequest {}).await.unwrap().get_ref().zones, []);
    rig.await_event("disk is full").await;
}
