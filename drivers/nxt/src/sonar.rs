//! What the ultrasonic sensor's byte means.

/// Metres. Anything nearer reads as this.
pub const NEAREST: f64 = 0.22;
/// Metres. A wall further off may or may not be heard.
pub const FURTHEST: f64 = 1.7;
/// Radians across.
pub const CONE: f64 = 30.0_f64.to_radians();
/// Against a wall from 30 to 170 cm, the sensor reads this many metres long on average.
const BIAS: f64 = 0.008;

/// Metres; infinite for no echo, and NaN for a reading that says nothing.
pub fn range(centimetres: u8) -> f64 {
    match centimetres {
        0 => f64::NAN,
        255 => f64::INFINITY,
        // The floor reads 22 or 23, and something that touches the sensor less.
        1..=23 => NEAREST,
        _ => f64::from(centimetres) / 100.0 - BIAS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_echo_is_infinite_and_the_floor_is_the_nearest_range() {
        assert_eq!([255, 23, 22, 6].map(range), [f64::INFINITY, NEAREST, NEAREST, NEAREST]);
        assert!(range(0).is_nan());
    }

    #[test]
    #[ignore = "needs FLEET_DATA"]
    fn a_real_sensors_readings_of_a_wall_come_out_unbiased() {
        let data = std::env::var("FLEET_DATA").expect("FLEET_DATA is not set");
        let table = std::fs::read_to_string(data + "/wire/nxt-sonar-calibration.csv").unwrap();
        let mut errors = Vec::new();
        for row in table.lines().skip(1) {
            let (truth, readings) = row.split_once(',').unwrap();
            let truth = truth.parse::<f64>().unwrap() / 100.0;
            for measured in readings.split(',').map(|cell| range(cell.trim().parse().unwrap())) {
                match truth {
                    ..NEAREST => assert_eq!(measured, NEAREST),
                    ..=FURTHEST => errors.push(measured - truth),
                    _ => assert!(measured.is_infinite() || (measured - truth).abs() < 0.03),
                }
            }
        }
        assert_eq!(errors.len(), 45);
        assert!((errors.iter().sum::<f64>() / 45.0).abs() < 0.002);
    }
}
