//! The robots of a fleet, as in `nxt,avr,smr:2,pi`.

use std::str::FromStr;

use fleet_emulators::Model;
use serde::Deserialize;

use crate::error::unknown;

/// More would take far longer than real time.
const MAX_ROBOTS: usize = 200;

/// The robots of a fleet, written as `nxt,avr,smr:2,pi`. They are named `nxt-1`, `avr-1`, `smr-1`,
/// `smr-2` and `pi-1`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Roster(Vec<&'static Model>);

impl Roster {
    /// Each robot's name and model.
    pub(crate) fn robots(&self) -> impl Iterator<Item = (String, &'static Model)> {
        self.0.iter().enumerate().map(|(place, model)| {
            let number = self.0[..=place].iter().filter(|other| other.name == model.name).count();
            (format!("{}-{number}", model.name), *model)
        })
    }
}

/// One of each kind.
impl Default for Roster {
    fn default() -> Self {
        Self(["nxt", "avr", "smr", "pi"].into_iter().filter_map(Model::named).collect())
    }
}

impl FromStr for Roster {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let mut models = Vec::new();
        for entry in list.split(',').map(str::trim) {
            let (name, count) = entry.split_once(':').unwrap_or((entry, "1"));
            let model = Model::named(name.trim()).ok_or_else(|| {
                unknown("robot", name, &Model::all().map(|model| model.name).collect::<Vec<_>>())
            })?;
            match count.trim().parse::<usize>() {
                Ok(count @ 1..) if count <= MAX_ROBOTS - models.len() => {
                    models.extend(std::iter::repeat_n(model, count));
                }
                Ok(1..) => return Err(format!("a simulation takes up to {MAX_ROBOTS} robots")),
                _ => {
                    return Err(format!(
                        "expected a count from 1 after `{name}:`, as in `{name}:2`"
                    ));
                }
            }
        }
        Ok(Self(models))
    }
}

impl TryFrom<String> for Roster {
    type Error = String;

    fn try_from(list: String) -> Result<Self, String> {
        list.parse()
    }
}
