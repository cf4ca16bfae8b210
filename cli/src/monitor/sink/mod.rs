//! `--sink`: a table that holds the current answer.
//!
//! Each batch is one transaction. Whenever it is unknown what the table holds, at the start or after a fault, it is
//! read and compared with the whole answer. So nothing is lost or written twice, whenever a fault strikes.

mod connection;

use indexmap::IndexMap;
use ontide_core::{Error, ErrorCode, Result};
use oxrdf::Term;

use self::connection::{Cells, Connection, Name};
use super::retry::Backoff;
use super::{Batch, Monitor, add};
use crate::Solution;

/// On each table that Ontide has made, followed by the format's version and a full stop.
const MARK: &str = "Kept by ontide monitor, format ";
const FORMAT: &str = "1";
/// Has a row for each sink: the run that writes it, and what that must remember of forgotten readings.
const REGISTER: &str = "ontide_sinks";
/// PostgreSQL cuts longer names short.
const LONGEST_NAME: usize = 63;

pub(super) struct Sink {
    table: Table,
    backoff: Backoff,
}

struct Table {
    url: String,
    name: Name,
    register: Name,
    columns: Vec<String>,
    run: String,
    connection: Option<Connection>,
    /// Whether it holds the answer of the last batch.
    is_current: bool,
    saved_horizon: Option<i64>,
}

impl Sink {
    /// Makes the table or takes it over, and tells the monitor what an earlier run left for it.
    pub fn open(url: &str, name: &str, run: &str, monitor: &mut Monitor) -> Result<Self> {
        let mut connection = Connection::open(url).map_err(of_sink)?;
        let name = match name.split_once('.').filter(|_| connection.is_postgres()) {
            Some((schema, own)) => Name { schema: Some(schema.to_owned()), own: own.to_owned() },
            None => Name { schema: None, own: name.to_owned() },
        };
        let columns: Vec<String> = monitor.variables().iter().map(|variable| variable.as_str().to_owned()).collect();
        if columns.is_empty() {
            return Err(Error::unsupported("a sink for a query without variables"));
        }
        let is_unfit =
            |name: &&String| !(1..=LONGEST_NAME).contains(&name.len()) || name.eq_ignore_ascii_case(REGISTER);
        if let Some(name) = columns.iter().chain([&name.own]).find(is_unfit) {
            let error = Error::new(ErrorCode::Setting, format!("`{name}` cannot be a name in a sink"));
            return Err(error.with_hint(format!("a name has 1 to {LONGEST_NAME} bytes, and is not `{REGISTER}`")));
        }
        let register = Name { own: REGISTER.to_owned(), ..name.clone() };
        let (url, run) = (url.to_owned(), run.to_owned());
        let mut table =
            Table { url, name, register, columns, run, connection: None, is_current: false, saved_horizon: None };
        let saved = table.claim(&mut connection).map_err(of_sink)?;
        if let (Some(retention), Some(saved)) = (&mut monitor.retention, saved)
            && retention.restore(&saved, table.columns.len()).is_none()
        {
            let message = format!("what `{REGISTER}` holds for the sink `{}` cannot be read", table.name.own);
            return Err(Error::new(ErrorCode::Setting, message).with_hint("drop the sink's table to start afresh"));
        }
        table.connection = Some(connection);
        Ok(Self { table, backoff: Backoff::new("the sink") })
    }

    /// Returns once the table holds the monitor's answer, which `batch` has just led to.
    pub fn write(&mut self, batch: &Batch, monitor: &Monitor) -> Result<()> {
        self.backoff.persist(|| self.table.write(batch, monitor).map_err(of_sink))
    }
}

impl Table {
    /// Gives what the last run saved, unless the table has never been written.
    fn claim(&self, connection: &mut Connection) -> Result<Option<String>> {
        connection.begin()?;
        let existed = ensure(connection, &self.name, &self.columns, true)?;
        ensure(connection, &self.register, &["name", "run", "state"].map(str::to_owned), false)?;
        let (register, name) = (self.register.sql(), self.key(connection));
        // This waits for a transaction of the last run that is still under way, and stops any later one.
        let taken = connection
            .query(&format!("UPDATE {register} SET run = $1 WHERE name = $2 RETURNING state"), &[&self.run, &name])?;
        if !existed || taken.is_empty() {
            connection.execute(&format!("DELETE FROM {register} WHERE name = $1"), &[&name])?;
            connection.execute(&format!("INSERT INTO {register} VALUES ($1, $2, NULL)"), &[&name, &self.run])?;
        }
        connection.script("COMMIT")?;
        Ok(taken.into_iter().flatten().next().unwrap_or(Some(String::new())).filter(|_| existed))
    }

