//! PostgreSQL servers.

mod address;
mod decode;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
pub(crate) mod replication;
mod schema;
mod tls;
mod writer;

use std::error::Error as _;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::{Error, ErrorCode, Result};
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, Row};

pub(crate) use self::decode::rounded;
use self::replication::Reader;
use self::tls::Tls;
pub use self::writer::PostgresWriter;
use crate::Credentials;
use crate::source::{ForeignKeys, OnRow, OnScanned, Source, Version, failure};

/// What generated SQL relies on. Compiling its long expressions would take more time than it saves, hence no JIT.
const SETTINGS: &str = "SET standard_conforming_strings = on;
    SET TimeZone = 'UTC'; SET DateStyle = 'ISO'; SET IntervalStyle = 'postgres'; SET extra_float_digits = 3;
    SET bytea_output = 'hex'; SET jit = off";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long the rest of an unwanted result may take to arrive before the server is told to stop.
const PATIENCE: Duration = Duration::from_millis(20);
/// The most rows taken from the connection at a time.
const BATCH: usize = 256;

type Outcome<T> = std::result::Result<T, tokio_postgres::Error>;

pub(crate) struct Postgres {
    client: Client,
    runtime: Runtime,
    /// What made the connection.
    config: Config,
    tls: Tls,
    in_transaction: AtomicBool,
}

impl Postgres {
    /// `location` is what follows `postgres:`.
    pub fn open(location: &str, credentials: &Credentials) -> Result<Self> {
        let postgres = Self::open_for_writing(location, credentials)?;
        postgres.execute("SET default_transaction_read_only = on")?;
        Ok(postgres)
    }

    fn open_for_writing(location: &str, credentials: &Credentials) -> Result<Self> {
        let (config, tls) = address::parse(location, credentials)?;
        let (tls, modes) = tls.resolve()?;
        let is_local = !config.get_hosts().iter().any(|host| matches!(host, Host::Tcp(_)));
        let modes = if is_local && config.get_hostaddrs().is_empty() { &[SslMode::Disable] } else { modes };
        Self::connect(config, tls, modes)
    }

    /// Another connection like this one.
    fn twin(&self) -> Result<Self> {
        Self::connect(self.config.clone(), self.tls.clone(), &[self.config.get_ssl_mode()])
    }

    fn connect(mut config: Config, tls: Tls, modes: &[SslMode]) -> Result<Self> {
        let runtime = runtime().map_err(|error| failure(format!("cannot start network I/O: {error}")))?;
        let limit = config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
        let server = address::show(&config);
        let connect = async {
            let mut outcome = config.ssl_mode(modes[0]).connect(tls.clone()).await;
            if let (Err(error), Some(mode)) = (&outcome, modes.get(1))
                && (error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) || is_about_tls(error))
                && let Ok(second) = config.ssl_mode(*mode).connect(tls.clone()).await
            {
                outcome = Ok(second);
            }
            let (client, connection) = outcome?;
            let version = connection.parameter("server_version").unwrap_or_default().to_owned();
            tokio::spawn(connection);
            client.batch_execute(SETTINGS).await?;
            Ok((client, version))
        };
        let unreachable = |why| failure(format!("cannot connect to PostgreSQL at {server}: {why}"));
        let (client, version) = runtime
            .block_on(async { timeout(limit, connect).await })
            .map_err(|_| unreachable(format!("no answer within {} s", limit.as_secs())).passing())?
            .map_err(|error| classified(unreachable(cause(&error)), &error))?;
        // Older servers extract the fields of a timestamp as doubles, which lose microseconds.
        if version.split('.').next().and_then(|major| major.parse::<u32>().ok()).is_some_and(|major| major < 14) {
            return Err(Error::unsupported(format_args!("PostgreSQL {version}")).with_hint("use version 14 or later"));
        }
        Ok(Self { client, runtime, config, tls, in_transaction: AtomicBool::new(false) })
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.runtime.block_on(self.client.batch_execute(sql)).map_err(refusal)
    }

    fn query(&self, sql: &str, parameters: &[(&(dyn ToSql + Sync), Type)]) -> Result<Vec<Row>> {
        self.runtime.block_on(self.client.query_typed(sql, parameters)).map_err(refusal)
    }

    /// Keeps a failure or a cancellation of `work` from spoiling the transaction around it.
    fn shielded<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.in_transaction.load(Ordering::Relaxed) {
            return work();
        }
        self.execute("SAVEPOINT statement")?;
        let result = work();
        let restored = self.execute("ROLLBACK TO statement; RELEASE statement");
        result.and_then(|value| restored.map(|()| value))
    }

    fn stream(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        let no_parameters: [(&(dyn ToSql + Sync), Type); 0] = [];
        let rows = self.runtime.block_on(self.client.query_typed_raw(&statement.text, no_parameters));
        let mut batches = pin!(rows.map_err(refusal)?.ready_chunks(BATCH));
        let mut values = Vec::with_capacity(statement.columns.len());
        // `on_row` runs outside the runtime, so it is free to block.
        while let Some(batch) = self.runtime.block_on(batches.next()) {
            for row in batch {
                let row = row.map_err(refusal)?;
                let flow = decode::row(&row, statement, &mut values).and_then(|()| on_row(&values));
                if !matches!(flow, Ok(flow) if flow.is_continue()) {
                    self.runtime.block_on(self.abandon(batches));
                    return flow.map(|_| ());
                }
            }
        }
        Ok(())
    }

    /// Ends a result that is no longer wanted, leaving the connection ready for the next statement.
    async fn abandon(&self, mut batches: impl Stream<Item = Vec<Outcome<Row>>> + Unpin) {
        let mut ends_in_error = async || {
            while let Some(batch) = batches.next().await {
                if batch.iter().any(Outcome::is_err) {
                    return true;
                }
            }
            false
        };
        if timeout(PATIENCE, ends_in_error()).await.is_err() {
            let sent = timeout(CONNECT_TIMEOUT, self.client.cancel_token().cancel_query(self.tls.clone())).await;
            if !ends_in_error().await && matches!(sent, Ok(Ok(()))) {
                // The request is still on its way, and must not hit the next statement.
                let _ = self.client.batch_execute("SELECT pg_sleep(0.25)").await;
            }
        }
    }
}

