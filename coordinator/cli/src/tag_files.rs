//! Tags as CSV and as JSON.

use std::path::Path;

use anyhow::bail;
use fleet_proto::v1;

use crate::output::{date, message_json, word};

/// The name comes first. A spreadsheet that expects semicolons then still takes it as one quoted
/// cell, and not as several, of which one might begin a formula.
const COLUMNS: &str = "name,id,map,x_m,y_m,height_m,sightings,confidence,last_seen,visits,misses,\
                       last_round,last_round_time,last_round_robot";
/// With this in front, Excel reads a file as UTF-8.
const BYTE_ORDER_MARK: char = '\u{feff}';
const MONTHS: &str =
    "january february march april may june july august september october november december";

#[derive(Clone, Copy)]
pub enum Kind {
    Csv,
    Json,
}

impl Kind {
    pub fn of(file: &Path) -> anyhow::Result<Self> {
        match file.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Ok(Self::Csv),
            Some("json") => Ok(Self::Json),
            _ => bail!("{} ends in neither .csv nor .json", file.display()),
        }
    }

    /// A file's content. A `simulated` clock has no dates, so its times are left as seconds.
    pub fn text(self, tags: &[v1::Tag], simulated: bool) -> anyhow::Result<String> {
        Ok(match self {
            Self::Csv => {
                let rows = tags.iter().map(|tag| row(tag, simulated) + "\r\n");
                format!("{BYTE_ORDER_MARK}{COLUMNS}\r\n{}", rows.collect::<String>())
            }
            Self::Json => {
                let site = v1::Site { tags: tags.to_vec(), ..Default::default() };
                format!("{:#}\n", message_json("Site", &site)?["tags"])
            }
        })
    }
}

fn row(tag: &v1::Tag, simulated: bool) -> String {
    let time = |seconds: f64| date(seconds, simulated).unwrap_or_else(|| format!("{seconds:.1}"));
    let (v1::Point { x, y }, visit) = (tag.position.unwrap_or_default(), tag.last_visit.as_ref());
    let cells = [
        text_cell(&tag.name),
        format!("{},{},{x:.3},{y:.3},{:.3},{}", tag.id, tag.map_id, tag.height, tag.sightings),
        tag.confidence.map(|share| format!("{share:.3}")).unwrap_or_default(),
        tag.last_seen.map(time).unwrap_or_default(),
        format!("{},{}", tag.visits, tag.misses),
        visit.map(|visit| word(visit.state().as_str_name())).unwrap_or_default(),
        visit.map(|visit| time(visit.time)).unwrap_or_default(),
        // This cell is not the first, so a semicolon in it could end it early.
        visit.map(|visit| text_cell(&visit.robot.replace(';', ";'"))).unwrap_or_default(),
    ];
    cells.join(",")
}

/// A quoted cell. What a spreadsheet might take for a formula, a number, a date or a truth value gets
/// an apostrophe in front, and so does an apostrophe, so that a reader can take one off again.
fn text_cell(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    let lower = text.to_lowercase();
    let letters = lower.split(|c: char| !c.is_alphabetic());
    let words: Vec<_> = letters.filter(|word| !word.is_empty()).collect();
    // "MARCH1", "Sept 2" and "May 5 10:00 AM" are dates, and "marker 1" is not.
    let is_month =
        |word: &&str| word.len() >= 3 && MONTHS.split(' ').any(|it| it.starts_with(word));
    let is_date = lower.contains(char::is_numeric) && words.iter().any(is_month);
    let is_truth = matches!(lower.trim(), "true" | "false");
    let is_safe = text.starts_with(char::is_alphabetic) && !is_date && !is_truth;
    format!("\"{}{}\"", if is_safe { "" } else { "'" }, text.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_spreadsheet_would_run_or_convert_is_marked_as_text() {
        let risky =
            ["=1+1", "+47", "-x", "@SUM(A1)", " =1", "007", "1e5", "3-4", "MARCH1", "True", "'a"];
        for name in risky {
            assert_eq!(text_cell(name), format!("\"'{name}\""));
        }
        assert_eq!(text_cell("pump 2, \"north\"; Æ"), "\"pump 2, \"\"north\"\"; Æ\"");
    }

    #[test]
    fn a_row_has_a_cell_for_each_column_and_negative_places_stay_numbers() {
        let visit = v1::TagVisit {
            state: v1::tag_visit::State::Visited.into(),
            robot: "pi-1".into(),
            time: 86_400.0,
            ..Default::default()
        };
        let position = Some(v1::Point { x: -1.5, y: 2.0 });
        let tag = v1::Tag {
            id: 4,
            map_id: 1,
            position,
            visits: 1,
            last_visit: Some(visit),
            ..Default::default()
        };
        let text = Kind::Csv.text(&[tag], false).unwrap();
        let row = text.lines().nth(1).unwrap();
        assert_eq!(row, ",4,1,-1.500,2.000,0.000,0,,,1,0,visited,1970-01-02T00:00:00Z,\"pi-1\"");
        assert_eq!(row.split(',').count(), COLUMNS.split(',').count());
    }

    #[test]
    fn a_date_is_told_by_a_months_name_and_not_by_three_letters_of_one() {
        for date in ["Sept 2", "oct-4", "May 5 10:00 AM", "Monday, March 1, 2027"] {
            assert_eq!(text_cell(date), format!("\"'{date}\""));
        }
        for name in ["marker 1", "Junction 4", "separator 2", "March"] {
            assert_eq!(text_cell(name), format!("\"{name}\""));
        }
    }
}
