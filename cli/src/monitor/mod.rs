//! A query's answers, kept current on the dataflow while its database changes.
//!
//! The source is the record. After a passing fault the monitor connects afresh, compiles again, takes a new snapshot,
//! and reports only how its answer differs from the one delivered.

pub(crate) mod alerts;
mod cluster;
pub(crate) mod command;
pub(crate) mod feed;
mod lines;
pub(crate) mod options;
pub(crate) mod retain;
pub(crate) mod retry;
mod session;
mod sink;
pub(crate) mod solutions;
mod webhook;

use std::hash::Hash;
use std::thread;
use std::time::Duration;

use indexmap::IndexMap;
use ontide_core::history::Bounds;
use ontide_core::mapping::Prefixes;
use ontide_core::{Document, Result};
use oxrdf::Variable;

pub use self::options::Monitoring;
use self::retain::Retention;
use self::retry::Backoff;
use self::session::{Compiled, Job, Session};
use crate::{Settings, Solution};

/// How often each solution occurs, or how that changed.
pub(crate) type Counts = IndexMap<Solution, i64>;

/// How the answer changed between two committed states of the database.
#[derive(Clone, Debug)]
pub struct Batch {
    /// Counted from 0, which is the answer at the start.
    pub seq: u64,
    /// Each solution once, with the change in its count. Those that go come first.
    pub changes: Vec<(Solution, i64)>,
    /// What the changes so far add up to.
    pub solutions: i64,
    /// How many solutions are left out now because they have an invalid term.
    pub invalid: i64,
    /// How many changes have come too late for the retained history since the start.
    pub late: u64,
}

/// A standing SELECT query. Warnings and notes go to standard error.
pub struct Monitor {
    job: Job,
    variables: Vec<Variable>,
    prefixes: Prefixes,
    bounds: Result<Bounds>,
    /// What `start` compiled, until the first poll.
    compiled: Option<Compiled>,
    session: Option<Session>,
    backoff: Backoff,
    retention: Option<Retention>,
    /// What has been delivered and may still change.
    answer: Counts,
    batches: u64,
    solutions: i64,
}

impl Monitor {
    /// Reads the files, connects and compiles. Any fault here is final.
    pub fn start(settings: &Settings, sparql: &Document, workers: usize) -> Result<Self> {
        let job = Job::new(settings, sparql, workers)?;
        let compiled = job.compile()?;
        let retention = settings.monitoring.retain.zip(compiled.history.as_ref());
        Ok(Self {
            variables: compiled.query.variables().to_vec(),
            prefixes: compiled.specification.prefixes().clone(),
            bounds: compiled.specification.bounds(sparql),
            retention: retention.map(|(span, history)| Retention::new(span, history)).transpose()?,
            compiled: Some(compiled),
            job,
            session: None,
            backoff: Backoff::new("the source"),
            answer: Counts::new(),
            batches: 0,
            solutions: 0,
        })
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The answer as of the last batch. With a retained span it lacks the events that are settled.
    pub fn answer(&self) -> impl Iterator<Item = (&Solution, i64)> {
        self.answer.iter().map(|(solution, count)| (solution, *count))
    }

    /// How often a solution occurs in [`answer`](Self::answer).
    pub fn count(&self, solution: &Solution) -> i64 {
        self.answer.get(solution).copied().unwrap_or(0)
    }

    /// False before the first batch, and between a fault and the next snapshot.
    pub fn is_connected(&self) -> bool {
        self.session.is_some()
    }

    /// Waits until [`poll`](Self::poll) may have a batch, or until `timeout` has passed.
    pub fn wait(&mut self, timeout: Duration) -> Result<()> {
        match &mut self.session {
            Some(session) => session.wait(timeout).or_else(|error| self.survive(error)),
            None => {
                thread::sleep(self.backoff.left().min(timeout));
                Ok(())
            }
        }
    }

    /// The first batch, then one whenever rows that the query reads have changed. It does not wait for a change.
    ///
    /// The caller must have delivered a batch before it asks for the next. An error is final.
    pub fn poll(&mut self) -> Result<Option<Batch>> {
        self.step().or_else(|error| self.survive(error).map(|()| None))
    }

    fn survive(&mut self, error: ontide_core::Error) -> Result<()> {
        self.session = None;
        self.backoff.failed(error)
    }

    fn step(&mut self) -> Result<Option<Batch>> {
        let is_snapshot = self.session.is_none();
        let session = match &mut self.session {
            Some(session) => session,
            None if !self.backoff.left().is_zero() => return Ok(None),
            None => {
                let compiled = self.compiled.take().map_or_else(|| self.job.compile(), Ok)?;
                let horizon = self.retention.as_mut().map(|retention| &mut retention.horizon);
                self.session.insert(Session::start(&self.job, compiled, horizon, self.batches > 0)?)
            }
        };
        if let Some(retention) = &mut self.retention {
            if !is_snapshot && let Some(cutoff) = retention.horizon.advance() {
                session.forget(cutoff);
            }
            retention.settle(&mut self.answer);
        }
        let horizon = self.retention.as_mut().map(|retention| &mut retention.horizon);
        let Some(mut changes) = session.poll(horizon)? else { return Ok(None) };
        let invalid = session.invalid();
        if let Some(retention) = &mut self.retention {
            changes = retention.events.apply(changes, is_snapshot);
        } else if is_snapshot {
            subtract(&mut changes, &self.answer);
        }
        self.backoff.succeeded();

        let mut changes: Vec<_> = changes.into_iter().filter(|(_, diff)| *diff != 0).collect();
        changes.sort_by_key(|(_, diff)| *diff > 0);
        for (solution, diff) in &changes {
            add(&mut self.answer, solution.clone(), *diff);
            self.solutions += diff;
        }
        self.batches += 1;
        let late = self.retention.as_ref().map_or(0, |retention| retention.horizon.late());
        Ok(Some(Batch { seq: self.batches - 1, changes, solutions: self.solutions, invalid, late }))
    }
}

/// Changes a count, and keeps no zero.
fn add<T: Hash + Eq>(counts: &mut IndexMap<T, i64>, item: T, diff: i64) {
    match counts.entry(item) {
        indexmap::map::Entry::Occupied(entry) if *entry.get() == -diff => drop(entry.swap_remove()),
        entry if diff != 0 => *entry.or_default() += diff,
        _ => {}
    }
}

fn subtract(counts: &mut Counts, other: &Counts) {
    other.iter().for_each(|(solution, count)| add(counts, solution.clone(), -count));
}
