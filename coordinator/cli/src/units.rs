//! Reading lengths, times and angles from the command line.

use std::f64::consts::TAU;

pub fn metres(text: &str) -> Result<f64, &'static str> {
    text.parse().map_err(|_| "expected metres, written like -1.5")
}

pub fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().map_err(|_| "expected seconds, written like 30")
}

/// More than a full turn is surely meant as degrees.
pub fn radians(text: &str) -> Result<f64, String> {
    match text.parse::<f64>() {
        Ok(angle) if angle.abs() < TAU + 0.02 => Ok(angle),
        Ok(angle) if angle.is_finite() => {
            Err(format!("angles are in radians; {angle} degrees is {:.2}", angle.to_radians()))
        }
        _ => Err("expected radians, written like 1.57".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degrees_are_not_taken_for_radians() {
        assert_eq!(radians("-6.25"), Ok(-6.25));
        assert_eq!(radians("90").unwrap_err(), "angles are in radians; 90 degrees is 1.57");
        assert!(radians("nan").is_err() && radians("1,57").is_err());
    }
}