    fn key(&self, connection: &Connection) -> String {
        if connection.is_postgres() { self.name.own.clone() } else { self.name.own.to_ascii_lowercase() }
    }

    fn write(&mut self, batch: &Batch, monitor: &Monitor) -> Result<()> {
        let events = monitor.retention.as_ref().map(|retention| &retention.events);
        let horizon = events.and_then(|events| events.horizon());
        let is_saved = self.is_current && horizon == self.saved_horizon;
        if is_saved && batch.changes.is_empty() {
            return Ok(());
        }
        // A failure drops the connection, and its transaction with it.
        let was_current = std::mem::take(&mut self.is_current);
        let mut connection = self.connection.take().map_or_else(|| Connection::open(&self.url), Ok)?;
        connection.begin()?;
        let (register, name) = (self.register.sql(), self.key(&connection));
        let own = if is_saved {
            connection.execute(
                &format!("UPDATE {register} SET run = run WHERE name = $1 AND run = $2"),
                &[&name, &self.run],
            )?
        } else {
            let state = events.map(|events| events.save()).unwrap_or_default();
            let sql = format!("UPDATE {register} SET state = $1 WHERE name = $2 AND run = $3");
            connection.execute(&sql, &[&state, &name, &self.run])?
        };
        if own == 0 {
            return Err(Error::new(ErrorCode::Setting, format!("another monitor has taken over `{}`", self.name.own)));
        }

        // Different terms can have the same text.
        let mut changes: IndexMap<Cells, i64> = IndexMap::new();
        let is_postgres = connection.is_postgres();
        if was_current {
            batch.changes.iter().for_each(|(solution, diff)| add(&mut changes, cells(solution, is_postgres), *diff));
        } else {
            if connection.describe(&self.name)?.is_none_or(|(mark, _)| !mark.contains(MARK)) {
                return Err(Error::new(ErrorCode::Setting, format!("`{}` was dropped or replaced", self.name.own)));
            }
            monitor.answer().for_each(|(solution, count)| add(&mut changes, cells(solution, is_postgres), count));
            connection.scan(&self.name, &self.columns, &mut |row| {
                if !events
                    .is_some_and(|events| row[events.end_position()].as_ref().is_some_and(|end| events.is_settled(end)))
                {
                    add(&mut changes, row, -1);
                }
            })?;
        }
        if !connection.change(&self.name, &self.columns, &Vec::from_iter(changes))? {
            let message = format!("something else has changed `{}`", self.name.own);
            return Err(Error::new(ErrorCode::Source, message).passing());
        }
        connection.script("COMMIT")?;
        (self.connection, self.is_current, self.saved_horizon) = (Some(connection), true, horizon);
        Ok(())
    }
}

/// Makes a table, or checks that the one there is Ontide's and has these columns. Says whether it was there.
fn ensure(connection: &mut Connection, name: &Name, columns: &[String], is_indexed: bool) -> Result<bool> {
    let Some((text, found)) = connection.describe(name)? else {
        return connection.create(name, columns, &format!("{MARK}{FORMAT}."), is_indexed).map(|()| false);
    };
    let (fault, hint) = match text.split_once(MARK).and_then(|(_, rest)| rest.split('.').next()) {
        None => ("exists, and Ontide did not make it".to_owned(), "choose another --sink-table"),
        Some(FORMAT) if found == columns => return Ok(true),
        Some(FORMAT) => (
            format!("has the columns {}, not {}", found.join(", "), columns.join(", ")),
            "it holds another query's answer; drop it, or choose another --sink-table",
        ),
        Some(other) => (format!("is in format {other}, and this Ontide knows format {FORMAT}"), "use a later version"),
    };
    Err(Error::new(ErrorCode::Setting, format!("the table `{}` {fault}", name.own)).with_hint(hint))
}

/// Each term as in SPARQL's CSV results.
fn cells(solution: &Solution, is_postgres: bool) -> Cells {
    let text = |term: &Term| match term {
        Term::NamedNode(iri) => iri.as_str().to_owned(),
        // PostgreSQL's text cannot hold NUL.
        Term::Literal(literal) if is_postgres => literal.value().replace('\0', "\u{fffd}"),
        Term::Literal(literal) => literal.value().to_owned(),
        other => other.to_string(),
    };
    solution.iter().map(|term| term.as_ref().map(text)).collect()
}

fn of_sink(error: Error) -> Error {
    let mut own = Error::new(error.code(), format!("the sink: {}", error.message()));
    if let Some(hint) = error.hint() {
        own = own.with_hint(hint);
    }
    if error.is_passing() { own.passing() } else { own }
}
