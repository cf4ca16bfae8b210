//! Sources that run no SQL. Their rows are copied into SQLite in memory, and copied again when they change.

mod column;
mod copy;
mod date;
mod inference;
mod lookups;
mod number;
mod options;
mod rows;
mod shared;
mod store;

use std::cell::RefCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ontide_core::schema::{Schema, Table, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::{Error, ErrorCode, Result};

use self::copy::Copy;
pub(crate) use self::options::{Options, Typing};
pub(crate) use self::rows::{Kind, Rows, Writer, shown};
use self::shared::Shared;
use crate::follow::broken_promise;
use crate::source::{ForeignKeys, OnRow, OnScanned, Source, Version};
use crate::sqlite::Sqlite;

/// All that a source without SQL must do: give the rows of one table, and tell when they change.
pub(crate) trait Reader: Send {
    /// A mark that differs whenever the rows may have changed. It is asked for many times a second.
    fn version(&mut self) -> Result<String>;

    /// Adds every row, and returns the version that they are of, or an earlier one.
    fn read(&mut self, rows: &mut Rows) -> Result<String>;
}

/// What to load.
pub(crate) struct Description {
    /// Connections with the same identity share a reader and a copy.
    pub identity: String,
    /// What messages call the source.
    pub label: String,
    pub table: String,
    pub typing: Typing,
    pub reader: Box<dyn Fn() -> Box<dyn Reader> + Send + Sync>,
}

type Interrupts = Arc<Mutex<Vec<Box<dyn Fn() + Send + Sync>>>>;

pub(crate) struct Loaded {
    shared: RefCell<Arc<Shared>>,
    /// The copy that is being read as one state.
    snapshot: RefCell<Option<Arc<Copy>>>,
    /// The table of the last schema. A plan may rely on it without reading it, as one that its types make empty does.
    promised: RefCell<Option<Arc<Table>>>,
    /// One for each statement that is running.
    interrupts: Interrupts,
    /// The notices of the copies that were read, each once, and how many of them have been taken.
    notices: RefCell<(Vec<String>, usize)>,
}

impl Loaded {
    pub fn open(description: Description) -> Result<Self> {
        let shared = Shared::of(Arc::new(description), false);
        shared.version()?;
        let (snapshot, promised, interrupts, notices) = Default::default();
        Ok(Self { shared: RefCell::new(shared), snapshot, promised, interrupts, notices })
    }

    fn copy(&self) -> Result<Arc<Copy>> {
        if let Some(copy) = &*self.snapshot.borrow() {
            return Ok(copy.clone());
        }
        let copy = self.shared.borrow().current()?;
        self.promised.borrow().iter().try_for_each(|table| self.check(table, &copy)).map(|()| copy)
    }

    /// Whether the rows still have the types and keys for which a plan was made.
    fn check(&self, table: &Table, copy: &Copy) -> Result<()> {
        let Some(how) = broken_promise(table, &copy.proved) else { return Ok(()) };
        let label = self.shared.borrow().description.label.clone();
        Err(Error::new(ErrorCode::Schema, format!("{label} has changed since the mappings were compiled: {how}"))
            .with_hint("start again; the option `types=COLUMN:TYPE` holds a column to one type")
            .passing())
    }

    fn read(&self, statement: &Statement, work: impl FnOnce(&Sqlite) -> Result<()>) -> Result<()> {
        let copy = self.copy()?;
        // The plan may have been made on another connection.
        let mut named = statement.tables.iter().filter(|table| !matches!(table.source.local(), TableSource::Query(_)));
        named.try_for_each(|table| self.check(table, &copy))?;
        copy.prepare_for(statement)?;
        self.with_connection(&copy, work)
    }

    fn with_connection<T>(&self, copy: &Copy, work: impl FnOnce(&Sqlite) -> Result<T>) -> Result<T> {
        copy.with_connection(|connection| {
            lock(&self.interrupts).push(connection.interrupter());
            let result = work(connection);
            lock(&self.interrupts).pop();
            result
        })
    }
}

impl Source for Loaded {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn schema(&self, foreign_keys: ForeignKeys) -> Result<Schema> {
        let table = self.copy()?.table(foreign_keys);
        self.promised.replace(Some(table.clone()));
        Ok(Schema { tables: vec![table] })
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        self.with_connection(&*self.shared.borrow().last()?, |connection| connection.describe(sql))
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        self.read(statement, |connection| connection.run(statement, on_row))
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        self.read(statement, |connection| connection.scan(statement, on_row))
    }

    fn doubts(&self) -> Result<Vec<(String, Error)>> {
        Ok(self.shared.borrow().last()?.doubts.clone())
    }

    fn expect_changes(&self) {
        self.shared.replace_with(|shared| Shared::of(shared.description.clone(), true));
    }

    fn take_warnings(&self) -> Vec<String> {
        let (notices, taken) = &mut *self.notices.borrow_mut();
        notices[std::mem::replace(taken, notices.len())..].to_vec()
    }

    fn begin(&self, _: &[&TableSource]) -> Result<()> {
        let copy = self.copy()?;
        let (notices, _) = &mut *self.notices.borrow_mut();
        for notice in &copy.notices {
            if !notices.contains(notice) {
                notices.push(notice.clone());
            }
        }
        self.snapshot.replace(Some(copy));
        Ok(())
    }

    fn end(&self) -> Result<()> {
        self.snapshot.take();
        Ok(())
    }

    fn version(&self) -> Result<Version> {
        let pinned = self.snapshot.borrow().as_ref().map(|copy| copy.version.clone());
        // A change of the schema that matters is an error of the next read.
        Ok(Version { data: pinned.map_or_else(|| self.shared.borrow().version(), Ok)?, schema: String::new() })
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        let interrupts = self.interrupts.clone();
        Box::new(move || lock(&interrupts).iter().for_each(|interrupt| interrupt()))
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
