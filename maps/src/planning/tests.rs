use std::f64::consts::PI;
use std::sync::Arc;

use super::*;
use crate::geometry::{Map, Outline, Point, Pose};
use crate::grid::{Grid, Layout, Occupancy, OccupancyGrid};

/// A map of 10 × 6 m, whose content is given for each cell's centre.
fn drawn(content: impl Fn(f64, f64) -> Occupancy) -> Arc<OccupancyGrid> {
    let layout = Layout::new(Pose::identity(), 0.05, 200, 120);
    Arc::new(Grid::from_fn(layout, |cell| content(layout.centre(cell).x, layout.centre(cell).y)))
}

/// Two rooms, parted at x = 5 by a wall with doors, each given by its middle and width.
fn rooms(doors: &[(f64, f64)]) -> Arc<OccupancyGrid> {
    drawn(|x, y| {
        let in_door = doors.iter().any(|(middle, width)| (y - middle).abs() < width / 2.0);
        let outer = !(0.05..9.95).contains(&x) || !(0.05..5.95).contains(&y);
        let wall = outer || (5.0..5.05).contains(&x) && !in_door;
        if wall { Occupancy::OCCUPIED } else { Occupancy::FREE }
    })
}

fn square(side: f64) -> Traveller {
    Traveller::new(&Outline::rectangle(side / 2.0, side / 2.0, side))
}

fn across(terrain: &Terrain, traveller: Traveller, obstacles: &[Obstacle]) -> Option<Route> {
    Planner::new(terrain, traveller, Pose::new(2.0, 1.5, 0.0), obstacles)
        .route_to(Point::new(8.0, 1.5), 0.0)
}

/// The y at which a route goes through the wall.
fn crossing(route: &Route) -> f64 {
    route.waypoints().iter().find(|w| w.position.x >= 5.0).unwrap().position.y
}

#[test]
fn each_robot_takes_the_nearest_door_that_fits_it() {
    let terrain = Terrain::new(rooms(&[(1.5, 0.5), (4.5, 1.2)]), &[]);
    assert!((crossing(&across(&terrain, square(0.2), &[]).unwrap()) - 1.5).abs() < 0.05);
    assert!((crossing(&across(&terrain, square(0.5), &[]).unwrap()) - 4.5).abs() < 0.2);
    assert!(across(&terrain, square(1.2), &[]).is_none());
}

#[test]
fn a_door_is_found_wherever_it_lies_among_the_blocks() {
    for step in 0..8 {
        let terrain = Terrain::new(rooms(&[(3.0 + 0.05 * f64::from(step), 0.6)]), &[]);
        let route = across(&terrain, square(0.3), &[]).unwrap();
        assert!(route.waypoints().iter().all(|w| terrain.clearance(w.position) > 0.23));
        assert!(route.waypoints().iter().any(|w| w.width < 0.9));
    }
}

#[test]
fn a_spline_has_no_sharp_corner_and_legs_are_few() {
    let terrain = Terrain::new(rooms(&[(4.5, 1.4)]), &[]);
    let turns = |traveller| -> Vec<f64> {
        let route = across(&terrain, traveller, &[]).unwrap();
        let turns = route.waypoints().windows(2).map(|w| w[0].direction.angle(&w[1].direction));
        turns.filter(|&turn| turn > 1e-3).collect()
    };
    assert!(turns(square(0.3)).iter().all(|&turn| turn < 0.35));
    assert!(turns(Traveller { follows_curves: false, ..square(0.3) }).len() <= 4);
}

#[test]
fn a_keep_out_zone_or_a_robot_in_the_door_sends_the_route_round() {
    let grid = rooms(&[(1.5, 1.0), (4.5, 1.0)]);
    let zone = [(4.5, 0.5), (5.5, 0.5), (5.5, 2.5), (4.5, 2.5)].map(|(x, y)| Point::new(x, y));
    let fenced = Terrain::new(grid.clone(), &[zone.into()]);
    assert!(crossing(&across(&fenced, square(0.3), &[]).unwrap()) > 4.0);
    assert!(fenced.in_sight(Point::new(2.0, 1.5), Point::new(8.0, 1.5)));

    let robot = Obstacle::solid(Point::new(5.0, 1.5), 0.5);
    assert!(crossing(&across(&Terrain::new(grid, &[]), square(0.3), &[robot]).unwrap()) > 4.0);
}

