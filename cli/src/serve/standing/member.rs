//! One query on the shared dataflow: its rows become the changes of its answer.

use std::sync::Arc;

use ontide_core::Result;
use ontide_core::time::Side;
use ontide_stream::{Output, Row};
use serde_json::Value as Json;

use super::Compiled;
use super::answer::Update;
use super::board::check_size;
use crate::monitor::Counts;
use crate::monitor::retain::Events;
use crate::monitor::solutions::Solutions;
use crate::output::solution_as_json;

pub(super) struct Member {
    pub name: String,
    pub compiled: Arc<Compiled>,
    /// While it is on a dataflow.
    pub output: Option<Output>,
    /// Whether the next commit gives its whole result.
    pub is_starting: bool,
    pub has_answered: bool,
    solutions: Solutions,
    /// Under `--retain`, from the first result on. It outlives a dataflow.
    events: Option<Events>,
}

impl Member {
    pub fn new(name: String, compiled: Arc<Compiled>) -> Self {
        let solutions = Solutions::default();
        Self { name, compiled, output: None, is_starting: false, has_answered: false, solutions, events: None }
    }

    pub fn recompile(&mut self, compiled: Arc<Compiled>) {
        let bounds = |compiled: &Compiled| compiled.history.as_ref().map(|history| history.bounds);
        if bounds(&compiled) != bounds(&self.compiled) {
            self.events = None;
        }
        self.compiled = compiled;
    }

    pub fn start(&mut self, output: Output) {
        (self.output, self.is_starting, self.solutions.invalid) = (Some(output), true, 0);
    }

    /// `settled` is the horizon of a query that does not look back. It must have been moved before the rows were computed.
    pub fn update(&mut self, rows: Vec<(Row, isize)>, settled: Option<i64>, limit: usize) -> Result<Update> {
        let Compiled { query, history, .. } = &*self.compiled;
        let is_starting = std::mem::take(&mut self.is_starting);
        let mut is_whole = is_starting;
        check_size(rows.iter().filter(|(_, diff)| *diff > 0).count(), limit)?;
        let (mut changes, mut horizon) = (self.solutions.of(query, rows)?, None);
        if let Some(history) = history {
            is_whole = self.events.is_none();
            let events = self.events.get_or_insert_with(|| Events::new(history.bounds, history.required));
            let wanted = settled.map(|settled| settled + history.back);
            if let Some(instant) = wanted.filter(|_| wanted > events.horizon()) {
                events.settle(instant, &mut Counts::new());
            }
            changes = events.apply(changes, is_starting);
            let time = |instant| history.bounds.literal(instant).value().to_owned();
            horizon = events.horizon().map(|instant| (Side::Before.cut(instant), time(instant)));
        }
        let rows = changes.into_iter().map(|(solution, diff)| {
            let row = solution_as_json(query.variables(), &solution).into();
            (row, (diff, history.as_ref().map_or(i64::MAX, |history| history.bounds.split(solution).1.1)))
        });
        let whole = is_whole.then(|| Json::from_iter(query.variables().iter().map(|it| it.as_str())).to_string());
        self.has_answered = true;
        Ok(Update { rows: rows.collect(), whole, invalid: self.solutions.invalid, horizon })
    }
}
