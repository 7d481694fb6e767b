use fleet_integration_tests::trials::dock_from_a_wrong_pose;

use super::*;

#[test]
fn an_avr_docks_from_a_wrong_pose_and_knows_where_it_is_afterwards() {
    for seed in 1..=5 {
        let (docked, sim) = dock_from_a_wrong_pose(seed).unwrap();
        let docked = docked.unwrap_or_else(|| panic!("seed {seed}:{}", story(&sim)));
        assert!(docked.belief.distance < 0.03 && docked.belief.turn < 0.08, "{docked:?}");
    }
}
