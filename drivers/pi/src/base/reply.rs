//! The lines that the Arduino answers with.

/// A reply names neither itself nor its request, so it is known by its shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Ok,
    Invalid,
    /// The answer to `b`. No pin can read so high, so it marks a place in the stream.
    Baud,
    Counts([i32; 2]),
    Pin(u16),
    Garbled,
}

impl Reply {
    pub fn parse(line: &str) -> Self {
        match (line, line.split_once(' ')) {
            ("OK", _) => Self::Ok,
            ("Invalid Command", _) => Self::Invalid,
            ("57600", _) => Self::Baud,
            (_, Some((left, right))) => match (left.parse(), right.parse()) {
                (Ok(left), Ok(right)) => Self::Counts([left, right]),
                _ => Self::Garbled,
            },
            (_, None) => {
                line.parse().ok().filter(|&value| value < 1024).map_or(Self::Garbled, Self::Pin)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_kind_of_reply_is_known_by_its_shape() {
        let lines = ["1234 -56", "OK", "512", "57600", "Invalid Command", "", "1234 ", "1234"];
        let [counts, ok, pin, baud, invalid, short @ ..] = lines.map(Reply::parse);
        assert_eq!([counts, ok, pin], [Reply::Counts([1234, -56]), Reply::Ok, Reply::Pin(512)]);
        assert_eq!([baud, invalid], [Reply::Baud, Reply::Invalid]);
        assert_eq!(short, [Reply::Garbled; 3]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_totals_are_read_back(left: i32, right: i32) {
            prop_assert_eq!(Reply::parse(&format!("{left} {right}")), Reply::Counts([left, right]));
        }

        #[test]
        fn only_two_whole_numbers_are_totals(line in "[-0-9 .a\\x00é]{0,24}") {
            let numbers: Vec<_> = line.split(' ').map(|word| word.parse::<i32>().is_ok()).collect();
            prop_assert_eq!(matches!(Reply::parse(&line), Reply::Counts(_)), numbers == [true, true]);
        }
    }
}
