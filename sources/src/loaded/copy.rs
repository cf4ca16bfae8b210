//! The rows of one version of a source, in an SQLite database that any number of threads can read.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use ontide_core::schema::Table;
use ontide_core::sql::Statement;
use ontide_core::{Error, Result};
use rusqlite::Connection;

use super::column::Type;
use super::lock;
use super::lookups::Lookups;
use crate::source::ForeignKeys;
use crate::sqlite::{Sqlite, refusal};

/// SQLite's `memdb` holds a gigabyte at most.
const LARGEST_CONCURRENT: usize = 500 << 20;

/// Its rows never change, so holding one is a snapshot.
pub(super) struct Copy {
    pub version: String,
    pub address: Address,
    /// With every key and `NOT NULL` that the rows prove.
    pub proved: Arc<Table>,
    /// With those that will hold after a change, too.
    pub lasting: Arc<Table>,
    pub types: Vec<Type>,
    /// The columns that must not be read, each with the reason.
    pub doubts: Vec<(String, Error)>,
    pub notices: Vec<String>,
    pub lookups: Mutex<Lookups>,
    pub idle: Mutex<Vec<Sqlite>>,
}

impl Copy {
    pub fn table(&self, keys: ForeignKeys) -> Arc<Table> {
        if keys == ForeignKeys::Satisfied { self.proved.clone() } else { self.lasting.clone() }
    }

    /// Refuses a statement that reads a column in doubt, and builds the indexes that it would search.
    pub fn prepare_for(&self, statement: &Statement) -> Result<()> {
        let mut lookups = lock(&self.lookups);
        if self.doubts.is_empty() && !lookups.could_help() {
            return Ok(());
        }
        let read = lookups.serve(statement)?;
        self.doubts.iter().find(|(column, _)| read.contains(column)).map_or(Ok(()), |(_, doubt)| Err(doubt.clone()))
    }

    pub fn with_connection<T>(&self, work: impl FnOnce(&Sqlite) -> Result<T>) -> Result<T> {
        let idle = lock(&self.idle).pop();
        let connection = idle.map_or_else(|| Sqlite::embedded(self.address.connect()?), Ok)?;
        let result = work(&connection);
        lock(&self.idle).push(connection);
        result
    }
}

/// Names a database in this process's memory, which lives as long as a connection to it.
pub(super) struct Address(String);

impl Address {
    /// For a new database of up to `size` bytes.
    pub fn new(size: usize) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        // A shared cache has no limit, but its readers take turns.
        let kind = if size <= LARGEST_CONCURRENT { "vfs=memdb" } else { "mode=memory&cache=shared" };
        Self(format!("file:/ontide-{}?{kind}", NEXT.fetch_add(1, Ordering::Relaxed)))
    }

    pub fn connect(&self) -> Result<Connection> {
        Connection::open(&self.0).map_err(refusal)
    }
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn a_database_of_either_size_is_shared_and_goes_with_its_connections() {
        for address in [Address::new(0), Address::new(usize::MAX)] {
            let count = || address.connect().unwrap().query_row("SELECT count(*) FROM t", [], |row| row.get(0)).ok();
            let writer = address.connect().unwrap();
            writer.execute_batch("CREATE TABLE t (a); INSERT INTO t VALUES (1), (2)").unwrap();
            assert_eq!(count(), Some(2));
            drop(writer);
            assert_eq!(count(), None);
        }
    }
}
