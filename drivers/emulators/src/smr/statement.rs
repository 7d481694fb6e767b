//! A queued line of SMR-CL: `word arguments @v0.3 @a0.5 :(condition)|(condition)`.

use std::cmp::Ordering;

/// A line, cut into its parts. Values are still text, since variables are read when it runs.
#[derive(Debug, Default)]
pub struct Statement<'a> {
    pub word: &'a str,
    pub arguments: Vec<&'a str>,
    pub speed: Option<&'a str>,
    pub acceleration: Option<&'a str>,
    pub conditions: Vec<Condition>,
}

/// Comparisons that must all hold.
#[derive(Debug)]
pub struct Condition(Vec<(String, &'static [Ordering], String)>);

impl<'a> Statement<'a> {
    pub fn parse(line: &'a str) -> Option<Self> {
        let line = line.split('%').next()?;
        let (command, conditions) = line.split_once(':').unwrap_or((line, ""));
        let mut words = command.split_whitespace();
        let mut statement = Self { word: words.next()?, ..Self::default() };
        for word in words {
            match word.split_at_checked(2) {
                Some(("@v", value)) => statement.speed = Some(value),
                Some(("@a", value)) => statement.acceleration = Some(value),
                _ => statement.arguments.push(word.trim_matches('"')),
            }
        }
        let conditions = conditions.split('|').filter(|text| !text.trim().is_empty());
        statement.conditions = conditions.map(Condition::parse).collect::<Option<_>>()?;
        Some(statement)
    }
}

impl Condition {
    fn parse(text: &str) -> Option<Self> {
        use Ordering::{Equal, Greater, Less};
        const SIGNS: [(&str, &[Ordering]); 6] = [
            ("<=", &[Less, Equal]),
            (">=", &[Greater, Equal]),
            ("==", &[Equal]),
            ("!=", &[Less, Greater]),
            ("<", &[Less]),
            (">", &[Greater]),
        ];
        let bare = |side: &str| side.trim_matches([' ', '(', ')']).to_owned();
        let comparison = |text: &str| {
            SIGNS.iter().find_map(|&(sign, orderings)| {
                text.split_once(sign).map(|(left, right)| (bare(left), orderings, bare(right)))
            })
        };
        text.split('&').map(comparison).collect::<Option<_>>().map(Self)
    }

    pub fn holds(&self, mut value: impl FnMut(&str) -> Option<f64>) -> bool {
        self.0.iter().all(|(left, orderings, right)| {
            let ordering = value(left).zip(value(right)).and_then(|(a, b)| a.partial_cmp(&b));
            ordering.is_some_and(|ordering| orderings.contains(&ordering))
        })
    }
}
