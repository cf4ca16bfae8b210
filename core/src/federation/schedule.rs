//! The order in which parts are read, settled round by round by what earlier rounds have found.
//!
//! A part waits for one that can tell it which keys matter. Where parts wait for each other, those that look smallest
//! are *probed*: read up to a limit, and taken only if that is all of them.
//!
//! Where any few rows of the result will do, a *sample* is tried first: a part that is cut short is then taken as it
//! is, provided that this can only lose rows of the result.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::guess::Guess;
use super::keys::{Access, dense_range, is_repeatable, narrow};
use super::lookups::Lookup;
use super::{Part, Spread};
use crate::Result;
use crate::expr::{Evaluator, Expr};
use crate::plan::{Plan, Slice};
use crate::sql::Statement;
use crate::value::Value;

/// In bytes. A batch of longer keys could be more than a server takes.
const LONGEST_KEY: usize = 1000;
/// A source may try each combination of the values of several keys.
const MOST_COMBINATIONS: usize = 4096;
/// How many rows a sample takes for each key.
const FAN_OUT: usize = 4;

/// How much is sent and probed. The answers do not depend on it.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The rows of the first probe of a whole table.
    pub few: usize,
    /// The keys in one statement.
    pub batch: usize,
    /// The keys that are sent to a part, and the rows of a last probe.
    pub most: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { few: 1000, batch: 10_000, most: 100_000 }
    }
}

/// Statements for one source, whose rows go to each of some parts.
pub struct Read {
    pub source: usize,
    pub statements: Vec<Statement>,
    pub parts: Vec<usize>,
}

/// One attempt to read all that matters of the parts.
pub struct Schedule<'a> {
    spread: &'a Spread,
    limits: Limits,
    /// The rows that a part is cut to, if this attempt is a sample.
    sample: Option<usize>,
    is_cut: bool,
    progress: Vec<Progress>,
}

#[derive(Default)]
struct Progress {
    state: State,
    rows: usize,
    /// It has at least as many rows as this.
    exceeded: usize,
    /// The rows of a probe.
    held: Vec<Vec<Value>>,
    keys: Vec<Keys>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Waiting,
    Probed(usize),
    Sampled(usize),
    Reading,
    Read,
}

/// The values of an expression over a part's rows, unless they are too many.
struct Keys {
    expr: Expr,
    evaluator: Evaluator,
    values: Option<FxHashSet<Value>>,
}

impl<'a> Schedule<'a> {
    pub fn new(spread: &'a Spread, limits: Limits) -> Self {
        let sample = wanted(spread).map(|rows| rows.saturating_mul(2).max(limits.few / 10).max(1));
        Self::with_sample(spread, limits, sample)
    }

    fn with_sample(spread: &'a Spread, limits: Limits, sample: Option<usize>) -> Self {
        let progress = spread.parts.iter().map(|_| Progress::default()).collect();
        Self { spread, limits, sample: sample.filter(|&rows| rows <= limits.most), is_cut: false, progress }
    }

    /// Whether [`retry`](Self::retry) may give another attempt, so that no row of this one's result may be passed on.
    pub fn is_sample(&self) -> bool {
        self.sample.is_some()
    }

    /// After the last round: the next attempt, if this one was cut short and its result has too few rows.
    pub fn retry(&self, found: usize) -> Option<Self> {
        let (sample, wanted) = self.sample.zip(wanted(self.spread)).filter(|(_, rows)| self.is_cut && found < *rows)?;
        let growth = (2 * wanted).checked_div(found).map_or(16, |ratio| ratio.clamp(4, 16));
        let is_cheap = self.progress.iter().all(|progress| progress.rows <= self.limits.most);
        Some(Self::with_sample(self.spread, self.limits, is_cheap.then_some(sample * growth)))
    }