impl Source for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn schema(&self, _: ForeignKeys) -> Result<Schema> {
        schema::read(self)
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        self.shielded(|| schema::describe(self, sql))
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        self.shielded(|| self.stream(statement, on_row))
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        const HEADER: usize = 19;
        let start = async {
            let described = self.client.prepare(&statement.text).await?;
            let rows = self.client.copy_out(&format!("COPY ({}\n) TO STDOUT (FORMAT binary)", statement.text)).await?;
            Ok((Vec::from_iter(described.columns().iter().map(|column| column.type_().clone())), rows))
        };
        let (types, rows) = self.runtime.block_on(start).map_err(refusal)?;
        let mut batches = pin!(rows.ready_chunks(BATCH));
        let (mut values, mut header) = (Vec::new(), HEADER);
        while let Some(batch) = self.runtime.block_on(batches.next()) {
            // Each message is a row or the trailer, and the first starts with the header.
            for message in batch {
                let message = message.map_err(refusal)?;
                let mut row = Reader(&message);
                row.take(std::mem::take(&mut header))?;
                if row.u16()? != u16::MAX {
                    on_row(decode::copied(row, &types, statement, &mut values).map(|()| values.as_slice()))?;
                }
            }
        }
        Ok(())
    }

    fn as_postgres(&self) -> Option<&Postgres> {
        Some(self)
    }

    fn begin(&self, tables: &[&TableSource]) -> Result<()> {
        // A table that is truncated or rewritten after the snapshot looks empty in it, so the locks come first.
        let mut sql = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;".to_owned();
        let lockable = schema::lockable(self, tables)?;
        if !lockable.is_empty() {
            sql += &format!("LOCK {} IN ACCESS SHARE MODE;", lockable.join(", "));
        }
        self.in_transaction.store(true, Ordering::Relaxed);
        self.execute(&(sql + "SELECT"))
    }

    fn end(&self) -> Result<()> {
        self.in_transaction.store(false, Ordering::Relaxed);
        self.execute("ROLLBACK")
    }

    fn version(&self) -> Result<Version> {
        // The snapshot moves whenever a transaction that wrote anything ends, on a standby too.
        let snapshot: String = self.query("SELECT txid_current_snapshot()::text", &[])?[0].get(0);
        Ok(Version { data: snapshot.clone(), schema: snapshot })
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        let (token, tls) = (self.client.cancel_token(), self.tls.clone());
        Box::new(move || {
            // A thread of its own, since the caller may be inside another runtime.
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    let request = async { timeout(CONNECT_TIMEOUT, token.cancel_query(tls.clone())).await };
                    let _ = runtime().map(|runtime| runtime.block_on(request));
                });
            });
        })
    }
}

fn runtime() -> std::io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

fn cause(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}

/// Marks `fault` as passing if its `origin` is.
fn classified(fault: Error, origin: &tokio_postgres::Error) -> Error {
    let is_passing = match origin.code() {
        Some(state) => is_passing_state(state.code()),
        None => origin.is_closed() || io_fault(origin).is_some() && !is_about_tls(origin),
    };
    if is_passing { fault.passing() } else { fault }
}

fn io_fault(error: &tokio_postgres::Error) -> Option<&std::io::Error> {
    error.source()?.downcast_ref()
}

fn is_about_tls(error: &tokio_postgres::Error) -> bool {
    io_fault(error).is_some_and(|fault| fault.kind() == std::io::ErrorKind::InvalidData)
}

/// Connections, conflicts between transactions, lack of resources, shutdowns and time-outs, and locks.
fn is_passing_state(state: &str) -> bool {
    ["08", "40", "53", "57", "55P03", "55006", "25P03"].iter().any(|class| state.starts_with(class))
}

fn refusal(error: tokio_postgres::Error) -> Error {
    let is_data_exception = error.code().map(SqlState::code).is_some_and(|code| code.starts_with("22"));
    let code = if is_data_exception { ErrorCode::Data } else { ErrorCode::Source };
    let refusal = classified(Error::new(code, format!("PostgreSQL: {}", cause(&error))), &error);
    match error.as_db_error().and_then(|error| error.hint()) {
        Some(hint) => refusal.with_hint(hint),
        None => refusal,
    }
}
