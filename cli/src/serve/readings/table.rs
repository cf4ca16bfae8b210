//! Inserting records into one table. SQLite would store any text in any column, so each value is checked first.

use axum::http::StatusCode;
use itertools::Itertools;
use ontide_core::schema::TableColumn;
use ontide_core::sql::{Cell, Dialect};
use ontide_core::value::{SqlType, Value};
use ontide_core::{Error, ErrorCode};
use rusqlite::types::Value as Stored;
use rusqlite::{CachedStatement, Connection, ffi, params_from_iter};

use super::records::Field;
use crate::serve::fault::{Fault, Outcome};

/// What becomes of a row whose key exists.
#[derive(Clone, Copy)]
pub(super) enum Conflict {
    Fail,
    Replace,
    Ignore,
}

pub(super) struct Table<'a> {
    connection: &'a Connection,
    name: &'a str,
    columns: Vec<TableColumn>,
    /// The columns of the last record, and their statement.
    last: Option<(Vec<usize>, CachedStatement<'a>)>,
}

pub(super) fn names(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    connection
        .prepare("SELECT name FROM sqlite_schema WHERE type = 'table'")?
        .query_map([], |row| row.get(0))?
        .collect()
}

impl<'a> Table<'a> {
    pub fn open(connection: &'a Connection, name: &'a str) -> rusqlite::Result<Option<Self>> {
        if !names(connection)?.iter().any(|own| own.eq_ignore_ascii_case(name)) {
            return Ok(None);
        }
        let mut listing = connection.prepare("SELECT name, type FROM pragma_table_info(?1)")?;
        let columns = listing.query_map([name], |row| {
            let (name, declared): (String, String) = row.try_into()?;
            Ok(TableColumn::declared(&name, &declared, true, Dialect::Sqlite))
        })?;
        Ok(Some(Self { connection, name, columns: columns.collect::<Result<_, _>>()?, last: None }))
    }

    /// Gives the number of rows written.
    pub fn insert(&mut self, fields: &[Field<'_>], conflict: Conflict) -> Outcome<usize> {
        let positions = fields.iter().map(|(name, _)| self.position(name)).collect::<Outcome<Vec<_>>>()?;
        let values = positions.iter().zip(fields).map(|(&at, (_, text))| checked(*text, &self.columns[at]));
        let values = values.collect::<Outcome<Vec<_>>>()?;
        let mut statement = match self.last.take() {
            Some((own, statement)) if own == positions => statement,
            _ => self.prepare(&positions, conflict)?,
        };
        let written = statement.execute(params_from_iter(values)).map_err(refusal)?;
        self.last = Some((positions, statement));
        Ok(written)
    }

    fn position(&self, name: &str) -> Outcome<usize> {
        self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let mut names = self.columns.iter().map(|column| column.name.as_str());
            let error = Error::new(ErrorCode::Data, format!("`{}` has no column `{name}`", self.name));
            Fault::bad_request(error.with_hint(format!("its columns are {}", names.join(", "))))
        })
    }

    fn prepare(&self, positions: &[usize], conflict: Conflict) -> Outcome<CachedStatement<'a>> {
        if let Some(&at) = positions.iter().duplicates().next() {
            return Err(Fault::bad_request(format_args!("the column `{}` is given twice", self.columns[at].name)));
        }
        if positions.is_empty() {
            return Err(Fault::bad_request("the record has no field"));
        }
        let names = || positions.iter().map(|&at| Dialect::Sqlite.identifier(&self.columns[at].name));
        let otherwise = match conflict {
            Conflict::Fail => String::new(),
            Conflict::Ignore => "ON CONFLICT DO NOTHING".to_owned(),
            Conflict::Replace => {
                format!(
                    "ON CONFLICT DO UPDATE SET {}",
                    names().map(|name| format!("{name} = excluded.{name}")).join(", ")
                )
            }
        };
        let (table, marks) = (Dialect::Sqlite.identifier(self.name), names().map(|_| "?").join(", "));
        let sql = format!("INSERT INTO {table} ({}) VALUES ({marks}) {otherwise}", names().join(", "));
        self.connection.prepare_cached(&sql).map_err(refusal)
    }
}

fn checked(text: Option<&str>, column: &TableColumn) -> Outcome<Stored> {
    let Some(text) = text else { return Ok(Stored::Null) };
    Value::parse(text, column.ty).and_then(|value| stored(&value, column.ty)).ok_or_else(|| {
        let (shown, ty) = (text.chars().take(80).collect::<String>(), format!("{:?}", column.ty).to_lowercase());
        Fault::bad_request(format_args!("column `{}` cannot hold `{shown}`, since its type is {ty}", column.name))
    })
}

/// One spelling for each value, so that keys stay keys. `None` if SQLite would not give the value back.
fn stored(value: &Value, ty: SqlType) -> Option<Stored> {
    Some(match (Cell::of(value), ty) {
        (_, SqlType::Time) => Stored::Text(value.lexical().into()),
        (_, SqlType::Date | SqlType::Timestamp | SqlType::TimestampTz) => {
            let text = value.lexical().trim_end_matches('Z').replace('T', " ");
            (text.find('-') == Some(4)).then_some(Stored::Text(text))?
        }
        (Cell::Text(_), SqlType::Decimal) => return None,
        (Cell::Null, _) => Stored::Null,
        (Cell::Integer(integer), _) => Stored::Integer(integer),
        (Cell::Real(real), _) => Stored::Real(real),
        (Cell::Text(text), _) => Stored::Text(text.into_owned()),
        (Cell::Blob(bytes), _) => Stored::Blob(bytes.to_vec()),
    })
}

pub(super) fn refusal(error: rusqlite::Error) -> Fault {
    use rusqlite::ErrorCode::{ConstraintViolation, DatabaseBusy, TypeMismatch};
    match error.sqlite_error().map(|cause| (cause.code, cause.extended_code.get())) {
        Some((_, ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_UNIQUE)) => {
            Fault::new(StatusCode::CONFLICT, format_args!("{error}\nhint: add ?conflict=replace or ?conflict=ignore"))
        }
        Some((ConstraintViolation | TypeMismatch, _)) => Fault::bad_request(error),
        Some((DatabaseBusy, _)) => Fault::unavailable(format_args!("SQLite: {error}")),
        _ => Fault::new(StatusCode::INTERNAL_SERVER_ERROR, format_args!("SQLite: {error}")),
    }
}
