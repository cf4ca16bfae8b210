//! Following a database by comparing its committed states.
//!
//! This asks nothing of the database but the right to read. The price is a scan of the followed columns after each
//! commit, and a packed copy of them in memory.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use ontide_core::Result;
use ontide_core::schema::Table;
use ontide_core::value::Value;

use super::promises::definitions;
use super::rows::{Comparison, Rows};
use super::{Context, Misfits, OnChange, warning};
use crate::Database;
use crate::source::{Source, Version};

/// The shortest time between two looks at the database.
const PAUSE: Duration = Duration::from_millis(20);
/// How long writers may be held up before that is worth a warning.
const NOTICEABLE: Duration = Duration::from_millis(100);

pub(super) struct Comparer {
    /// Of the state last delivered.
    version: Option<Version>,
    /// What the database said of each input's table at the start.
    definitions: Vec<Arc<Table>>,
    rows: Vec<Rows>,
    misfits: Vec<u64>,
    /// How long the last scan took.
    cost: Option<Duration>,
    /// When the database may be looked at again.
    due: Instant,
    has_warned: bool,
}

impl Comparer {
    pub fn start(context: &mut Context, on_change: OnChange<'_>) -> Result<Self> {
        let (definitions, rows, misfits) = (Vec::new(), Vec::new(), vec![0; context.inputs.len()]);
        let mut comparer =
            Self { version: None, definitions, rows, misfits, cost: None, due: Instant::now(), has_warned: false };
        comparer.poll(context, on_change)?;
        Ok(comparer)
    }

    pub fn rejected(&self) -> u64 {
        self.misfits.iter().sum()
    }

    pub fn forget(&mut self, input: usize, is_old: &dyn Fn(&[Value]) -> bool) {
        self.rows[input].forget(is_old);
    }

    pub fn wait(&mut self, database: &Database, timeout: Duration) -> Result<bool> {
        let start = Instant::now();
        loop {
            let pause = self.due.saturating_duration_since(Instant::now());
            let left = timeout.saturating_sub(start.elapsed());
            thread::sleep(pause.min(left));
            if pause > left {
                return Ok(false);
            }
            self.due = Instant::now() + PAUSE;
            if self.is_behind(database)? {
                return Ok(true);
            }
        }
    }

    fn is_behind(&self, database: &Database) -> Result<bool> {
        Ok(self.version != Some(database.unless_cancelled(|| database.source.version())?))
    }

    pub fn poll(&mut self, context: &mut Context, on_change: OnChange<'_>) -> Result<bool> {
        let Context { database, inputs, notices, late } = context;
        let (database, inputs) = (&*database, &*inputs);
        if !self.is_behind(database)? {
            return Ok(false);
        }
        let (start, canceller) = (Instant::now(), database.canceller());
        let mut readings: Vec<_> =
            (0..inputs.len()).map(|index| (Comparison::new(self.rows.get(index)), Misfits::default())).collect();
        let mut read = |source: &dyn Source| -> Result<Duration> {
            let start = Instant::now();
            for (input, (comparison, misfits)) in inputs.iter().zip(&mut readings) {
                source.scan(&input.statement, &mut |row| {
                    match row {
                        Ok(row) => comparison.push(row, input.is_old(row)),
                        Err(fault) => misfits.add(fault),
                    }
                    canceller.check()
                })?;
            }
            Ok(start.elapsed())
        };
        let tables: Vec<_> = inputs.iter().map(|input| &input.table.source).collect();
        let (version, copy, blocks_writers) = database.snapshot_of(&tables, || {
            let version = database.source.version()?;
            if self.version.as_ref().is_none_or(|before| before.schema != version.schema) {
                self.definitions = definitions(database, inputs, &self.definitions)?;
            }
            let copy = database.source.detached(self.cost)?;
            if copy.is_none() {
                self.cost = Some(read(&*database.source)?);
            }
            Ok((version, copy, database.source.blocks_writers()?))
        })?;

        // The transaction is over, so neither the scan of a copy nor a slow consumer holds up a writer.
        let held = start.elapsed();
        if let Some(copy) = copy {
            self.cost = Some(read(&*copy)?);
        }
        if blocks_writers && held > NOTICEABLE && !std::mem::replace(&mut self.has_warned, true) {
            notices.push(warning(format!(
                "a read held writers up for {} ms; after `PRAGMA journal_mode = WAL` none does",
                held.as_millis()
            )));
        }
        let is_first = self.version.replace(version).is_none();
        self.due = Instant::now() + if is_first { PAUSE } else { PAUSE.max(start.elapsed()) };
        let (mut changed, mut rows) = (is_first, Vec::new());
        for (index, (comparison, mut misfits)) in readings.into_iter().enumerate() {
            rows.push(comparison.finish(&mut |row, diff| {
                changed = true;
                on_change(index, row, diff);
            }));
            *late += self.rows.get(index).map_or(0, |before| before.forgotten.distance(rows[index].forgotten));
            if std::mem::replace(&mut self.misfits[index], misfits.count) < misfits.count {
                notices.extend(misfits.notice(&inputs[index].table));
            }
        }
        self.rows = rows;
        Ok(changed)
    }
}
