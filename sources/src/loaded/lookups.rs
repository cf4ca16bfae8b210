//! Indexes that are built when a statement first needs them.
//!
//! SQLite plans the statement on an empty twin of the table that has every index worth having. Those that the plan
//! searches by equality are then built on the rows.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ontide_core::Result;
use ontide_core::sql::Statement;
use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use super::lock;
use crate::sqlite::{Sqlite, refusal};

/// How long a new index waits for running statements, and how long none is tried after that was in vain.
const PATIENCE: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_secs(10);
const PREFIX: &str = "ontide_lookup_";

pub(super) struct Lookups {
    /// It also keeps the database alive.
    writer: Connection,
    /// The SQL that makes the empty table.
    definition: String,
    /// The SQL of each index, until it is built.
    unbuilt: Vec<Option<String>>,
    twin: Option<Sqlite>,
    /// The columns that the twin's last statement reads.
    read: Arc<Mutex<Vec<String>>>,
    due: Instant,
}

impl Lookups {
    /// `candidates` are quoted columns, each with whether it is a key.
    pub fn new(writer: Connection, definition: String, table: &str, candidates: &[(String, bool)]) -> Result<Self> {
        writer.busy_timeout(PATIENCE).map_err(refusal)?;
        let index = |(number, (column, is_key)): (usize, &(String, bool))| {
            Some(format!("CREATE {}INDEX {PREFIX}{number} ON {table} ({column})", if *is_key { "UNIQUE " } else { "" }))
        };
        let unbuilt = candidates.iter().enumerate().map(index).collect();
        Ok(Self { writer, definition, unbuilt, twin: None, read: Arc::default(), due: Instant::now() })
    }

    pub fn could_help(&self) -> bool {
        self.unbuilt.iter().any(Option::is_some)
    }

    /// Builds what a statement would search, and returns the columns that it reads.
    pub fn serve(&mut self, statement: &Statement) -> Result<Vec<String>> {
        let twin = self.twin.take().map_or_else(|| self.new_twin(), Ok)?;
        lock(&self.read).clear();
        for step in self.twin.insert(twin).query_plan(statement)? {
            let searched = step.split_once(PREFIX).and_then(|(_, rest)| rest.split_once(' '));
            let number = searched.filter(|(_, terms)| terms.contains("=?")).and_then(|(number, _)| number.parse().ok());
            if let Some(slot) = number.and_then(|number: usize| self.unbuilt.get_mut(number))
                && let Some(index) = slot.as_ref().filter(|_| self.due <= Instant::now())
            {
                // Without the index the statement is only slower.
                match self.writer.execute_batch(index) {
                    Ok(()) => *slot = None,
                    Err(_) => self.due = Instant::now() + PAUSE,
                }
            }
        }
        Ok(std::mem::take(&mut lock(&self.read)))
    }

    fn new_twin(&self) -> Result<Sqlite> {
        let mut connection = Connection::open_in_memory().map_err(refusal)?;
        for sql in [&self.definition].into_iter().chain(self.unbuilt.iter().flatten()) {
            connection.execute_batch(sql).map_err(refusal)?;
        }
        let read = self.read.clone();
        let note = move |context: AuthContext<'_>| {
            if let AuthAction::Read { column_name, .. } = context.action {
                lock(&read).push(column_name.to_owned());
            }
            Authorization::Allow
        };
        connection.authorizer(Some(note)).map_err(refusal)?;
        Sqlite::embedded(connection)
    }
}
