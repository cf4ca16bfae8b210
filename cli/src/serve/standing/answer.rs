//! A standing query's answer and its latest changes, as the text that subscribers get.

use std::collections::VecDeque;
use std::fmt::Write;

use axum::body::Bytes;
use indexmap::IndexMap;
use indexmap::map::Entry;
use itertools::Itertools;
use serde_json::Value as Json;

/// How many bytes of changes are kept for subscribers that are behind.
const KEPT: usize = 2 << 20;

/// A row as JSON, with its count or the change of that, and the cut at which its event ends.
pub(super) type Rows = IndexMap<Box<str>, (i64, i64)>;

/// What a transaction did to an answer.
pub(super) struct Update {
    pub rows: Rows,
    /// If `rows` is the whole answer rather than its change: the query's variables, as JSON.
    pub whole: Option<String>,
    pub invalid: i64,
    /// The cut before which events are settled, and its time.
    pub horizon: Option<(i64, String)>,
}

#[derive(Default)]
pub(super) struct Answer {
    pub variables: String,
    pub solutions: i64,
    rows: Rows,
    invalid: i64,
    horizon: Option<(i64, String)>,
    /// Events without their ids, each after its number.
    log: VecDeque<(u64, Bytes)>,
    logged: usize,
    /// The log has every change after this number.
    floor: u64,
    snapshot: Option<Bytes>,
}

impl Answer {
    /// `number` is greater than any that a subscriber has seen.
    pub fn first(update: Update, number: u64) -> Self {
        let Update { rows, whole, invalid, horizon } = update;
        let (variables, solutions) = (whole.unwrap_or_default(), rows.values().map(|(count, _)| count).sum());
        Self { variables, solutions, rows, invalid, horizon, floor: number, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Says whether there is anything to tell.
    pub fn apply(&mut self, name: &str, update: Update, number: u64) -> bool {
        let Update { rows: mut changes, whole, invalid, horizon } = update;
        if let Some((cut, _)) = horizon.as_ref().filter(|_| horizon != self.horizon) {
            self.rows.retain(|_, (_, end)| *end >= *cut);
            self.solutions = self.rows.values().map(|(count, _)| count).sum();
        }
        if whole.is_some() {
            self.rows.iter().for_each(|(row, &(count, end))| changes.entry(row.clone()).or_insert((0, end)).0 -= count);
            changes.retain(|_, (diff, _)| *diff != 0);
        }
        if changes.is_empty() && (invalid, &horizon) == (self.invalid, &self.horizon) {
            return false;
        }
        (self.invalid, self.horizon, self.snapshot) = (invalid, horizon, None);
        self.solutions += changes.values().map(|(diff, _)| diff).sum::<i64>();
        changes.sort_by_key(|_, (diff, _)| *diff > 0);
        let event = self.event("changes", name, "", &changes);
        self.logged += event.len();
        self.log.push_back((number, event));
        while self.logged > KEPT && self.log.len() > 1 {
            let Some((number, event)) = self.log.pop_front() else { break };
            (self.floor, self.logged) = (number, self.logged - event.len());
        }
        for (row, (diff, end)) in changes {
            match self.rows.entry(row) {
                Entry::Occupied(entry) if entry.get().0 == -diff => drop(entry.swap_remove()),
                entry => entry.or_insert((0, end)).0 += diff,
            }
        }
        true
    }

    /// The events after a number, unless some of them are no longer kept.
    pub fn since(&self, number: u64) -> Option<impl Iterator<Item = (u64, Bytes)>> {
        (number >= self.floor).then(|| self.log.range(self.log.partition_point(|(own, _)| *own <= number)..).cloned())
    }

    /// All subscribers that start between two changes get the same bytes.
    pub fn snapshot(&mut self, name: &str) -> Bytes {
        let variables = format!(r#""variables":{},"#, self.variables);
        let snapshot = self.snapshot.take().unwrap_or_else(|| self.event("snapshot", name, &variables, &self.rows));
        self.snapshot.insert(snapshot).clone()
    }

    /// As SPARQL's JSON results.
    pub fn results(&self) -> String {
        let rows = self.rows.iter().flat_map(|(row, (count, _))| (0..*count).map(move |_| row));
        format!("{{\"head\":{{\"vars\":{}}},\"results\":{{\"bindings\":[{}]}}}}\n", self.variables, rows.format(","))
    }

    /// JSON has no line break in it, so no data can end the event or begin another.
    fn event(&self, kind: &str, name: &str, extra: &str, rows: &Rows) -> Bytes {
        let mut text = String::with_capacity(rows.keys().map(|row| row.len() + 24).sum::<usize>() + 128);
        let _ = write!(
            text,
            "event: {kind}\ndata: {{\"query\":{},{extra}\"solutions\":{}",
            Json::from(name),
            self.solutions
        );
        if self.invalid != 0 {
            let _ = write!(text, r#","invalid":{}"#, self.invalid);
        }
        if let Some((_, time)) = &self.horizon {
            let _ = write!(text, r#","horizon":{}"#, Json::from(time.as_str()));
        }
        let changes = rows
            .iter()
            .format_with(",", |(row, (diff, _)), write| write(&format_args!(r#"{{"diff":{diff},"bindings":{row}}}"#)));
        let _ = writeln!(text, r#","changes":[{changes}]}}"#);
        text.into()
    }
}
