//! Running a plan on several sources: rounds of statements side by side, whose rows the dataflow puts together.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, SyncSender};

use itertools::Itertools;
use ontide_core::federation::{Range, Read, Schedule, Spread};
use ontide_core::plan::Plan;
use ontide_core::sql::{self, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use ontide_sources::Database;
use ontide_stream::{Dataflow, Input, Row};

use super::OnRow;
use super::engine::{deliver, scan, start};
use super::several::Several;

/// The rows that pass between threads at a time.
const CHUNK: usize = 1024;
/// The chunks that the sources may be ahead by.
const AHEAD: usize = 16;

type Flow = Result<ControlFlow<()>>;

enum Event {
    /// So many rows, end to end.
    Rows(usize, Vec<Value>),
    Done(Result<()>),
}

impl Several {
    pub fn execute(&self, spread: &Spread, on_row: OnRow<'_>) -> Result<()> {
        if let Some((source, statement)) = spread.whole() {
            let read = Read { source, statements: vec![statement.clone()], parts: vec![0] };
            return self.read(vec![read], &mut |_, row| on_row(row)).map(drop);
        }
        let Range { offset, limit } = spread.range().unwrap_or(Range { offset: 0, limit: u64::MAX });
        let (mut seen, end) = (0, offset.saturating_add(limit));
        let mut in_range = |row: &[Value]| {
            seen += 1;
            let flow = if offset < seen && seen <= end { on_row(row)? } else { ControlFlow::Continue(()) };
            Ok(if seen >= end { ControlFlow::Break(()) } else { flow })
        };
        let rest = self.snapshot(|| {
            let mut schedule = Schedule::new(spread, self.limits);
            loop {
                let Some(rows) = self.attempt(spread, &mut schedule, &mut in_range)? else { return Ok(Vec::new()) };
                match schedule.retry(rows.iter().map(|(_, count)| count.unsigned_abs()).sum()) {
                    Some(next) => schedule = next,
                    None => return Ok(rows),
                }
            }
        })?;
        deliver(&rest, &mut in_range).map(drop)
    }

    /// Gives the rows that have not been passed on yet, or `None` if no more are wanted.
    fn attempt(
        &self,
        spread: &Spread,
        schedule: &mut Schedule,
        on_row: OnRow<'_>,
    ) -> Result<Option<Vec<(Row, isize)>>> {
        let mut dataflow = start(spread.residual())?;
        let mut inputs = Vec::new();
        for (number, Input { table, columns }) in dataflow.inputs().iter().enumerate() {
            let part = spread.part_of(table).ok_or_else(|| Error::new(ErrorCode::Internal, "a table has no source"))?;
            inputs.resize(inputs.len().max(part + 1), None);
            inputs[part] = Some((number, columns.clone()));
        }
        let mut values = Vec::new();
        let mut feed = |dataflow: &mut Dataflow, part: usize, row: &[Value]| {
            if let Some(Some((input, positions))) = inputs.get(part) {
                values.clear();
                values.extend(positions.iter().map(|&at: &usize| row[at].clone()));
                dataflow.update(*input, &values, 1);
            }
        };
        loop {
            let reads = schedule.next_round()?;
            if reads.is_empty() {
                return dataflow.commit_in_order().map(Some);
            }
            let flow = self.read(reads, &mut |part, row| {
                if schedule.take(part, row) {
                    feed(&mut dataflow, part, row);
                }
                if schedule.is_sample() { Ok(ControlFlow::Continue(())) } else { deliver(&dataflow.drain(), on_row) }
            })?;
            if flow.is_break() {
                return Ok(None);
            }
            for (part, rows) in schedule.end_round() {
                rows.iter().for_each(|row| feed(&mut dataflow, part, row));
            }
        }
    }

    /// Leaves the sources nothing but to scan their tables.
    pub fn execute_on_dataflow(&self, plan: &Plan, on_row: OnRow<'_>) -> Result<()> {
        let mut dataflow = start(plan)?;
        let read = |(number, input): (usize, &Input)| {
            let source = self.source_of(&input.table)?;
            let statement = sql::statement(&scan(input), self.remotes[source].site.dialect)?;
            Ok(Read { source, statements: vec![statement], parts: vec![number] })
        };
        let reads = dataflow.inputs().iter().enumerate().map(read).collect::<Result<_>>()?;
        let flow = self.snapshot(|| {
            self.read(reads, &mut |input, row| {
                dataflow.update(input, row, 1);
                deliver(&dataflow.drain(), on_row)
            })
        })?;
        if flow.is_continue() { deliver(&dataflow.commit_in_order()?, on_row).map(drop) } else { Ok(()) }
    }

    /// Gives each row after the number of its part. Once this returns, a source that is still at work stops at its
    /// next rows.
    fn read(&self, reads: Vec<Read>, on_row: &mut dyn FnMut(usize, &[Value]) -> Flow) -> Flow {
        let (events, received) = mpsc::sync_channel(AHEAD);
        let mut unfinished = Vec::new();
        for Read { source, statements, parts } in reads.into_iter().filter(|read| !read.statements.is_empty()) {
            let (remote, number, events) = (&self.remotes[source], unfinished.len(), events.clone());
            remote.set_snapshot(self.is_in_snapshot.get());
            remote.order(move |database| {
                let done = database.and_then(|database| send_rows(database, &statements, number, &events));
                let _ = events.send((number, Event::Done(done)));
            });
            unfinished.push(Some((remote, parts)));
        }
        drop(events);
        while let Some((first, _)) = unfinished.iter().flatten().next() {
            let (number, event) = received.recv_timeout(first.patience()).map_err(|fault| first.give_up(fault))?;
            let Some((remote, parts)) = &unfinished[number] else { continue };
            match event {
                Event::Rows(count, values) => {
                    let width = values.len() / count.max(1);
                    for (&part, at) in parts.iter().cartesian_product(0..count) {
                        if on_row(part, &values[at * width..][..width])?.is_break() {
                            return Ok(ControlFlow::Break(()));
                        }
                    }
                }
                Event::Done(done) => {
                    done.map_err(|error| remote.named(error))?;
                    unfinished[number] = None;
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

fn send_rows(
    database: &Database,
    statements: &[Statement],
    number: usize,
    events: &SyncSender<(usize, Event)>,
) -> Result<()> {
    // Sending no rows tells whether anybody still listens, and that the source is alive.
    let send = |count: usize, values: Vec<Value>| events.send((number, Event::Rows(count, values))).is_ok();
    let mut is_wanted = send(0, Vec::new());
    for statement in statements {
        if !is_wanted {
            break;
        }
        let (mut count, mut values) = (0, Vec::new());
        database.run(statement, |row| {
            values.extend_from_slice(row);
            count += 1;
            if count == CHUNK {
                is_wanted = send(
                    std::mem::take(&mut count),
                    std::mem::replace(&mut values, Vec::with_capacity(CHUNK * row.len())),
                );
            }
            Ok(if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        is_wanted = is_wanted && send(count, values);
    }
    Ok(())
}
