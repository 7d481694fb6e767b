use fleet_core::Refusal;
use fleet_proto::v1::{self, job_request::Kind, tag_visit};
use fleet_sim::Job;

use super::*;

const TWO_ROOMS: &str = "plan = { size = [7, 3.6], walls = [[3.5, 0, 3.5, 2.3]] }\ntime_limit = 20";

fn add_tag(sim: &mut Simulation, x: f64, y: f64) -> u64 {
    let (map_id, frame) = sim.map_of("pi-1").unwrap();
    let position = Some((frame.inverse() * Point::new(x, y)).into());
    let (now, tag) = (sim.now(), v1::Tag { map_id, position, ..Default::default() });
    sim.coordinator_mut().add_tag(now, tag).unwrap().id
}

fn calls(sim: &Simulation, state: tag_visit::State) -> Vec<v1::TagVisit> {
    let visits = sim.events().iter().filter_map(|event| event.visit.clone());
    visits.filter(|visit| visit.state() == state).collect()
}

#[track_caller]
fn assert_all_found(sim: &mut Simulation) {
    let tags = sim.finish().unwrap().sim.unwrap().tags.unwrap();
    assert_eq!((tags.found, tags.spurious), (tags.placed, 0), "{}", story(sim));
}

#[test]
fn robots_with_cameras_share_an_inspection_and_find_each_tag_once_and_no_decoy() {
    let mut sim = explored(&format!(
        "robots = 'pi:3'\nhints = 'all'\ntags = 6\ndecoys = 10\n{TWO_ROOMS}
        camera = [{{ on = 'pi-1' }}, {{ on = 'pi-2' }}]"
    ));
    let driven = |sim: &Simulation| ["pi-1", "pi-2", "pi-3"].map(|it| sim.truth(it).driven());
    let (before, job) = (driven(&sim), sim.order(Job::Inspect).unwrap());
    finish(&mut sim, 300, &[job]);
    let [first, second, blind] = [0, 1, 2].map(|robot| driven(&sim)[robot] - before[robot]);
    assert!(first > 2.0 && second > 2.0 && blind < 0.1, "{first} m, {second} m, {blind} m");
    assert_all_found(&mut sim);
}

#[test]
fn an_inspection_waits_for_exploring_and_its_camera_and_carries_on_after_a_charge() {
    let mut sim = simulate(&format!(
        "robots = 'pi'\nbattery = 3\njobs = ['explore', 'inspect']\ntags = 5\n{TWO_ROOMS}
        camera = [{{ on = 'pi-1' }}]"
    ));
    sim.begin().unwrap();
    let detail = |sim: &Simulation| sim.coordinator().job(2).unwrap().detail;
    wait_until(&mut sim, 5, |sim| detail(sim) == "waiting for job 1 to end");
    wait_until(&mut sim, 200, |sim| sim.status("pi-1").state() == v1::robot::State::OnRound);
    let link = sim.emulation_mut().camera("camera-1").unwrap();
    sim.emulation_mut().unplug(link);
    wait_until(&mut sim, 5, |sim| detail(sim).ends_with("waiting for the camera of pi-1"));
    sim.emulation_mut().plug(link);
    sim.run_for(seconds(15)).unwrap();
    let id = sim.id("pi-1");
    sim.emulation_mut().world_mut().robot_mut(id).set_charge(0.3);
    wait_until(&mut sim, 100, |sim| detail(sim).contains("is busy with job"));
    finish(&mut sim, 600, &[2]);
    assert!(was_said(&sim, "done: charged"), "{}", story(&sim));
    assert_all_found(&mut sim);
}

#[test]
fn tags_side_by_side_or_back_to_back_stay_apart_and_a_stated_one_is_not_doubled() {
    let mut sim = explored(&format!(
        "robots = 'pi'\nrobot.pi-1.dock = [0.03, 3, 0]\ncamera = [{{ on = 'pi-1' }}]\n{TWO_ROOMS}
        tag = [
            {{ pose = [1.5, 0, 1.5708], height = 0.4 }}, {{ pose = [1.7, 0, 1.5708], height = 0.4 }},
            {{ pose = [3.45, 1, 3.1416], height = 0.3 }}, {{ pose = [3.55, 1, 0], height = 0.3 }},
            {{ pose = [7, 2, 3.1416], height = 0.5 }},
        ]"
    ));
    add_tag(&mut sim, 6.9, 2.1);
    let job = sim.order(Job::Inspect).unwrap();
    finish(&mut sim, 400, &[job]);
    assert_all_found(&mut sim);
}

