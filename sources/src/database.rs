//! A connection to any kind of database.

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ontide_core::schema::{Schema, Table, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use crate::follow::{FollowOptions, Follower};
use crate::loaded::Loaded;
use crate::mysql::MySql;
use crate::postgres::Postgres;
use crate::source::{ForeignKeys, Source, failure};
use crate::sqlite::Sqlite;
use crate::{file, redis};

const FORMS: &str = "write postgres://USER@HOST/DATABASE, mysql://USER@HOST/DATABASE, sqlite:PATH, \
                     redis://HOST?keys=PATTERN, or the path of a .csv, .tsv, .json or .jsonl file";

/// A login. Each part that is given overrides the URL's.
#[derive(Clone, Default)]
pub struct Credentials {
    pub user: Option<String>,
    pub password: Option<String>,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").field("user", &self.user).finish_non_exhaustive()
    }
}

/// A read-only connection.
pub struct Database {
    pub(crate) source: Box<dyn Source>,
    canceller: Canceller,
    in_snapshot: Cell<bool>,
}

impl Database {
    /// Connects to `postgres://…`, `mysql://…`, `mariadb://…`, `sqlite:PATH`, or the `jdbc:` form of one of them.
    ///
    /// `redis://…` and the path of a CSV, TSV, JSON or JSON Lines file give an SQLite database of one table, which is
    /// named after the keys or the file. All of a process's connections to one of these share a copy of its rows.
    pub fn open(url: &str, credentials: &Credentials) -> Result<Self> {
        Self::connect(url, None, credentials)
    }

    /// Like [`open`](Self::open), but the one table of a file or of Redis is called `name`.
    pub fn open_as(url: &str, name: &str, credentials: &Credentials) -> Result<Self> {
        Self::connect(url, Some(name), credentials)
    }

    /// The URL, with any relative path in it taken from a folder.
    pub fn url_from(folder: &Path, url: &str) -> String {
        match split_url(url) {
            Ok((scheme, path)) if scheme == "sqlite" && path != ":memory:" => {
                format!("sqlite:{}", folder.join(path.strip_prefix("//").unwrap_or(path)).display())
            }
            _ if file::is_path(url) => match file::split(url) {
                (path, "") => folder.join(path).display().to_string(),
                (path, options) => format!("{}?{options}", folder.join(path).display()),
            },
            _ => url.to_owned(),
        }
    }

    fn connect(url: &str, table: Option<&str>, credentials: &Credentials) -> Result<Self> {
        if file::is_path(url)
            && let Some(description) = file::describe(url, table)?
        {
            return Ok(Self::over(Box::new(Loaded::open(description)?)));
        }
        let (scheme, rest) = split_url(url)?;
        let source: Box<dyn Source> = match scheme.as_str() {
            "postgres" | "postgresql" => Box::new(Postgres::open(rest, credentials)?),
            "mysql" | "mariadb" => Box::new(MySql::open(rest, credentials)?),
            "duckdb" => {
                let hint = "`ontide translate --dialect duckdb --schema FILE` prints SQL to run in DuckDB";
                return Err(Error::unsupported("connecting to DuckDB").with_hint(hint));
            }
            "sqlite" => Box::new(Sqlite::open(rest)?),
            "redis" => Box::new(Loaded::open(redis::describe(rest, table, credentials)?)?),
            "rediss" => return Err(Error::unsupported("Redis over TLS").with_hint("connect through a tunnel")),
            other => return Err(Error::unsupported(format_args!("the database `{other}`")).with_hint(FORMS)),
        };
        Ok(Self::over(source))
    }

    pub(crate) fn over(source: Box<dyn Source>) -> Self {
        let canceller = Canceller { cancelled: Arc::default(), interrupt: source.interrupter().into() };
        Self { source, canceller, in_snapshot: Cell::new(false) }
    }

    pub fn dialect(&self) -> Dialect {
        self.source.dialect()
    }

    /// The tables and views, with the keys that their rows satisfy now.
    pub fn schema(&self) -> Result<Schema> {
        self.snapshot(|| self.source.schema(ForeignKeys::Satisfied))
    }

    /// The tables and views with the keys that they declare, for writing mappings. The rows may break the foreign keys.
    pub fn declared_schema(&self) -> Result<Schema> {
        self.snapshot(|| self.source.schema(ForeignKeys::Declared))
    }

    /// The schema for plans that outlive changes: it has no key that a later change could break.
    pub fn enforced_schema(&self) -> Result<Schema> {
        self.snapshot(|| self.source.schema(ForeignKeys::Enforced))
    }

    /// The [enforced schema](Self::enforced_schema) as a follower sees it, for which a file's unfinished last row does
    /// not exist. The connection reads as a follower from then on.
    pub fn followed_schema(&self) -> Result<Schema> {
        self.source.expect_changes();
        self.enforced_schema()
    }

    /// The columns of a file or of Redis whose values are ambiguous or faulty, each with the error of reading it.
    pub fn doubts(&self) -> Result<Vec<(String, Error)>> {
        self.unless_cancelled(|| self.source.doubts())
    }

    /// The columns of a query.
    pub fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        self.unless_cancelled(|| self.source.describe(sql))
    }

    /// Passes each row of a statement to `on_row` as it arrives, until that breaks off or fails.
    pub fn run(
        &self,
        statement: &Statement,
        mut on_row: impl FnMut(&[Value]) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.unless_cancelled(|| {
            self.source.run(statement, &mut |row| self.canceller.check().and_then(|()| on_row(row)))
        })
    }

    /// Whatever `read` asks of this database sees one committed state.
    pub fn snapshot<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        self.snapshot_of(&[], read)
    }

    pub(crate) fn snapshot_of<T>(&self, tables: &[&TableSource], read: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.in_snapshot.replace(true) {
            return read();
        }
        let result = self.unless_cancelled(|| self.source.begin(tables)).and_then(|()| read());
        self.in_snapshot.set(false);
        let ended = self.source.end();
        result.and_then(|value| ended.map(|()| value))
    }

    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// Follows some columns of some tables, each given by its position.
    pub fn follow(self, scans: &[(Arc<Table>, Vec<usize>)]) -> Result<Follower> {
        self.follow_with(scans, FollowOptions::default())
    }

    pub fn follow_with(self, scans: &[(Arc<Table>, Vec<usize>)], options: FollowOptions) -> Result<Follower> {
        Follower::new(self, scans, options)
    }

    pub(crate) fn unless_cancelled<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.canceller.check()?;
        work().map_err(|error| self.canceller.check().err().unwrap_or(error))
    }
}

/// A URL's scheme in lower case, and what follows its colon.
pub(crate) fn split_url(url: &str) -> Result<(String, &str)> {
    let url = url.trim();
    let is_scheme = |text: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
    let parts = url.strip_prefix("jdbc:").unwrap_or(url).split_once(':').filter(|(scheme, _)| is_scheme(scheme));
    let Some((scheme, rest)) = parts else {
        return Err(Error::new(ErrorCode::Setting, "the database URL has no scheme").with_hint(FORMS));
    };
    Ok((scheme.to_ascii_lowercase(), rest))
}

/// Stops a database's work from another thread.
#[derive(Clone)]
pub struct Canceller {
    cancelled: Arc<AtomicBool>,
    interrupt: Arc<dyn Fn() + Send + Sync>,
}

impl Canceller {
    /// Makes the running statement fail, and every later one.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::SeqCst);
        (self.interrupt)();
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::SeqCst) { Err(failure("the query was cancelled")) } else { Ok(()) }
    }
}
