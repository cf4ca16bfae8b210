//! Standing queries over tables in memory: changes to rows go in, changes to the answers come out.

use std::sync::Arc;

use ontide_core::plan::Plan;
use ontide_core::schema::{Table, TableSource};
use ontide_core::sql::{self, Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Document, Error, ErrorCode, Form, Query, Result};
use ontide_stream::Dataflow;
use oxrdf::Term;
use rustc_hash::FxHashMap;

use super::reasoning;
use super::tables::{self, Row, Rows};
use crate::project::{self, Compiled};
use crate::reply::Json;
use crate::request::Data;
use crate::{cell, diagnostic, prepared, schema};

pub(super) struct Monitor {
    compiled: Compiled,
    dialect: Dialect,
    /// Those that the mappings read, each with the statement that gives its rows.
    tables: Vec<(Rows, Statement)>,
    watches: Vec<(u64, Watch)>,
}

struct Watch {
    query: Query,
    dataflow: Dataflow,
    /// For each input, its place among the monitor's tables.
    tables: Vec<usize>,
}

/// A table's place, a row, and 1 or -1.
type Change = (usize, Row, isize);

impl Monitor {
    pub fn new(project: &Data<'_>, dialect: Dialect, described: &Data<'_>) -> Result<Self> {
        let mut inputs = project::inputs(project, dialect)?;
        // Nothing enforces them here, so no plan may rely on them.
        inputs.schema.tables.iter_mut().for_each(|table| Arc::make_mut(table).foreign_keys.clear());
        let undescribed = |_| Error::new(ErrorCode::Internal, "a mapping's SQL has not been described");
        let compiled = project::compile(inputs, described, true)?.map_err(undescribed)?;
        let copy = |table: Arc<Table>| Ok((Rows::new(table.clone()), sql::statement(&Plan::scan(table), dialect)?));
        let named = compiled.specification.tables().into_iter().filter(|table| !is_opaque(table));
        Ok(Self { tables: named.map(copy).collect::<Result<_>>()?, compiled, dialect, watches: Vec::new() })
    }

    pub fn describe(&self) -> Json {
        Json::list(self.tables.iter().map(|(_, statement)| prepared::statement(statement)))
    }

    pub fn statement(&self, table: usize) -> &Statement {
        &self.tables[table].1
    }

    /// Adds rows that a table's statement gave, before any query is watched.
    pub fn load(&mut self, table: usize, rows: &Data<'_>) -> Result<Json> {
        let (table, statement) = &mut self.tables[table];
        for cells in rows.items() {
            let row = cell::row(cells, statement, self.dialect)?.into();
            table.check(&row)?;
            table.change(&row, 1);
        }
        Ok(Json::null())
    }

    pub fn watch(&mut self, number: u64, sparql: &Document) -> Result<Json> {
        let query = self.compiled.specification.query(sparql)?;
        if query.form() != Form::Select {
            return Err(Error::unsupported("monitoring an ASK, CONSTRUCT or DESCRIBE query").with_hint("use SELECT"));
        } else if let Some(name) = query.plan().unsteady_function() {
            return Err(Error::unsupported(format!("{name} in a monitored query"))
                .with_hint("its value changes without any change to the data"));
        }
        let (dataflow, tables) = self.start(query.plan())?;
        let mut watch = Watch { query, dataflow, tables };
        let reply = Json::object(&[
            ("variables", prepared::variables(&watch.query)),
            ("notes", diagnostic::all(watch.query.notes())),
            ("first", watch.commit()?),
        ]);
        self.watches.push((number, watch));
        Ok(reply)
    }

    pub fn stop(&mut self, number: u64) -> Json {
        self.watches.retain(|(own, _)| *own != number);
        Json::null()
    }

    pub fn ask(&self, question: &Data<'_>) -> Result<Json> {
        let mut run = |plan: &Plan| reasoning::rows(self.start(plan)?.0);
        reasoning::json(&self.compiled.specification.reason(&reasoning::question(question), &mut run)?)
    }

