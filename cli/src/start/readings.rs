//! Telling whether a table holds readings: values over time, of one or more series.

use itertools::Itertools;
use ontide_core::value::{SqlType, Value};

use super::names::{is_identifier, words};
use super::relation::Relation;

const SAMPLE: u64 = 10_000;

/// The name of a reading's time has only these words.
const TIME_WORDS: &str =
    "ts time timestamp datetime date day hour at utc local measured recorded observed sampled logged read reading";
/// A table with a key of its own holds readings only if a word of its name starts like one of these.
const TABLE_WORDS: &str = "reading measure observ sample metric telemetry histor log series";
/// A column with one of these names tells series apart.
const SERIES_WORDS: &str = "sensor station device machine meter site tag channel symbol ticker host";

pub(super) struct Readings {
    pub time: usize,
    pub series: Vec<usize>,
    pub values: Vec<usize>,
    /// The numeric column for a first rule, and a typical value of it.
    pub measure: (usize, f64),
}

impl Readings {
    pub fn of(relation: &Relation, relations: &[Relation]) -> Option<Self> {
        let (table, columns) = (&relation.table, &relation.table.columns);
        if relations.iter().flat_map(|other| &other.table.foreign_keys).any(|key| key.parent == table.source) {
            return None;
        }
        let is_time = |at: &usize| matches!(columns[*at].ty, SqlType::Timestamp | SqlType::TimestampTz | SqlType::Date);
        let keyed = table.keys.iter().find_map(|key| Some((key.iter().copied().find(is_time)?, key)));
        let (time, series) = match keyed {
            Some((time, key)) => (time, key.iter().copied().filter(|&at| at != time).collect()),
            None => {
                let is_named = |at: &usize| words(&columns[*at].name).iter().all(|word| is_among(word, TIME_WORDS));
                let time = relation.columns().into_iter().filter(is_time).find(is_named)?;
                let hints = |word: &String| TABLE_WORDS.split(' ').any(|start| word.starts_with(start));
                if relation.key.is_some() && !words(&relation.name).iter().any(hints) {
                    return None;
                }
                (time, series(relation, time)?)
            }
        };
        let is_value = |at: &usize| *at != time && !series.contains(at) && !relation.key.iter().flatten().contains(at);
        let values = relation.columns().into_iter().filter(is_value).collect_vec();
        let of_type = |types: &[SqlType]| {
            values.iter().copied().find(|&at| types.contains(&columns[at].ty) && !names_series(relation, at))
        };
        let measure = of_type(&[SqlType::Double, SqlType::Decimal]).or_else(|| of_type(&[SqlType::Integer]))?;
        Some(Self { time, series, values, measure: (measure, median(relation, measure)) })
    }
}

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').contains(&word)
}

fn names_series(relation: &Relation, at: usize) -> bool {
    let column = &relation.table.columns[at];
    let is_named = |last: &String| is_identifier(last) || is_among(last, SERIES_WORDS);
    relation.table.foreign_keys.iter().any(|key| key.columns.contains(&at))
        || matches!(column.ty, SqlType::Text | SqlType::Integer) && words(&column.name).last().is_some_and(is_named)
}

/// The columns under which hardly any time occurs twice, if there are such.
fn series(relation: &Relation, time: usize) -> Option<Vec<usize>> {
    let rows = relation.sample(&relation.columns(), SAMPLE);
    let distinct =
        |columns: &[usize]| rows.iter().map(|row| columns.iter().map(|&at| &row[at]).collect_vec()).unique().count();
    let is_enough = |count: usize| count * 100 >= rows.len() * 99;
    // A row with a NULL in its series would be lost.
    let is_free =
        |at: &usize| !relation.key.iter().flatten().contains(at) && !rows.iter().any(|row| row[*at].is_null());
    let (mut chosen, others): (Vec<_>, Vec<_>) =
        relation.columns().into_iter().filter(is_free).partition(|&at| names_series(relation, at));
    chosen.insert(0, time);
    for text in others.into_iter().filter(|&at| relation.table.columns[at].ty == SqlType::Text) {
        let count = distinct(&chosen);
        if !is_enough(count) && distinct(&[&chosen[..], &[text]].concat()) > count {
            chosen.push(text);
        }
    }
    let repeats = rows.len() < 2 || distinct(&chosen[1..]) < rows.len();
    (is_enough(distinct(&chosen)) && repeats).then(|| chosen[1..].to_vec())
}

fn median(relation: &Relation, column: usize) -> f64 {
    let number = |row: Vec<Value>| row[0].lexical().parse().ok().filter(|number: &f64| number.abs() < 1e15);
    let rows = relation.sample(&[column], SAMPLE).into_iter().filter(|row| !row[0].is_null());
    let numbers = rows.filter_map(number).sorted_by(f64::total_cmp).collect_vec();
    numbers.get(numbers.len().saturating_sub(1) / 2).map_or(0.0, |number| (number * 1e6).floor() / 1e6)
}
