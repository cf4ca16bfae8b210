//! SQLite files.

mod routines;
mod schema;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Cell, Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use rusqlite::backup::{Backup, StepResult};
use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use crate::source::{ForeignKeys, OnRow, OnScanned, Source, Version, failure, misfit};

/// How long to wait for a writer that has locked the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);
/// The largest file that is copied into memory to be scanned there, and roughly how fast that goes.
const LARGEST_COPY: u64 = 256 << 20;
const COPY_NANOS_PER_BYTE: u64 = 2;

type OnRead<'a> = &'a mut dyn FnMut(Result<&[Value]>) -> Result<ControlFlow<()>>;

pub(crate) struct Sqlite {
    connection: Connection,
    path: PathBuf,
    identity: Option<(u64, u64)>,
}

impl Sqlite {
    /// `location` is what follows `sqlite:`.
    pub fn open(location: &str) -> Result<Self> {
        let path = location.strip_prefix("file:").unwrap_or(location);
        let path = path.strip_prefix("//").unwrap_or(path);
        // Drivers take options after a question mark. None of them matters to a reader.
        let path = Path::new(if Path::new(path).exists() { path } else { path.split('?').next().unwrap_or(path) });
        if !path.is_file() && location != ":memory:" {
            return Err(failure(format!("there is no SQLite database at `{}`", path.display()))
                .with_hint("give the path of an existing file, as in sqlite:data/plant.db")
                .passing());
        }
        let connect = || {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
            configured(Connection::open_with_flags(path, flags)?)
        };
        let connection = connect().map_err(|error: rusqlite::Error| {
            let fault = failure(format!("cannot open the SQLite database `{}`: {error}", path.display()));
            if refusal(error).is_passing() { fault.passing() } else { fault }
        })?;
        // SQLite compares text by its bytes, which follow the code points only in UTF-8.
        let encoding: String = connection.pragma_query_value(None, "encoding", |row| row.get(0)).map_err(refusal)?;
        if encoding != "UTF-8" {
            return Err(Error::unsupported(format_args!("an SQLite database in {encoding}"))
                .with_hint("convert it with `sqlite3 OLD .dump | sqlite3 NEW`"));
        }
        Ok(Self { connection, path: path.to_owned(), identity: identity(path) })
    }

    /// Reads a database that this process has made.
    pub fn embedded(connection: Connection) -> Result<Self> {
        let connection = configured(connection).map_err(refusal)?;
        connection.pragma_update(None, "query_only", true).map_err(refusal)?;
        Ok(Self { connection, path: PathBuf::new(), identity: None })
    }

    /// The steps that `EXPLAIN QUERY PLAN` lists.
    pub fn query_plan(&self, statement: &Statement) -> Result<Vec<String>> {
        self.register(statement)?;
        let mut prepared =
            self.connection.prepare(&format!("EXPLAIN QUERY PLAN {}", statement.text)).map_err(refusal)?;
        prepared.query_map([], |step| step.get("detail")).and_then(Iterator::collect).map_err(refusal)
    }

    fn register(&self, statement: &Statement) -> Result<()> {
        statement.routines.iter().try_for_each(|routine| routines::register(&self.connection, routine)).map_err(refusal)
    }

    fn read(&self, statement: &Statement, on_row: OnRead<'_>) -> Result<()> {
        self.register(statement)?;
        let mut prepared = self.connection.prepare(&statement.text).map_err(refusal)?;
        let mut rows = prepared.query([]).map_err(refusal)?;
        let mut values = Vec::with_capacity(statement.columns.len());
        while let Some(row) = rows.next().map_err(refusal)? {
            values.clear();
            let decoded = statement.columns.iter().enumerate().try_for_each(|(index, column)| {
                let cell = cell(row.get_ref(index).map_err(refusal)?);
                values.push(cell.value(column.ty()).ok_or_else(|| misfit(column, &cell))?);
                Ok(())
            });
            if on_row(decoded.map(|()| values.as_slice()))?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

impl Source for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn schema(&self, foreign_keys: ForeignKeys) -> Result<Schema> {
        schema::read(&self.connection, foreign_keys).map_err(refusal)
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        schema::describe(&self.connection, sql).map_err(refusal)
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        self.read(statement, &mut |row| on_row(row?))
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        self.read(statement, &mut |row| on_row(row).map(ControlFlow::Continue))
    }

    fn blocks_writers(&self) -> Result<bool> {
        let mode = self.connection.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0));
        Ok(mode.map_err(refusal)? != "wal")
    }