#[test]
fn a_robot_against_a_wall_can_leave_it() {
    let terrain = Terrain::new(rooms(&[]), &[]);
    let planner = Planner::new(&terrain, square(0.3), Pose::new(4.87, 3.0, 0.0), &[]);
    assert!(planner.route_to(Point::new(2.0, 3.0), 0.0).is_some());
    assert!(planner.route_to(Point::new(6.0, 3.0), 0.0).is_none());
}

#[test]
fn with_no_limit_on_the_tolerance_a_route_ends_as_near_to_its_goal_as_it_can() {
    let terrain = Terrain::new(rooms(&[]), &[]);
    assert_eq!(terrain.spots_near(Point::ORIGIN, f64::INFINITY).count(), terrain.spot_count());
    let planner = Planner::new(&terrain, square(0.3), Pose::new(2.0, 3.0, 0.0), &[]);
    let in_the_wall = Point::new(0.02, 3.0);
    let route = planner.route_to(in_the_wall, f64::INFINITY).unwrap();
    assert!(route.goal().distance(in_the_wall) < 0.6, "{:?}", route.goal());
}

#[test]
fn a_short_sighted_robot_keeps_to_the_walls() {
    let terrain = Terrain::new(rooms(&[]), &[]);
    let traveller = Traveller { wall_reach: Some(0.55), follows_curves: false, ..square(0.2) };
    let planner = Planner::new(&terrain, traveller, Pose::new(0.5, 0.5, 0.0), &[]);
    let route = planner.route_to(Point::new(4.5, 5.5), 0.0).unwrap();
    assert!(route.waypoints().iter().all(|w| terrain.clearance(w.position) < 0.8));
}

#[test]
fn a_search_that_is_cut_short_is_exact_nearby_and_never_takes_a_far_spot_for_near() {
    let terrain = Terrain::new(rooms(&[(4.5, 1.0)]), &[]);
    let planner = |x, y| Planner::new(&terrain, square(0.3), Pose::new(x, y, 0.0), &[]);
    let (guide, whole) = (Arc::new(planner(9.0, 1.0).reach()), planner(4.5, 1.0).reach());
    let short = planner(4.5, 1.0).reach_near(200, &guide).unwrap();
    let spot = |x, y| terrain.spots_near(Point::new(x, y), 0.2).next().unwrap();
    let (near, behind_the_wall) = (spot(3.5, 1.5), spot(5.6, 1.0));
    assert_eq!(short.length_to(&near), whole.length_to(&near));
    assert!(!short.is_estimated(&near) && short.is_estimated(&behind_the_wall));
    assert!(short.length_to(&behind_the_wall).unwrap() > 2.0);
}

#[test]
fn a_search_from_behind_a_wall_is_no_guide() {
    let terrain = Terrain::new(rooms(&[]), &[]);
    let planner = |x| Planner::new(&terrain, square(0.3), Pose::new(x, 3.0, 0.0), &[]);
    assert!(planner(2.0).reach_near(200, &Arc::new(planner(8.0).reach())).is_none());
}

#[test]
fn a_ring_is_cut_into_frontiers_that_lie_on_it() {
    let middle = Point::<Map>::new(5.0, 3.0);
    let seen = |x, y| Point::new(x, y).distance(middle) < 2.0;
    let terrain = Terrain::new(
        drawn(|x, y| if seen(x, y) { Occupancy::FREE } else { Occupancy::UNKNOWN }),
        &[],
    );
    let frontiers = Frontier::all(&terrain);
    assert!(frontiers.len() >= 6);
    for frontier in frontiers {
        assert!((frontier.centre.distance(middle) - 2.0).abs() < 0.1);
        // A little over half of a small disc on the rim lies outside the ring.
        let share = frontier.outlook(&terrain, 1.0).area_within(1.0) / PI;
        assert!((0.45..0.65).contains(&share), "{share}");
        assert!(!frontier.viewpoints(&terrain, 1.0, 0.3).is_empty());
    }
}

#[test]
fn a_finished_room_has_no_frontier() {
    assert!(Frontier::all(&Terrain::new(rooms(&[(3.0, 1.0)]), &[])).is_empty());
}