    /// What to read next, side by side. Nothing, once all is read.
    pub fn next_round(&mut self) -> Result<Vec<Read>> {
        let waiting = (0..self.progress.len()).filter(|&at| self.progress[at].state == State::Waiting).collect_vec();
        let mut round = Vec::new();
        for &at in &waiting {
            let part = &self.spread.parts[at];
            let sampled =
                |times: usize| self.sample.filter(|_| part.is_monotone).map(|rows| State::Sampled(times * rows));
            let state = sampled(FAN_OUT).unwrap_or(State::Reading);
            if let Some(statements) = self.by_keys(part, state) {
                round.push((at, state, statements));
            } else if part.guess == Guess::Single || !part.lookups.iter().any(|lookup| self.is_awaited(lookup)) {
                round.push(self.unnarrowed(at, sampled(1).unwrap_or(State::Reading))?);
            }
        }
        if round.is_empty() {
            round = self.openings(&waiting).into_iter().map(|(at, state)| self.unnarrowed(at, state)).try_collect()?;
        }
        round.iter().for_each(|(at, state, _)| self.progress[*at].state = *state);
        let mut reads: Vec<Read> = Vec::new();
        for (at, _, statements) in round {
            self.progress[at].keys = self.keys_to_collect(at)?;
            let Part { source, ref plan, .. } = self.spread.parts[at];
            let twin = reads.iter_mut().find(|read| read.source == source && are_alike(&read.statements, &statements));
            match twin.filter(|_| is_repeatable(plan, &mut FxHashSet::default())) {
                Some(read) => read.parts.push(at),
                None => reads.push(Read { source, statements, parts: vec![at] }),
            }
        }
        Ok(reads)
    }

    /// Notes a row of a part, and says whether the dataflow is to have it now.
    pub fn take(&mut self, part: usize, row: &[Value]) -> bool {
        let Progress { state, rows, held, keys, .. } = &mut self.progress[part];
        *rows += 1;
        for Keys { evaluator, values, .. } in keys {
            let Some(known) = values else { continue };
            known.extend(Some(evaluator.evaluate(row)).filter(|value| !value.is_null()));
            if known.len() > self.limits.most {
                *values = None;
            }
        }
        let is_probe = matches!(state, State::Probed(_));
        held.extend(is_probe.then(|| row.to_vec()));
        !is_probe
    }

    /// Gives the rows that were held back, of the probes that have turned out to be whole.
    pub fn end_round(&mut self) -> Vec<(usize, Vec<Vec<Value>>)> {
        let mut released = Vec::new();
        for (at, progress) in self.progress.iter_mut().enumerate() {
            match progress.state {
                State::Waiting => continue,
                State::Probed(most) if progress.rows >= most => {
                    *progress = Progress { exceeded: most, ..Progress::default() };
                    continue;
                }
                State::Probed(_) => released.push((at, std::mem::take(&mut progress.held))),
                State::Sampled(most) => self.is_cut |= progress.rows >= most,
                State::Reading | State::Read => {}
            }
            progress.state = State::Read;
        }
        released
    }

    /// Chooses among parts that all wait for others.
    fn openings(&self, waiting: &[usize]) -> Vec<(usize, State)> {
        let (parts, Limits { few, most, .. }) = (&self.spread.parts, self.limits);
        let awaited = waiting.iter().flat_map(|&at| &parts[at].lookups).filter(|lookup| self.is_awaited(lookup));
        let suppliers: FxHashSet<_> = awaited.flat_map(|lookup| &lookup.supply.parts).map(|(at, _)| *at).collect();
        let hopeful = waiting.iter().copied().filter(|at| suppliers.contains(at) && self.progress[*at].exceeded < most);
        let best = hopeful.clone().min_set_by_key(|&at| (parts[at].guess, self.progress[at].exceeded));
        let Some(&first) = best.first() else { return waiting.iter().map(|&at| (at, State::Reading)).collect() };
        let is_cheap = parts[first].guess == Guess::Plain && self.progress[first].exceeded == 0;
        let driver = best.iter().find(|&&at| parts[at].is_monotone).zip(self.sample).filter(|_| !is_cheap);
        match driver {
            Some((&at, rows)) => vec![(at, State::Sampled(rows))],
            // If the last hope were large too, it would have to be read whole anyway.
            None if hopeful.count() == 1 && self.sample.is_none() => vec![(first, State::Reading)],
            None => {
                best.into_iter().map(|at| (at, State::Probed(if is_cheap { few.min(most) } else { most }))).collect()
            }
        }
    }

    fn unnarrowed(&self, at: usize, state: State) -> Result<(usize, State, Vec<Statement>)> {
        let part = &self.spread.parts[at];
        let statement = match state {
            State::Reading => part.statement.clone(),
            _ => self.spread.statement(part, &limited(part.plan.clone(), state))?,
        };
        Ok((at, state, vec![statement]))
    }