    fn detached(&self, cost: Option<Duration>) -> Result<Option<Box<dyn Source>>> {
        let size = self.path.metadata().map_or(u64::MAX, |file| file.len());
        let copying = Duration::from_nanos(size.saturating_mul(COPY_NANOS_PER_BYTE)) + Duration::from_millis(1);
        if size > LARGEST_COPY || cost.is_some_and(|cost| cost < copying) || !self.blocks_writers()? {
            return Ok(None);
        }
        let mut connection = Connection::open_in_memory().map_err(refusal)?;
        let step =
            Backup::new(&self.connection, &mut connection).and_then(|backup| backup.step(-1)).map_err(refusal)?;
        let copy = Self { connection, path: PathBuf::new(), identity: None };
        Ok((step == StepResult::Done).then(|| Box::new(copy) as Box<dyn Source>))
    }

    fn begin(&self, _: &[&TableSource]) -> Result<()> {
        // The snapshot dates from the first read.
        self.connection.execute_batch("BEGIN; SELECT 1 FROM sqlite_schema LIMIT 0").map_err(refusal)
    }

    fn end(&self) -> Result<()> {
        if self.connection.is_autocommit() { Ok(()) } else { self.connection.execute_batch("COMMIT").map_err(refusal) }
    }

    fn version(&self) -> Result<Version> {
        if identity(&self.path) != self.identity {
            return Err(failure(format!("the SQLite database `{}` was removed or replaced", self.path.display()))
                .with_hint("start again to read the new file")
                .passing());
        }
        let pragma = |name| self.connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0)).map_err(refusal);
        Ok(Version { data: pragma("data_version")?.to_string(), schema: pragma("schema_version")?.to_string() })
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        let handle = self.connection.get_interrupt_handle();
        Box::new(move || handle.interrupt())
    }
}

fn configured(mut connection: Connection) -> rusqlite::Result<Connection> {
    schema::watch_budget(&mut connection)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.execute_batch("PRAGMA cache_size = -32768; SELECT count(*) FROM sqlite_schema")?;
    // With the schema loaded, a misspelt "column" must be an error rather than a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    Ok(connection)
}

/// What tells a file from another that takes its place.
#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// Other systems do not let an open file be replaced.
#[cfg(not(unix))]
fn identity(_: &Path) -> Option<(u64, u64)> {
    None
}

fn cell(value: ValueRef<'_>) -> Cell<'_> {
    match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(integer) => Cell::Integer(integer),
        ValueRef::Real(real) => Cell::Real(real),
        ValueRef::Text(bytes) => str::from_utf8(bytes).map_or(Cell::Blob(bytes), |text| Cell::Text(text.into())),
        ValueRef::Blob(bytes) => Cell::Blob(bytes),
    }
}

pub(crate) fn refusal(error: rusqlite::Error) -> Error {
    let is_busy = error.sqlite_error_code() == Some(rusqlite::ErrorCode::DatabaseBusy);
    let message = match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg,
        other => other.to_string(),
    };
    match Statement::data_fault(&message) {
        Some(fault) => Error::new(ErrorCode::Data, fault)
            .with_hint("correct the row, or convert the column in the mapping's source"),
        None if is_busy => failure(format!("SQLite: {message}")).passing(),
        None => failure(format!("SQLite: {message}")),
    }
}
