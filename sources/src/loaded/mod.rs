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

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::{Error, Result};

use self::copy::Copy;
pub(crate) use self::options::{Options, Typing};
pub(crate) use self::rows::{Kind, Rows, Writer, shown};
use self::shared::{Member, Origin};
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
    pub reader: Box<dyn Fn() -> Box<dyn Reader> + Send>,
}

type Interrupts = Arc<Mutex<Vec<Box<dyn Fn() + Send + Sync>>>>;

pub(crate) struct Loaded {
    description: Description,
    member: RefCell<Member>,
    /// Whether it has given a schema or rows.
    is_used: Cell<bool>,
    /// The copy that is being read as one state, and whether it keeps this connection's promises.
    snapshot: RefCell<Option<(Arc<Copy>, Result<()>)>>,
    /// One for each statement that is running.
    interrupts: Interrupts,
    /// The notices of the copies that were read, each once, and how many of them have been taken.
    notices: RefCell<(Vec<String>, usize)>,
}

impl Loaded {
    pub fn open(description: Description) -> Result<Self> {
        let member = Origin::join(&description, false);
        member.version()?;
        let (is_used, snapshot, interrupts, notices) = Default::default();
        Ok(Self { description, member: RefCell::new(member), is_used, snapshot, interrupts, notices })
    }

    fn copy(&self) -> Result<Arc<Copy>> {
        self.is_used.set(true);
        let (copy, is_usable) = self.snapshot.borrow().clone().map_or_else(|| self.member.borrow().current(), Ok)?;
        is_usable.map(|()| copy)
    }

    /// Any copy will do for a question about columns.
    fn last_copy(&self) -> Result<Arc<Copy>> {
        self.member.borrow().last().map_or_else(|| self.copy(), Ok)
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
        if !self.is_used.get() {
            self.member.borrow_mut().renew();
            self.snapshot.borrow_mut().iter_mut().for_each(|(_, is_usable)| *is_usable = Ok(()));
        }
        let table = self.copy()?.table(foreign_keys);
        self.member.borrow().promise(&table)?;
        Ok(Schema { tables: vec![table] })
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        self.with_connection(&*self.last_copy()?, |connection| connection.describe(sql))
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        let copy = self.copy()?;
        copy.prepare_for(statement)?;
        self.with_connection(&copy, |connection| connection.run(statement, on_row))
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        let copy = self.copy()?;
        copy.prepare_for(statement)?;
        self.with_connection(&copy, |connection| connection.scan(statement, on_row))
    }

    fn doubts(&self) -> Result<Vec<(String, Error)>> {
        Ok(self.last_copy()?.doubts().to_vec())
    }

    fn expect_changes(&self) {
        let member = Origin::join(&self.description, true);
        self.member.borrow_mut().move_to(member);
    }

    fn take_warnings(&self) -> Vec<String> {
        let (notices, taken) = &mut *self.notices.borrow_mut();
        notices[std::mem::replace(taken, notices.len())..].to_vec()
    }

    fn begin(&self, _: &[&TableSource]) -> Result<()> {
        let (copy, is_usable) = self.member.borrow().current()?;
        let (notices, _) = &mut *self.notices.borrow_mut();
        for notice in &copy.notices {
            if !notices.contains(notice) {
                notices.push(notice.clone());
            }
        }
        self.snapshot.replace(Some((copy, is_usable)));
        Ok(())
    }

    fn end(&self) -> Result<()> {
        self.snapshot.take();
        Ok(())
    }

    fn version(&self) -> Result<Version> {
        // A change of the schema that matters is an error, so its version is always the same.
        self.member.borrow().check()?;
        self.is_used.set(true);
        let pinned = self.snapshot.borrow().as_ref().map(|(copy, _)| copy.version.clone());
        Ok(Version { data: pinned.map_or_else(|| self.member.borrow().version(), Ok)?, schema: String::new() })
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        let interrupts = self.interrupts.clone();
        Box::new(move || lock(&interrupts).iter().for_each(|interrupt| interrupt()))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
