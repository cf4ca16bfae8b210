//! Running a plan once: in the database, on the dataflow, or part in each.

use std::ops::ControlFlow;
use std::time::{SystemTime, UNIX_EPOCH};

use ontide_core::expr::Column;
use ontide_core::federation::Spread;
use ontide_core::plan::{Plan, Scan};
use ontide_core::sql::{self, Split, Statement, Translation};
use ontide_core::{Error, ErrorCode, Result};
use ontide_sources::Database;
use ontide_stream::{Dataflow, Input, Row};

use super::{Connections, OnRow, Sources};
use crate::output::report;

/// Where a plan runs: in the database, or in memory on the rows of its tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Engine {
    #[default]
    Sql,
    Dataflow,
}

/// A plan with its SQL written. Any connections that were opened with the same settings can execute it.
pub struct Prepared(Work);

enum Work {
    Split(Split),
    Spread(Spread),
    /// It is spread anew each time, since it reads the clock.
    Clocked(Plan),
    Dataflow(Plan),
}

impl Prepared {
    /// The bytes of its SQL.
    pub(crate) fn size(&self) -> usize {
        match &self.0 {
            Work::Split(Split::Whole(statement)) => statement.text.len(),
            Work::Split(Split::Parts { statements, .. }) => statements.iter().map(|(_, part)| part.text.len()).sum(),
            Work::Spread(spread) => spread.size(),
            Work::Clocked(_) | Work::Dataflow(_) => 0,
        }
    }
}

impl Connections {
    pub fn prepare(&self, plan: &Plan, engine: Engine) -> Result<Prepared> {
        if engine == Engine::Dataflow {
            return Ok(Prepared(Work::Dataflow(plan.clone())));
        }
        if let Some(spread) = self.spread(plan)? {
            return Ok(Prepared(if spread.reads_clock() { Work::Clocked(plan.clone()) } else { Work::Spread(spread) }));
        }
        let split = sql::split(plan, self.dialect())?;
        if let Split::Parts { reason, .. } = &split {
            report::note(&format!("part of the query runs in memory: {}", reason.message()));
        }
        Ok(Prepared(Work::Split(split)))
    }

    /// What each source would compute of a plan. `None` for a single database.
    pub(crate) fn spread(&self, plan: &Plan) -> Result<Option<Spread>> {
        let Sources::Several(several) = &self.0 else { return Ok(None) };
        Spread::new(plan, &several.sites(), now()).map(Some)
    }

    /// A plan's SQL, for people: one statement, or those of each source.
    pub(crate) fn translate(&self, plan: &Plan) -> Result<Translation> {
        match self.spread(plan)? {
            Some(spread) => Ok(Translation { text: spread.statements().trim_end().to_owned(), caveat: None }),
            None => sql::translate(plan, self.dialect()),
        }
    }

    /// Passes each row of the plan to `on_row`.
    pub fn execute(&self, prepared: &Prepared, on_row: OnRow<'_>) -> Result<()> {
        match (&self.0, &prepared.0) {
            (Sources::One(database), Work::Dataflow(plan)) => {
                let scan = |input: &Input| {
                    Ok((sql::statement(&scan(input), database.dialect())?, (0..input.columns.len()).collect()))
                };
                on_dataflow(plan, database, &scan, on_row)
            }
            (Sources::One(database), Work::Split(Split::Whole(statement))) => database.run(statement, on_row),
            (Sources::One(database), Work::Split(Split::Parts { residual, statements, .. })) => {
                let part = |input: &Input| match statements.iter().find(|(table, _)| *table == input.table) {
                    Some((_, statement)) => Ok((statement.clone(), input.columns.clone())),
                    None => Err(Error::new(ErrorCode::Internal, "a part of the query has no statement")),
                };
                on_dataflow(residual, database, &part, on_row)
            }
            (Sources::Several(several), Work::Dataflow(plan)) => several.execute_on_dataflow(plan, on_row),
            (Sources::Several(several), Work::Spread(spread)) => several.execute(spread, on_row),
            (Sources::Several(several), Work::Clocked(plan)) => {
                several.execute(&Spread::new(plan, &several.sites(), now())?, on_row)
            }
            _ => Err(Error::new(ErrorCode::Internal, "the plan was prepared for other sources")),
        }
    }
}

/// In microseconds since 1970.
fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as i64
}

pub(super) fn start(plan: &Plan) -> Result<Dataflow> {
    Dataflow::once(plan, now())
}

/// Passes each row on as often as it occurs.
pub(super) fn deliver(rows: &[(Row, isize)], on_row: OnRow<'_>) -> Result<ControlFlow<()>> {
    for row in rows.iter().flat_map(|(row, count)| (0..*count).map(move |_| row)) {
        if on_row(row)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

pub(super) fn scan(Input { table, columns }: &Input) -> Plan {
    let column = |&at: &usize| (Column::new(table.columns[at].name.as_str(), table.columns[at].ty), at);
    Plan::Scan(Scan { table: table.clone(), columns: columns.iter().map(column).collect() })
}

/// The statement that gives an input's rows, and the positions of the input's columns in them.
type Feed = (Statement, Vec<usize>);

fn on_dataflow(
    plan: &Plan,
    database: &Database,
    feed: &dyn Fn(&Input) -> Result<Feed>,
    on_row: OnRow<'_>,
) -> Result<()> {
    let mut dataflow = start(plan)?;
    let feeds = dataflow.inputs().iter().map(feed).collect::<Result<Vec<_>>>()?;
    let (mut flow, mut values) = (ControlFlow::Continue(()), Vec::new());
    database.snapshot(|| {
        for (input, (statement, positions)) in feeds.iter().enumerate() {
            if flow.is_continue() {
                database.run(statement, |row| {
                    values.clear();
                    values.extend(positions.iter().map(|&at| row[at].clone()));
                    dataflow.update(input, &values, 1);
                    flow = deliver(&dataflow.drain(), on_row)?;
                    Ok(flow)
                })?;
            }
        }
        Ok(())
    })?;
    if flow.is_continue() { deliver(&dataflow.commit_in_order()?, on_row).map(drop) } else { Ok(()) }
}
