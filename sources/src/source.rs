//! What each kind of database must be able to do.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::time::Duration;

use ontide_core::expr::Column;
use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use crate::postgres::Postgres;

/// Takes a row, or the fault of one with a value that does not fit its type.
pub(crate) type OnScanned<'a> = &'a mut dyn FnMut(Result<&[Value]>) -> Result<()>;
pub(crate) type OnRow<'a> = &'a mut dyn FnMut(&[Value]) -> Result<ControlFlow<()>>;

/// Which foreign keys a schema lists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ForeignKeys {
    /// All, even if the rows break them.
    Declared,
    /// Those that hold now.
    Satisfied,
    /// Those that will hold after any change, too.
    Enforced,
}

/// Marks that differ whenever what they stand for may have changed.
#[derive(PartialEq, Eq)]
pub(crate) struct Version {
    pub data: String,
    pub schema: String,
}

pub(crate) trait Source: Send {
    fn dialect(&self) -> Dialect;

    fn schema(&self, foreign_keys: ForeignKeys) -> Result<Schema>;

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>>;

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()>;

    /// Reads all of a statement's rows, as fast as the database can give them.
    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()>;

    /// Whether writers wait while a snapshot is read.
    fn blocks_writers(&self) -> Result<bool> {
        Ok(false)
    }

    /// A private copy of the current snapshot, if writers would wait less for that than for a scan that takes `cost`.
    fn detached(&self, _cost: Option<Duration>) -> Result<Option<Box<dyn Source>>> {
        Ok(None)
    }

    fn as_postgres(&self) -> Option<&Postgres> {
        None
    }

    /// The columns whose values are ambiguous or faulty, each with the error that reading it gives.
    fn doubts(&self) -> Result<Vec<(String, Error)>> {
        Ok(Vec::new())
    }

    /// Says that what is read from now on is for a follower.
    fn expect_changes(&self) {}

    /// What a follower should know, since the last call.
    fn take_warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Starts to read one committed state. `tables` are those known to be read.
    fn begin(&self, tables: &[&TableSource]) -> Result<()>;

    fn end(&self) -> Result<()>;

    fn version(&self) -> Result<Version>;

    /// Something that stops the running statement from another thread.
    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync>;
}

pub(crate) fn failure(message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Source, message)
}

/// The error for a value that its column's type cannot hold.
pub(crate) fn misfit(column: &Column, value: impl Display) -> Error {
    const SHOWN: usize = 80;
    let mut value = value.to_string();
    if let Some((cut, _)) = value.char_indices().nth(SHOWN) {
        value.replace_range(cut.., "…");
    }
    let ty = format!("{:?}", column.ty()).to_lowercase();
    Error::new(ErrorCode::Data, format!("column `{}` holds {value}, which is not a valid {ty}", column.name()))
        .with_hint("correct the row, or convert the column in the mapping's source")
}