#[test]
fn a_collection_waits_in_range_of_each_tag_by_a_short_route_and_records_a_miss() {
    let mut sim =
        explored("robots = 'pi'\nplan = { size = [12, 2.5] }\nrobot.pi-1.dock = [0.03, 1.2, 0]");
    let places = [(11.0, 0.0), (3.0, 2.5), (7.0, 0.0), (7.4, 0.0)];
    let ids = places.map(|(x, y)| add_tag(&mut sim, x, y));
    let beyond = add_tag(&mut sim, 6.0, 9.0);
    let before = sim.truth("pi-1").driven();
    let request = v1::Collect { range: Some(2.0), dwell: Some(4.0), ..Default::default() };
    let job = sim.submit(Kind::Collect(request)).unwrap();
    // Whenever a reader is told that a tag is in range, it truly is until the wait is over.
    wait_until(&mut sim, 120, |sim| {
        let over = calls(sim, tag_visit::State::Visited).len();
        for visit in &calls(sim, tag_visit::State::InRange)[over..] {
            let (x, y) = places[ids.iter().position(|&id| id == visit.tag_id).unwrap()];
            assert!(distance_from(sim, "pi-1", x, y) < 2.0, "{}", story(sim));
        }
        state(sim, job) == State::Done
    });
    let (begun, ended) =
        (calls(&sim, tag_visit::State::InRange), calls(&sim, tag_visit::State::Visited));
    assert_eq!(
        ended.iter().map(|it| it.tag_id).collect::<Vec<_>>(),
        [ids[1], ids[2], ids[3], ids[0]]
    );
    assert!(begun.iter().zip(&ended).all(|(a, b)| (3.99..4.3).contains(&(b.time - a.time))));
    assert_eq!(begun[1].time, begun[2].time, "one stop serves both");
    let driven = sim.truth("pi-1").driven() - before;
    assert!(driven < 11.0, "it drove {driven} m");
    let tags = sim.coordinator().site().tags;
    let record: Vec<_> = tags.iter().map(|tag| (tag.visits, tag.misses)).collect();
    assert_eq!(record, [(1, 0), (1, 0), (1, 0), (1, 0), (0, 1)]);
    let [missed] = &calls(&sim, tag_visit::State::Missed)[..] else { panic!("{}", story(&sim)) };
    assert_eq!((missed.tag_id, &*missed.detail), (beyond, "no robot can get within range of it"));
}

#[test]
fn a_collection_follows_a_tag_that_is_merged_into_another() {
    let mut sim = explored(
        "robots = 'pi'\nplan = { size = [4, 2.5] }\nrobot.pi-1.dock = [0.03, 1.2, 0]
        camera = [{ on = 'pi-1' }]\ntag = [{ pose = [4, 1.2, 3.1416], height = 0.3 }]",
    );
    let inspection = sim.order(Job::Inspect).unwrap();
    finish(&mut sim, 200, &[inspection]);
    let (seen, stated) = (sim.coordinator().site().tags[0].id, add_tag(&mut sim, 3.95, 1.2));
    let job = sim.submit(Kind::Collect(v1::Collect { tags: vec![stated], ..Default::default() }));
    finish(&mut sim, 60, &[job.unwrap()]);
    let visited = calls(&sim, tag_visit::State::Visited);
    assert_eq!(visited.iter().map(|it| it.tag_id).collect::<Vec<_>>(), [seen], "{}", story(&sim));
}

#[test]
fn rounds_that_cannot_be_made_are_refused_with_the_cause() {
    let mut sim = simulate(&format!("robots = 'pi'\n{TWO_ROOMS}"));
    sim.run_for(seconds(3)).unwrap();
    let collect = v1::Collect::default;
    for (kind, words) in [
        (Kind::Inspect(v1::Inspect::default()), "no robot carries a camera"),
        (Kind::Collect(collect()), "no tag is known"),
        (Kind::Collect(v1::Collect { tags: vec![7], ..collect() }), "there is no tag 7"),
        (Kind::Collect(v1::Collect { range: Some(f64::NAN), ..collect() }), "the radio's range"),
    ] {
        let (now, request) = (sim.now(), v1::JobRequest { kind: Some(kind), ..Default::default() });
        let refusal: Refusal = sim.coordinator_mut().submit(now, request).unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
}

#[test]
fn an_inspection_that_can_show_no_wall_fails_and_says_so() {
    let mut sim = simulate(
        "robots = 'pi'\ndocks = 0\nplan = { size = [20, 20] }
        robot.pi-1.pose = [10, 10, 0]\ncamera = [{ on = 'pi-1' }]",
    );
    sim.run_for(seconds(3)).unwrap();
    let kind = Some(Kind::Inspect(v1::Inspect::default()));
    let (now, request) = (sim.now(), v1::JobRequest { kind, ..Default::default() });
    sim.coordinator_mut().submit(now, request).unwrap();
    wait_until(&mut sim, 10, |sim| was_said(sim, "failed: no robot can get to where its camera"));
}
