//! Generated SQL, against a naive evaluator and `Function::evaluate`.

mod functions;
mod generate;
mod injection;
mod limits;
mod mysql;
#[path = "../../../../stream/tests/dataflow/naive.rs"]
mod naive;
mod plans;
mod shapes;
mod storage;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use ontide_core::Result;
use ontide_core::plan::Plan;
use ontide_core::schema::{Table, TableSource};
use ontide_core::sql::{self, Cell, Dialect, Split, Statement};
use ontide_core::value::Value;
use ontide_sources::Database;
use ontide_stream::Row;
use ontide_tests::{LOOSE, TestDatabase};

/// The rows of some tables, for the naive evaluator.
pub type Tables = BTreeMap<TableSource, Vec<Row>>;

/// An empty database. On MariaDB it has the usual collation, which Ontide's SQL must see through.
pub fn empty(dialect: Dialect) -> TestDatabase {
    if dialect == Dialect::MySql { TestDatabase::collated(LOOSE, "") } else { TestDatabase::new(dialect, "") }
}

pub fn table(database: &Database, wanted: &str) -> Arc<Table> {
    let is_it = |table: &Arc<Table>| matches!(&table.source, TableSource::Named { name, .. } if name == wanted);
    database.schema().unwrap().tables.into_iter().find(is_it).unwrap()
}

pub fn fetch(database: &Database, statement: &Statement) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    database.run(statement, |row| {
        rows.push(row.to_vec());
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

pub fn rows(database: &Database, plan: &Plan) -> Result<Vec<Row>> {
    fetch(database, &sql::statement(plan, database.dialect())?)
}

/// A plan's rows with as much as possible done by the database, and whether that was all.
pub fn try_split_rows(database: &Database, plan: &Plan) -> Result<(Vec<Row>, bool)> {
    let run = |statement: &Statement| fetch(database, statement).map_err(|error| error.with_hint(&statement.text));
    Ok(match sql::split(plan, database.dialect())? {
        Split::Whole(statement) => (run(&statement)?, true),
        Split::Parts { residual, statements, .. } => {
            let tables = statements.iter().map(|(table, statement)| Ok((table.source.clone(), run(statement)?)));
            (naive::evaluate(&residual, &tables.collect::<Result<_>>()?), false)
        }
    })
}

fn split_rows(database: &Database, plan: &Plan) -> (Vec<Row>, bool) {
    try_split_rows(database, plan).unwrap_or_else(|error| panic!("{error}\n{plan}"))
}

/// A value as a user would insert it, or `None` if the database cannot hold it.
fn literal(value: &Value, dialect: Dialect) -> Option<String> {
    let text = value.lexical();
    let quoted = |text: &str| Some(format!("'{}'", text.replace('\'', "''")));
    let is_moment = matches!(value, Value::Date(_) | Value::Timestamp(_) | Value::TimestampTz(_));
    match (value, dialect) {
        (Value::Null, _) => Some("NULL".to_owned()),
        (_, Dialect::Sqlite) if is_moment && text.find('-') != Some(4) => None,
        (_, Dialect::Sqlite) if is_moment => quoted(&text),
        (Value::Time(_), _) => quoted(&text),
        (Value::Text(_), Dialect::Sqlite) => Some(format!("CAST({} AS TEXT)", Cell::Blob(text.as_bytes()))),
        (Value::Decimal(_), Dialect::Sqlite) if matches!(Cell::of(value), Cell::Text(_)) => None,
        (_, Dialect::Sqlite) => Some(Cell::of(value).to_string()),
        (Value::Text(_), Dialect::MySql) => Some(Cell::Blob(text.as_bytes()).to_string()),
        (Value::Double(number), Dialect::MySql) if !number.is_finite() || text == "-0.0E0" => None,
        (Value::Binary(_), Dialect::MySql) => Some(format!("x'{text}'")),
        (Value::Boolean(_), _) => Some(text.into()),
        (Value::TimestampTz(micros), Dialect::MySql) if !(1..2_000_000_000_000_000).contains(micros) => None,
        (_, Dialect::MySql) if is_moment && (text.find('-') != Some(4) || text.starts_with("0000")) => None,
        (_, Dialect::MySql) => quoted(text.trim_end_matches('Z')),
        (Value::Decimal(number), Dialect::DuckDb)
            if number.scale() > 18 || text.find('.').unwrap_or(text.len()) > 20 =>
        {
            None
        }
        (Value::Text(_), Dialect::DuckDb) => quoted(&text).map(|text| text.replace('\0', "' || chr(0) || '")),
        (Value::Binary(_), Dialect::DuckDb) => Some(format!("unhex('{text}')")),
        (_, Dialect::DuckDb) => quoted(&text),
        _ if text.contains('\0') => None,
        (Value::Binary(_), _) => quoted(&format!("\\x{text}")),
        _ if is_moment && (text.starts_with("-0") || text.starts_with("0000")) => {
            let (year, rest) = text.trim_start_matches('-').split_at(4);
            quoted(&format!("{:04}{rest} BC", year.parse::<i32>().unwrap() + 1))
        }
        _ => quoted(&text),
    }
}
