//! An AVR docks from a place that is not where it takes itself to be.

use std::f64::consts::PI;

use fleet_emulators::{Floor, Noise};
use fleet_maps::geometry::{Body, Map, Point, Pose};
use fleet_proto::v1::{self, job_request::Kind, robot::State};
use fleet_sim::{Error, Simulation};

use super::{seconds, simulate};

const ROBOT: &str = "avr-1";
const MOST_SHIFT: f64 = 0.25;
const MOST_TURN: f64 = 30.0_f64.to_radians();

/// The difference between two poses.
#[derive(Clone, Copy, Debug)]
pub struct Miss {
    /// Metres.
    pub distance: f64,
    /// Radians, without sign.
    pub turn: f64,
}

/// How well a robot has docked.
#[derive(Clone, Copy, Debug)]
pub struct Docked {
    /// What is left of the error in its pose, as seen from the dock.
    pub belief: Miss,
    /// How far it stands from the middle of the plate, and from square.
    pub seat: Miss,
    /// Seconds from the mishap until it was docked.
    pub seconds: f64,
}

/// The robot drives out of its dock and is called back. As it arrives in front of the dock it is
/// moved unawares, by up to 25 cm and 30°. Gives `None` unless it is charging within three minutes.
pub fn dock_from_a_wrong_pose(seed: u64) -> Result<(Option<Docked>, Simulation), Error> {
    let mut sim = simulate(&format!(
        "robots = 'avr'\nseed = {seed}\nplan = {{ size = [2.5, 3] }}
         robot.{ROBOT} = {{ dock = [0.03, 1.5, 0], charge = 0.12 }}"
    ));
    sim.explore()?;
    sim.run_until(seconds(120), |sim| sim.truth(ROBOT).driven() > 0.8)?;
    sim.submit(Kind::Charge(v1::Charge { robot: ROBOT.into() }))?;
    sim.run_until(seconds(120), |sim| sim.status(ROBOT).state() == State::Docking)?;
    displace(&mut sim, &mut Noise::new(seed, "displacement"));

    let since = sim.now();
    let is_docked = |sim: &Simulation| {
        sim.truth(ROBOT).is_charging()
            && matches!(sim.status(ROBOT).state(), State::Docked | State::Charging)
    };
    let docked = sim.run_until(seconds(180), is_docked)? && sim.world().collisions().is_empty();
    let seconds = sim.now().secs_since(since);
    sim.run_for(super::seconds(2))?;
    Ok((measure(&sim, seconds).filter(|_| docked), sim))
}

/// Moves the robot evenly over the disc, wherever it fits.
fn displace(sim: &mut Simulation, noise: &mut Noise) {
    let (id, robot) = (sim.id(ROBOT), sim.truth(ROBOT).clone());
    // Out of the way, so that it does not count as an obstacle to itself.
    sim.emulation_mut().world_mut().robot_mut(id).carry_to(Pose::new(2.2, 0.3, 0.0));
    let draws = std::iter::repeat_with(|| -> Pose<Floor> {
        let distance = MOST_SHIFT * noise.uniform(0.0, 1.0).sqrt();
        let shift: Point<Body> = Point::polar(distance, noise.uniform(-PI, PI));
        robot.pose() * Pose::at(shift, noise.uniform(-MOST_TURN, MOST_TURN))
    });
    let fits = |pose: &Pose<Floor>| sim.world().has_room(*pose, robot.chassis().outline.corners());
    let pose = draws.take(1000).find(fits).expect("there is room in front of the dock");
    sim.emulation_mut().world_mut().robot_mut(id).carry_to(pose);
}

fn measure(sim: &Simulation, seconds: f64) -> Option<Docked> {
    let (dock, robot) = (&sim.world().docks()[0], sim.truth(ROBOT));
    let mapped = |pose: Option<v1::Pose>| Pose::<Map>::try_from(pose?).ok();
    let plate = mapped(sim.coordinator().site().docks.first()?.pose)?;
    let believed = plate.to(mapped(sim.status(ROBOT).location?.pose)?);
    let miss = |a: Pose<Body>, b: Pose<Body>| Miss {
        distance: a.position().distance(b.position()),
        turn: a.to(b).heading().abs(),
    };
    let real = dock.pose().to(robot.pose()).cast();
    let ideal = dock.pose().to(dock.berth(robot.chassis())).cast();
    Some(Docked { belief: miss(believed, real), seat: miss(ideal, real), seconds })
}
