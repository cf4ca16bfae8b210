//! Readings over HTTP, into the project's SQLite file.

pub(super) mod records;
mod table;

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use ontide_core::{Document, Error, ErrorCode, Result};
use rusqlite::{Connection, OpenFlags, TransactionBehavior};
use serde_json::json;
use tokio::task::spawn_blocking;

use self::records::Syntax;
use self::table::{Conflict, Table, refusal};
use super::fault::{Fault, Outcome};
use super::guard::MayWrite;
use super::message::{Parameters, media_type, read_body, utf8};
use super::options::Limits;
use super::pool::Gate;
use super::service::Service;
use super::{lock, message};
use crate::{Settings, text};

/// How many bodies are in memory at once.
const UPLOADS: usize = 8;
/// How long to wait for another program that is writing the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Store {
    path: PathBuf,
    tables: Vec<String>,
    gate: Gate,
    /// SQLite has one writer at a time, and would let the others poll.
    turn: Mutex<()>,
}

/// The file that a URL of SQLite names.
pub(super) fn sqlite_path(url: &str) -> Option<PathBuf> {
    let path = url.trim().trim_start_matches("jdbc:").strip_prefix("sqlite:").filter(|path| *path != ":memory:")?;
    let path = path.strip_prefix("file:").unwrap_or(path);
    let path = path.strip_prefix("//").unwrap_or(path);
    Some(if std::path::Path::new(path).exists() { path } else { path.split('?').next()? }.into())
}

impl Store {
    /// There is none unless a table is writable.
    pub fn open(settings: &Settings, limits: Limits) -> Result<Option<Self>> {
        let tables = settings.serving.writable.clone();
        if tables.is_empty() {
            return Ok(None);
        }
        let path = settings.db_url.as_deref().and_then(sqlite_path).ok_or_else(|| {
            Error::unsupported("`--writable` without an SQLite file").with_hint("give --db-url sqlite:PATH")
        })?;
        let store = Self { path, tables, gate: Gate::new(UPLOADS, limits.waiting), turn: Mutex::default() };
        let failed = |error| invalid(format!("cannot write {}: {error}", store.path.display()));
        match &settings.schema {
            _ if store.path.exists() => {}
            Some(schema) => store.create(&text::read(schema)?)?,
            None => {
                let error = invalid(format!("there is no SQLite database at `{}`", store.path.display()));
                return Err(error.with_hint("give --schema FILE to have it created"));
            }
        }
        let connection = store.connect().map_err(failed)?;
        for name in &store.tables {
            if Table::open(&connection, name).map_err(failed)?.is_none() {
                let error = invalid(format!("`--writable {name}`: {} has no such table", store.path.display()));
                let names = table::names(&connection).map_err(failed)?;
                return Err(error.with_nearest(name, names.iter().map(String::as_str)));
            }
        }
        // Then a long query holds no writer up.
        connection.pragma_update(None, "journal_mode", "WAL").map_err(failed)?;
        Ok(Some(store))
    }

    /// The file appears only with all of its tables.
    fn create(&self, schema: &Document) -> Result<()> {
        let failed = |error: std::io::Error| text::file_error("create", self.path.display(), &error);
        let folder = std::path::Path::new(".").join(self.path.parent().unwrap_or(std::path::Path::new("")));
        let draft = tempfile::Builder::new().prefix(".ontide-").make_in(folder, |name| std::fs::File::create_new(name));
        let draft = draft.map_err(failed)?;
        Connection::open(draft.path())
            .and_then(|connection| connection.execute_batch(schema.text()))
            .map_err(|error| invalid(format!("SQLite refuses {}: {error}", schema.name())))?;
        draft.persist_noclobber(&self.path).map(drop).map_err(|error| failed(error.error))
    }

    /// A connection that was kept could be writing to a file that has been replaced.
    fn connect(&self) -> rusqlite::Result<Connection> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(&self.path, flags)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON")?;
        Ok(connection)
    }

    /// Gives the number of rows that were written, once they are on disk.
    fn write(&self, name: &str, syntax: Syntax, body: &str, conflict: Conflict) -> Outcome<usize> {
        let _turn = lock(&self.turn);
        let mut connection = self.connect().map_err(refusal)?;
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(refusal)?;
        let table = Table::open(&transaction, name).map_err(refusal)?;
        let mut table = table.ok_or_else(|| Fault::not_found(format_args!("the table `{name}` is gone")))?;
        let mut written = 0;
        records::read(syntax, body, &mut |fields| table.insert(fields, conflict).map(|rows| written += rows))?;
        drop(table);
        transaction.commit().map(|()| written).map_err(refusal)
    }
}

fn invalid(message: String) -> Error {
    Error::new(ErrorCode::Setting, message)
}

pub(super) async fn add(
    State(service): State<Arc<Service>>,
    _: MayWrite,
    Path(name): Path<String>,
    request: Request,
) -> Outcome {
    let store = service.store.as_ref().filter(|store| store.tables.iter().any(|own| own.eq_ignore_ascii_case(&name)));
    let store = store.ok_or_else(|| {
        Fault::new(StatusCode::FORBIDDEN, format!("the table `{name}` is not writable\nhint: see --writable"))
    })?;
    let syntax = Syntax::of(&media_type(request.headers())?)?;
    let conflict = match Parameters::of(request.uri())?.one("conflict")? {
        None | Some("fail") => Conflict::Fail,
        Some("replace") => Conflict::Replace,
        Some("ignore") => Conflict::Ignore,
        Some(_) => return Err(Fault::bad_request("`conflict` must be fail, replace or ignore")),
    };
    let (store, permit) = (store.clone(), store.gate.enter().await?);
    let body = read_body(request.into_body(), service.limits.body).await?;
    let written = spawn_blocking(move || {
        let _permit = permit;
        store.write(&name, syntax, utf8(body)?.trim_start_matches('\u{feff}'), conflict)
    });
    let rows = written.await.map_err(|_| Fault::broken_off())??;
    service.metrics.rows_written.fetch_add(rows as u64, Relaxed);
    Ok(message::json(&json!({ "rows": rows })))
}