    /// The statements that read a part by keys which are known by now.
    fn by_keys(&self, part: &Part, state: State) -> Option<Vec<Statement>> {
        let known = part.lookups.iter().filter_map(|lookup| Some((lookup, self.values(lookup)?)));
        let rank = |(lookup, values): &(&Lookup, Vec<Value>)| {
            let rows: usize = lookup.supply.parts.iter().map(|(at, _)| self.progress[*at].rows).sum();
            (
                lookup.access == Access::Computed,
                rows + lookup.supply.constants.len(),
                lookup.access,
                Reverse(values.len()),
            )
        };
        let known = known.sorted_by_cached_key(rank).collect_vec();
        if known.iter().any(|(_, values)| values.is_empty()) {
            return Some(Vec::new());
        }
        let ((first, values), others) = known.split_first()?;
        // A key that narrows little, such as a tag, must not forestall one that an index can use.
        let is_better = |lookup: &Lookup| lookup.access != Access::Computed && self.is_awaited(lookup);
        if first.access == Access::Computed && part.lookups.iter().any(is_better) {
            return None;
        }
        let batches = if dense_range(values).is_some() { 1 } else { values.len().div_ceil(self.limits.batch) };
        if batches > 1 && (first.access == Access::Computed || !is_repeatable(&part.plan, &mut FxHashSet::default())) {
            return None;
        }
        let (mut plan, size) = (part.plan.clone(), values.len().div_ceil(batches));
        let mut combinations = size;
        for (lookup, values) in others {
            if values.len() == 1 || combinations * values.len() <= MOST_COMBINATIONS {
                combinations *= values.len();
                narrow(&mut plan, &lookup.key, values);
            }
        }
        // A key that the source cannot hold leaves the part to be read in another way.
        let statement = |batch: &[Value]| {
            let mut plan = plan.clone();
            narrow(&mut plan, &first.key, batch);
            self.spread.statement(part, &limited(plan, state)).ok()
        };
        values.chunks(size).map(statement).collect()
    }

    /// The sorted values of a lookup, if they are known and can be sent.
    fn values(&self, lookup: &Lookup) -> Option<Vec<Value>> {
        let sets: Vec<_> = lookup.supply.parts.iter().map(|(at, expr)| self.found(*at, expr)).collect::<Option<_>>()?;
        let mut values = sets.into_iter().flatten().chain(&lookup.supply.constants).cloned().collect_vec();
        values.sort_unstable();
        values.dedup();
        let is_long = |value: &Value| match value {
            Value::Text(text) => text.len() > LONGEST_KEY,
            Value::Binary(bytes) => bytes.len() > LONGEST_KEY,
            _ => false,
        };
        (values.len() <= self.limits.most && !values.iter().any(is_long)).then_some(values)
    }

    fn found(&self, part: usize, expr: &Expr) -> Option<&FxHashSet<Value>> {
        let progress = Some(&self.progress[part]).filter(|progress| progress.state == State::Read)?;
        progress.keys.iter().find(|keys| keys.expr == *expr)?.values.as_ref()
    }

    /// Whether a lookup's values are not known yet, and may still become known.
    fn is_awaited(&self, lookup: &Lookup) -> bool {
        let (parts, is_read) = (&lookup.supply.parts, |at: usize| self.progress[at].state == State::Read);
        parts.iter().any(|(at, _)| !is_read(*at))
            && parts.iter().all(|(at, expr)| !is_read(*at) || self.found(*at, expr).is_some())
    }

    fn keys_to_collect(&self, part: usize) -> Result<Vec<Keys>> {
        let is_open = |at: &usize| matches!(self.progress[*at].state, State::Waiting | State::Probed(_));
        let lookups = (0..self.progress.len()).filter(is_open).flat_map(|at| &self.spread.parts[at].lookups);
        let exprs = lookups.flat_map(|lookup| &lookup.supply.parts).filter(|(at, _)| *at == part).map(|(_, expr)| expr);
        let keys = |expr: &Expr| {
            let evaluator = Evaluator::new(expr, &self.spread.parts[part].statement.columns)?;
            Ok(Keys { expr: expr.clone(), evaluator, values: Some(FxHashSet::default()) })
        };
        exprs.unique().map(keys).collect()
    }
}

/// How many rows of the residual plan are enough.
fn wanted(spread: &Spread) -> Option<usize> {
    spread.range.and_then(|range| range.offset.checked_add(range.limit)?.try_into().ok())
}

fn limited(plan: Plan, state: State) -> Plan {
    let (State::Probed(rows) | State::Sampled(rows)) = state else { return plan };
    Plan::Slice(Slice { input: Box::new(plan), order: Vec::new(), offset: 0, limit: Some(rows as u64) })
}

fn are_alike(these: &[Statement], those: &[Statement]) -> bool {
    let types = |statement: &Statement| statement.columns.iter().map(|column| column.ty()).collect_vec();
    these.len() == those.len() && these.iter().zip(those).all(|(a, b)| a.text == b.text && types(a) == types(b))
}