    /// Each change is a table, the row to take out if any, and the values to put in if any. The reply has each query's
    /// number with its changes, or with the error that has ended it.
    pub fn update(&mut self, listed: &Data<'_>) -> Result<Json> {
        let mut changes = Vec::new();
        if let Err(error) = listed.items().iter().try_for_each(|change| self.apply(change, &mut changes)) {
            changes.iter().rev().for_each(|(table, row, diff)| self.tables[*table].0.change(row, -diff));
            return Err(error);
        }
        let mut replies = Vec::new();
        self.watches.retain_mut(|(number, watch)| {
            for (input, own) in watch.tables.iter().enumerate() {
                let columns = watch.dataflow.inputs()[input].columns.clone();
                for (_, row, diff) in changes.iter().filter(|(table, ..)| table == own) {
                    watch.dataflow.update(input, &tables::project(row, &columns), *diff);
                }
            }
            let outcome = watch.commit();
            let goes_on = outcome.is_ok();
            let batch = outcome.unwrap_or_else(|error| Json::object(&[("error", diagnostic::one(&error))]));
            replies.push(Json::list([Json::plain(number), batch]));
            goes_on
        });
        Ok(Json::list(replies))
    }

    fn apply(&mut self, change: &Data<'_>, changes: &mut Vec<Change>) -> Result<()> {
        let Some(at) = self.position(change[0].text())? else { return Ok(()) };
        let table = &mut self.tables[at].0;
        let old = change[1].given().map(|fields| table.find(fields)).transpose()?;
        let new = change[2].given().map(|fields| table.with(old.as_ref(), fields)).transpose()?;
        for (row, diff) in old.map(|row| (row, -1)).into_iter().chain(new.map(|row| (row, 1))) {
            if diff > 0 {
                table.check(&row)?;
            }
            table.change(&row, diff);
            changes.push((at, row, diff));
        }
        Ok(())
    }

    /// `None` if no mapping reads the table.
    fn position(&self, name: &str) -> Result<Option<usize>> {
        let all = &self.compiled.schema.tables;
        let is_named = |table: &&Arc<Table>| {
            let own = table.source.text();
            let qualifier = name.strip_suffix(own).and_then(|before| before.strip_suffix('.'));
            name == own || qualifier.is_some() && qualifier == schema::schema_of(&table.source).or(Some("public"))
        };
        let Some(table) = all.iter().find(is_named) else {
            return Err(Error::new(ErrorCode::Schema, format!("there is no table `{name}`"))
                .with_nearest(name, all.iter().map(|table| table.source.text())));
        };
        Ok(self.tables.iter().position(|(rows, _)| rows.table.source == table.source))
    }

    /// A dataflow that has been given the present rows, and the table of each of its inputs.
    fn start(&self, plan: &Plan) -> Result<(Dataflow, Vec<usize>)> {
        let (mut dataflow, mut tables) = (Dataflow::new(plan, 1)?, Vec::new());
        for (number, input) in dataflow.inputs().to_vec().iter().enumerate() {
            let Some(at) = self.tables.iter().position(|(rows, _)| rows.table.source == input.table.source) else {
                let hint = "make it a table or view of its own, and give the monitor the changes to that";
                let sql = input.table.source.text();
                return Err(Error::unsupported(format!("monitoring SQL that only the database can run, as `{sql}`,"))
                    .with_hint(hint));
            };
            for (row, count) in self.tables[at].0.iter() {
                dataflow.update(number, &tables::project(row, &input.columns), count);
            }
            tables.push(at);
        }
        Ok((dataflow, tables))
    }
}

fn is_opaque(table: &Table) -> bool {
    matches!(table.source, TableSource::Query(_))
}

impl Watch {
    /// Solutions that go come before those that come. One with an invalid term is left out, with a warning.
    fn commit(&mut self) -> Result<Json> {
        let rows: Vec<(Vec<Value>, isize)> = self.dataflow.commit()?;
        // Different rows can stand for the same terms.
        let (mut places, mut diffs) = (FxHashMap::<Vec<Option<Term>>, usize>::default(), Vec::new());
        let mut warnings = Vec::new();
        for (row, diff) in rows {
            match self.query.solution(&row) {
                Ok(solution) => {
                    let at = *places.entry(solution).or_insert_with_key(|solution| {
                        diffs.push((Json::solution(solution), 0));
                        diffs.len() - 1
                    });
                    diffs[at].1 += diff;
                }
                Err(error) if error.code() == ErrorCode::Data => warnings.extend((diff > 0).then_some(error)),
                Err(error) => return Err(error),
            }
        }
        diffs.retain(|(_, diff)| *diff != 0);
        diffs.sort_by_key(|(_, diff)| *diff > 0);
        let changes = diffs.into_iter().map(|(solution, diff)| Json::list([solution, Json::plain(diff)]));
        Ok(Json::object(&[("changes", Json::list(changes)), ("warnings", diagnostic::all(&warnings))]))
    }
}
