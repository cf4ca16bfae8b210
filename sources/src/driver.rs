//! Databases that the embedding program reaches by itself.

use std::ops::ControlFlow;

use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, Result};

use crate::Database;
use crate::source::{ForeignKeys, OnRow, OnScanned, Source, Version};

/// A connection of your own, such as one to an embedded DuckDB. It can be queried, but neither followed nor
/// interrupted, and whether its statements see one state is up to it.
pub trait Driver: Send + 'static {
    fn dialect(&self) -> Dialect;

    fn schema(&self) -> Result<Schema>;

    /// The columns of a query.
    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>>;

    /// Passes on each row, as values of the types of the statement's columns, until `on_row` breaks off or fails.
    fn run(&self, statement: &Statement, on_row: &mut dyn FnMut(&[Value]) -> Result<ControlFlow<()>>) -> Result<()>;
}

impl Database {
    pub fn with_driver(driver: impl Driver) -> Self {
        Self::over(Box::new(Driven(Box::new(driver))))
    }
}

struct Driven(Box<dyn Driver>);

impl Source for Driven {
    fn dialect(&self) -> Dialect {
        self.0.dialect()
    }

    fn schema(&self, _: ForeignKeys) -> Result<Schema> {
        self.0.schema()
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        self.0.describe(sql)
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        self.0.run(statement, on_row)
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        self.0.run(statement, &mut |row| on_row(Ok(row)).map(ControlFlow::Continue))
    }

    fn begin(&self, _: &[&TableSource]) -> Result<()> {
        Ok(())
    }

    fn end(&self) -> Result<()> {
        Ok(())
    }

    fn version(&self) -> Result<Version> {
        Err(Error::unsupported("following a database through a driver"))
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        Box::new(|| {})
    }
}
