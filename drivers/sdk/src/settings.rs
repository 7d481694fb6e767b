//! Reads a robot's settings so that every error names its key, and no key is ignored.

use std::fmt::{self, Display};

use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, forward_to_deserialize_any};
use serde_json::Value;

use crate::Error;

/// The settings of a driver that has none.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct NoSettings {}

pub(crate) fn read<S: DeserializeOwned>(json: &str, robot: Option<&str>) -> Result<S, Error> {
    S::deserialize(Node(serde_json::from_str(json)?)).map_err(|problem| {
        let whose = robot.map(|name| format!(" of \"{name}\"")).unwrap_or_default();
        let path: String = problem.keys.iter().rev().map(|key| format!(".{key}")).collect();
        Error::new(format_args!("settings{path}{whose}: {problem}")).help(problem.help)
    })
}

#[derive(Debug)]
struct Problem {
    /// The keys that lead to it, innermost first.
    keys: Vec<String>,
    message: String,
    help: String,
}

impl Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}

impl de::Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self { keys: Vec::new(), message: message.to_string(), help: String::new() }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        let likeness = |other: &str| strsim::jaro_winkler(key, other);
        let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let help = match nearest {
            Some(nearest) if likeness(nearest) > 0.8 => format!("did you mean \"{nearest}\"?"),
            Some(_) => format!("the keys are {}", known.join(", ")),
            None => "this driver has no settings".into(),
        };
        Self { help, ..Self::custom(format_args!("unknown key \"{key}\"")) }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format_args!("the key \"{key}\" is missing"))
    }
}

struct Node(Value);

impl<'de> Deserializer<'de> for Node {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match self.0 {
            Value::Object(table) => visitor.visit_map(Table { rest: table.into_iter(), at: None }),
            Value::Array(items) => de::value::SeqDeserializer::new(items.into_iter().map(Node))
                .deserialize_any(visitor),
            value => value.deserialize_any(visitor).map_err(de::Error::custom),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        let mut keys = self.0.as_object().into_iter().flat_map(|table| table.keys());
        match keys.find(|key| !known.contains(&key.as_str())) {
            Some(key) => Err(de::Error::unknown_field(key, known)),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.0.deserialize_enum(name, variants, visitor).map_err(de::Error::custom)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct seq tuple tuple_struct map identifier ignored_any
    }
}

impl IntoDeserializer<'_, Problem> for Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

struct Table {
    rest: serde_json::map::IntoIter,
    at: Option<(String, Value)>,
}

impl<'de> MapAccess<'de> for Table {
    type Error = Problem;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Problem> {
        self.at = self.rest.next();
        self.at
            .as_ref()
            .map(|(key, _)| seed.deserialize(key.as_str().into_deserializer()))
            .transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Problem> {
        let (key, value) = self.at.take().unwrap_or_default();
        seed.deserialize(Node(value)).map_err(|mut problem| {
            problem.keys.push(key);
            problem
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, Default, Deserialize, PartialEq)]
    #[serde(default)]
    struct Settings {
        address: u8,
        mount: Option<Mount>,
        pins: Vec<u8>,
    }

    #[derive(Debug, Deserialize, PartialEq)]
    struct Mount {
        x: f64,
    }

    fn refusal(json: &str) -> String {
        read::<Settings>(json, None).unwrap_err().to_string()
    }

    #[test]
    fn a_whole_number_is_taken_for_a_length() {
        let settings: Settings = read(r#"{"mount": {"x": 1}, "pins": [2, 3]}"#, None).unwrap();
        assert_eq!(
            settings,
            Settings { address: 0, mount: Some(Mount { x: 1.0 }), pins: vec![2, 3] }
        );
    }

    #[test]
    fn a_mistyped_key_is_refused_with_the_one_that_was_meant() {
        let expected = "settings: unknown key \"adress\"\n  help: did you mean \"address\"?";
        assert_eq!(refusal(r#"{"adress": 3}"#), expected);
    }

    #[test]
    fn errors_inside_a_table_give_the_way_to_them() {
        assert!(
            refusal(r#"{"mount": {"x": 1, "z": 2}}"#).starts_with("settings.mount: unknown key")
        );
        assert!(
            refusal(r#"{"mount": {"x": "far"}}"#).starts_with("settings.mount.x: invalid type")
        );
        assert!(refusal(r#"{"address": 300}"#).starts_with("settings.address: invalid value"));
    }
}
