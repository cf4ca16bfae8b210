//! Files and Redis as sources: bytes in, a table or a message out.

mod changes;
mod csv;
mod json;
mod redis;
mod values;

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ontide_core::Result;
use ontide_core::plan::Plan;
use ontide_core::schema::{Table, TableSource};
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_sources::{Credentials, Database, Follower};

const PATIENCE: Duration = Duration::from_secs(120);

/// A file in a folder of its own.
struct File {
    folder: tempfile::TempDir,
    path: PathBuf,
    url: String,
}

impl File {
    /// `name` may have options after it.
    fn new(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name.split('?').next().unwrap());
        fs::write(&path, content).unwrap();
        Self { url: Database::url_from(folder.path(), name), folder, path }
    }

    fn open(&self) -> Database {
        open(&self.url).unwrap()
    }

    /// The text, or the error without the folder.
    fn told(&self, outcome: Result<String>) -> String {
        outcome.unwrap_or_else(|error| error.to_string().replace(&format!("{}/", self.folder.path().display()), ""))
    }
}

fn open(url: &str) -> Result<Database> {
    Database::open(url, &Credentials::default())
}

/// A file's columns with their types, and then its rows, with ` / ` between lines.
fn check(name: &str, content: impl AsRef<[u8]>) -> String {
    let file = File::new(name, content);
    file.told(open(&file.url).and_then(|database| whole(&database)))
}

/// The rows of some SQL over a file.
fn check_sql(name: &str, content: &str, sql: &str) -> String {
    let file = File::new(name, content);
    file.told(select(&file.open(), sql))
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} are not all in: {text}");
}

fn whole(database: &Database) -> Result<String> {
    let table = database.schema()?.tables.remove(0);
    let columns: Vec<_> = table.columns.iter().map(|column| format!("{}:{:?}", column.name, column.ty)).collect();
    Ok([vec![columns.join(" ")], rows(database, table)?].concat().join(" / "))
}

fn select(database: &Database, sql: &str) -> Result<String> {
    let (source, columns) = (TableSource::Query(sql.to_owned()), database.describe(sql)?);
    Ok(rows(database, Arc::new(Table { source, columns, keys: Vec::new(), foreign_keys: Vec::new() }))?.join(" / "))
}

fn rows(database: &Database, table: Arc<Table>) -> Result<Vec<String>> {
    let mut rows = Vec::new();
    database.run(&sql::statement(&Plan::scan(table), Dialect::Sqlite)?, |row| {
        rows.push(line(row));
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

fn line(row: &[Value]) -> String {
    row.iter().map(|value| if value.is_null() { "∅".into() } else { value.lexical() }).collect::<Vec<_>>().join("|")
}

/// A follower of a whole table, and what its changes add up to.
struct Watcher {
    follower: Follower,
    rows: BTreeMap<String, isize>,
}

impl Watcher {
    fn new(database: Database) -> Self {
        let table = database.followed_schema().unwrap().tables.remove(0);
        let positions = (0..table.columns.len()).collect();
        Self { follower: database.follow(&[(table, positions)]).unwrap(), rows: BTreeMap::new() }
    }

    fn poll(&mut self) -> Result<String> {
        self.follower.poll(|_, row, diff| *self.rows.entry(line(row)).or_default() += diff)?;
        self.rows.retain(|_, count| *count != 0);
        let rows = self.rows.iter().flat_map(|(row, count)| vec![row.as_str(); (*count).try_into().unwrap()]);
        Ok(rows.collect::<Vec<_>>().join(" / "))
    }

    /// Polls until the rows are these, and returns every state on the way.
    #[track_caller]
    fn until(&mut self, expected: &str) -> Vec<String> {
        let (start, mut states) = (Instant::now(), vec![self.poll().unwrap()]);
        while states.last().unwrap() != expected {
            assert!(start.elapsed() < PATIENCE, "still {:?}", states.last());
            self.follower.wait(Duration::from_millis(100)).unwrap();
            states.push(self.poll().unwrap());
        }
        states
    }

    fn notices(&mut self) -> String {
        self.follower.take_notices().iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
    }
}
