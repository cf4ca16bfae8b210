//! Dates and timestamps in the spellings of spreadsheets and logs.

use ontide_core::value::{SqlType, Value};

pub(super) const DAY: i64 = 86_400_000_000;
/// The days of the years 0 to 9999, which are those that SQLite reads.
const DAYS: std::ops::Range<i64> = -719_528..2_932_897;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// What `03/04/2021` begins with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy)]
pub(super) struct Calendar {
    pub order: Order,
    /// Whether the user gave the order. If not, `03.04.2021` begins with the day, as it does wherever it is written.
    pub is_given: bool,
    /// The first of the hundred years that two digits can mean.
    pub years: Option<u32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    /// Since 1970, in UTC if it has a zone.
    pub micros: i64,
    pub has_time: bool,
    pub has_zone: bool,
    /// Whether the other order would not give the same day.
    pub depends_on_order: bool,
    /// Whether its century had to be made up.
    pub lacks_century: bool,
}

impl Moment {
    pub fn parse(text: &str, calendar: Calendar) -> Option<Self> {
        let mut moment = Self::default();
        let is_iso = matches!(text.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', ..]);
        let (date, rest) = if is_iso { (None, &text[10..]) } else { moment.date(text, calendar)? };
        let time =
            rest.strip_prefix(['T', ' ']).or_else(|| rest.strip_prefix(", ")).or(rest.is_empty().then_some(""))?;
        moment.has_time = !rest.is_empty();
        let after_clock = time.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.');
        let half = ["am", "pm"].iter().position(|half| half.eq_ignore_ascii_case(after_clock.trim_start()));
        moment.has_zone = half.is_none() && !after_clock.is_empty();
        let value = if is_iso && half.is_none() && !rest.starts_with(',') {
            Value::parse(text, SqlType::Timestamp)
        } else {
            let date = date.as_deref().unwrap_or_else(|| &text[..10]);
            let time =
                half.map_or(Some(time.to_owned()), |half| on_24_hours(&time[..time.len() - after_clock.len()], half));
            Value::parse(&format!("{date} {}", time?), SqlType::Timestamp)
        };
        let Value::Timestamp(micros) = value? else { return None };
        DAYS.contains(&micros.div_euclid(DAY)).then_some(Self { micros, ..moment })
    }

    /// The date that a text begins with, in ISO 8601, and the rest.
    fn date<'a>(&mut self, text: &'a str, calendar: Calendar) -> Option<(Option<String>, &'a str)> {
        let mut rest = text;
        let mut first = word(&mut rest)?;
        if named(first, WEEKDAYS).is_some() {
            gap(&mut rest)?;
            first = word(&mut rest)?;
        }
        let (mark, second, next_mark, third) = (gap(&mut rest)?, word(&mut rest)?, gap(&mut rest)?, word(&mut rest)?);
        let small = |word: &str| word.parse::<u32>().ok().filter(|_| word.len() <= 2);
        let (year, month, day) = if let Some(month) = named(second, MONTHS) {
            if first.len() == 4 { (first, month, small(third)?) } else { (third, month, small(first)?) }
        } else if let Some(month) = named(first, MONTHS) {
            (third, month, small(second)?)
        } else if mark != next_mark || !matches!(mark, "/" | "-" | ".") {
            return None;
        } else if first.len() == 4 {
            // 2024.1.2 is a version, and 1234-5-6 a part's number.
            (mark == "/" || second.len() + third.len() == 4).then_some((first, small(second)?, small(third)?))?
        } else {
            let (first, second) = (small(first)?, small(second)?);
            (third.len() == 4 || mark == "/" || calendar.years.is_some()).then_some(())?;
            let is_settled = mark == "." && !calendar.is_given;
            self.depends_on_order = first != second && !is_settled;
            if is_settled || calendar.order == Order::DayFirst {
                (third, second, first)
            } else {
                (third, first, second)
            }
        };
        let year = match (year.parse::<u32>().ok()?, year.len()) {
            (year, 4) => year,
            (year, 2) => {
                self.lacks_century = calendar.years.is_none();
                let first = calendar.years.unwrap_or(2000);
                first + (year + 100 - first % 100) % 100
            }
            _ => return None,
        };
        Some((Some(format!("{year:04}-{month:02}-{day:02}")), rest))
    }
}

/// Takes a run of digits or of letters.
fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let is_part = if rest.as_bytes().first()?.is_ascii_digit() { u8::is_ascii_digit } else { u8::is_ascii_alphabetic };
    take(rest, is_part)
}

fn gap<'a>(rest: &mut &'a str) -> Option<&'a str> {
    take(rest, |byte| b" ,./-".contains(byte))
}

fn take<'a>(rest: &mut &'a str, is_part: impl Fn(&u8) -> bool) -> Option<&'a str> {
    let (taken, left) = rest.split_at(rest.bytes().take_while(is_part).count());
    *rest = left;
    Some(taken).filter(|taken| !taken.is_empty())
}

/// The number, from 1, of the name that a word of three letters or more begins.
fn named(word: &str, names: &str) -> Option<u32> {
    (word.len() >= 3 && word.as_bytes()[0].is_ascii_alphabetic()).then_some(())?;
    let is_meant = |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    names.split(' ').position(is_meant).map(|index| index as u32 + 1)
}

fn on_24_hours(clock: &str, half: usize) -> Option<String> {
    let (hour, rest) = clock.split_once(':')?;
    let hour = hour.parse::<usize>().ok().filter(|hour| (1..=12).contains(hour))?;
    Some(format!("{}:{rest}", hour % 12 + 12 * half))
}
