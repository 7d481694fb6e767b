//! Whether anyone can go to a frontier, and if not, why.

use std::collections::BTreeMap;

/// In order of hope. A frontier's verdict is the best that any explorer gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Open,
    /// The way there failed, and will be tried again.
    PutOff,
    /// Next to nothing lies behind it.
    Trifling,
    Blocked,
    Inscrutable,
    OutOfRange,
    NotWorthTheTrip,
    TooNarrow,
    /// The last explorer in its map has gone offline, or is lost.
    Deserted,
}

impl Verdict {
    pub fn is_open(self) -> bool {
        self <= Self::PutOff
    }

    /// Why nobody goes there now; empty if somebody can.
    pub fn obstacle(self) -> &'static str {
        match self {
            Self::Open => "",
            Self::PutOff => "put off after a failed try",
            Self::Trifling => "too small to matter",
            Self::Blocked => "blocked on every try",
            Self::Inscrutable => "still unknown after a close look",
            Self::OutOfRange => "too far from a charger",
            Self::NotWorthTheTrip => "too small for a slow robot's long trip",
            Self::TooNarrow => "behind a gap that no robot fits",
            Self::Deserted => "in a map whose robots are offline or lost",
        }
    }
}

/// Says in a sentence what is left of a map with these frontiers.
pub(super) fn summary(verdicts: impl Iterator<Item = Verdict>) -> String {
    let mut counts: BTreeMap<Verdict, usize> = BTreeMap::new();
    for verdict in verdicts.filter(|&verdict| verdict != Verdict::Trifling) {
        *counts.entry(verdict).or_default() += 1;
    }
    let open: usize =
        counts.extract_if(.., |verdict, _| verdict.is_open()).map(|(_, count)| count).sum();
    let reasons: Vec<_> =
        counts.iter().map(|(verdict, count)| format!("{count} {}", verdict.obstacle())).collect();
    match open {
        0 if reasons.is_empty() => "nothing is left to explore".to_owned(),
        0 => format!("nothing reachable is left (frontiers that remain: {})", reasons.join(", ")),
        1 => "1 frontier is left".to_owned(),
        _ => format!("{open} frontiers are left"),
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    #[test]
    fn the_summary_counts_what_remains_by_its_reason() {
        assert_eq!(summary([Trifling].into_iter()), "nothing is left to explore");
        assert_eq!(summary([Open, PutOff, TooNarrow].into_iter()), "2 frontiers are left");
        assert!(summary([TooNarrow, Trifling, TooNarrow].into_iter()).contains("2 behind a gap"));
    }
}
