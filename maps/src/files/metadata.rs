//! The YAML half of a ROS map.

use serde::Deserialize;
use serde_saphyr::Spanned;

use super::{MAX_COORDINATE, Warning};
use crate::geometry::{Map, Pose};
use crate::grid::{Layout, Occupancy};

/// The finest and the coarsest cells, in metres.
const RESOLUTIONS: (f64, f64) = (1e-4, 1e3);

/// How a grey level becomes an occupancy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Trinary,
    Scale,
    Raw,
}

#[derive(Debug)]
pub(super) struct Metadata {
    pub image: String,
    pub resolution: f64,
    pub origin: Pose<Map, Layout>,
    pub mode: Mode,
    pub negate: bool,
    pub free_thresh: f32,
    pub occupied_thresh: f32,
}

/// Values stay text until they are checked, so that an error can quote them with their line.
type Scalar = Spanned<String>;

#[derive(Deserialize)]
struct Keys {
    image: Option<Scalar>,
    resolution: Option<Scalar>,
    origin: Option<Spanned<Vec<Scalar>>>,
    mode: Option<Scalar>,
    negate: Option<Scalar>,
    free_thresh: Option<Scalar>,
    occupied_thresh: Option<Scalar>,
}

impl Metadata {
    /// Fails with the reason, which names the line where there is one.
    pub fn parse(bytes: &[u8], warnings: &mut Vec<Warning>) -> Result<Self, String> {
        let keys: Keys = serde_saphyr::from_str(&decode(bytes)?)
            .map_err(|error| format!("not a ROS map's YAML: {}", error.without_snippet()))?;
        let missing = |key| format!("the key `{key}` is missing or empty");
        let image = keys.image.filter(|image| !image.value.trim().is_empty());
        let image = image.ok_or_else(|| missing("image"))?.value;
        let resolution = keys.resolution.ok_or_else(|| missing("resolution"))?;
        let resolution = number_within("resolution", &resolution, RESOLUTIONS)?;
        let origin = origin(&keys.origin.ok_or_else(|| missing("origin"))?, warnings)?;
        let mode = keys.mode.as_ref().map_or(Ok(Mode::Trinary), mode)?;

        let mut threshold = |key, given: Option<Scalar>, usual, value| match given {
            Some(text) => number_within(key, &text, (0.0, 1.0)).map(|value| value as f32),
            None => {
                warnings.push(Warning::KeyAssumed { key, value });
                Ok(usual)
            }
        };
        let free_thresh = threshold("free_thresh", keys.free_thresh, 0.196, "0.196")?;
        let occupied_thresh = threshold("occupied_thresh", keys.occupied_thresh, 0.65, "0.65")?;
        if keys.negate.is_none() {
            warnings.push(Warning::KeyAssumed { key: "negate", value: "0" });
        }
        let negate = keys.negate.as_ref().map_or(Ok(false), negate)?;
        Ok(Self { image, resolution, origin, mode, negate, free_thresh, occupied_thresh })
    }

    /// What a pixel of this grey means. Nav2 works in 32-bit floats, which decides the ties.
    pub fn occupancy(&self, grey: u8) -> Occupancy {
        let shade = f32::from(grey) / 255.0;
        let chance = if self.negate { shade } else { 1.0 - shade };
        match self.mode {
            Mode::Raw => Occupancy::from_byte(grey),
            _ if chance <= self.free_thresh => Occupancy::FREE,
            _ if chance >= self.occupied_thresh => Occupancy::OCCUPIED,
            Mode::Trinary => Occupancy::UNKNOWN,
            Mode::Scale => {
                let share = (chance - self.free_thresh) / (self.occupied_thresh - self.free_thresh);
                Occupancy::from_byte((share * 100.0).round_ties_even() as u8)
            }
        }
    }
}

/// The text of a file saved as UTF-8 or UTF-16. Anything else is taken for Windows-1252: keys and
/// numbers read the same in every code page, and a misread image name is reported as missing.
fn decode(bytes: &[u8]) -> Result<String, String> {
    let encoding = match bytes {
        [0, _, 0, _, ..] => encoding_rs::UTF_16BE,
        [_, 0, _, 0, ..] => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    let (text, ..) = encoding.decode(bytes);
    if text.contains('\0') {
        return Err("this is not a text file; give the map's .yaml file".into());
    }
    // Editors paste no-break spaces, and other code pages' letters may fall on control codes here.
    Ok(text.replace(|letter| matches!(letter, '\u{80}'..='\u{a0}'), " "))
}

fn complaint(key: &str, text: &Scalar, wanted: &str) -> String {
    format!("line {}: `{key}` is \"{}\", but must be {wanted}", text.referenced.line(), text.value)
}

fn number_within(key: &str, text: &Scalar, (least, most): (f64, f64)) -> Result<f64, String> {
    match text.value.trim().parse::<f64>() {
        Ok(value) if (least..=most).contains(&value) => Ok(value),
        Err(_) if text.value.contains(',') => {
            Err(complaint(key, text, "a number with a decimal point, not a comma"))
        }
        _ => Err(complaint(key, text, &format!("a number from {least} to {most}"))),
    }
}

fn origin(
    list: &Spanned<Vec<Scalar>>,
    warnings: &mut Vec<Warning>,
) -> Result<Pose<Map, Layout>, String> {
    let [x, y, yaw] = list.value.as_slice() else {
        let (line, count) = (list.referenced.line(), list.value.len());
        return Err(format!("line {line}: `origin` has {count} numbers, but must be [x, y, yaw]"));
    };
    let number = |text| number_within("origin", text, (-MAX_COORDINATE, MAX_COORDINATE));
    let yaw = if yaw.value.trim_start_matches(['-', '+', '.']).eq_ignore_ascii_case("nan") {
        warnings.push(Warning::YawNotANumber);
        0.0
    } else {
        number(yaw)?
    };
    Ok(Pose::new(number(x)?, number(y)?, yaw))
}

fn mode(text: &Scalar) -> Result<Mode, String> {
    match text.value.trim().to_lowercase().as_str() {
        "trinary" => Ok(Mode::Trinary),
        "scale" => Ok(Mode::Scale),
        "raw" => Ok(Mode::Raw),
        _ => Err(complaint("mode", text, "trinary, scale or raw")),
    }
}

fn negate(text: &Scalar) -> Result<bool, String> {
    match text.value.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" | "y" => Ok(true),
        "false" | "no" | "off" | "n" => Ok(false),
        other => match other.parse::<f64>() {
            Ok(number) if number.fract() == 0.0 => Ok(number != 0.0),
            _ => Err(complaint("negate", text, "0, 1, true or false")),
        },
    }
}
