//! Real databases for tests. Each is new, and goes away when it is dropped.
//!
//! The first PostgreSQL database starts a throwaway server on loopback, which ends with the process. To use a running
//! server instead, set `ONTIDE_TEST_POSTGRES` to a superuser's URL, such as `postgres://postgres@127.0.0.1:5432`.
//! MySQL's dialect is run on a throwaway MariaDB, or on the server of `ONTIDE_TEST_MYSQL`, and DuckDB's in a child process.

mod duckdb;
mod mariadb;
mod portable;
mod redis;
mod server;

use std::sync::atomic::{AtomicUsize, Ordering};

use ontide_core::sql::Dialect;
use ontide_sources::{Credentials, Database};
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use tokio_postgres::{Client, NoTls};

use self::duckdb::DuckDb;
pub use self::mariadb::MariaDbServer;
pub use self::portable::portable;
pub use self::redis::RedisServer;
pub use self::server::TestServer;

/// The databases that Ontide can both follow and write to.
pub const DIALECTS: [Dialect; 2] = [Dialect::Postgres, Dialect::Sqlite];

/// A database, with a connection that writes to it.
pub struct TestDatabase {
    url: String,
    writer: Writer,
}

enum Writer {
    Postgres { session: Session, name: Option<String> },
    Sqlite { connection: rusqlite::Connection, _folder: TempDir },
    MariaDb(mariadb::Session),
    DuckDb(DuckDb),
}

/// The collation under which MariaDB's own SQL tells strings apart as the other databases do.
pub const EXACT: &str = "utf8mb4_nopad_bin";
/// Its usual one, which ignores case, accents and spaces at the end.
pub const LOOSE: &str = "utf8mb4_general_ci";

impl TestDatabase {
    /// Makes a database and runs a script in it, with its types made [`portable`]. MariaDB's collation is [`EXACT`].
    pub fn new(dialect: Dialect, script: &str) -> Self {
        let database = if dialect == Dialect::MySql {
            Self::collated(EXACT, "")
        } else if dialect == Dialect::DuckDb {
            Self { url: "duckdb:".to_owned(), writer: Writer::DuckDb(DuckDb(new_name())) }
        } else if dialect == Dialect::Sqlite {
            let folder = TempDir::new().expect("a temporary folder");
            let path = folder.path().join("test.db");
            let connection = rusqlite::Connection::open(&path).expect("a new SQLite file");
            connection.execute_batch("PRAGMA synchronous = OFF; PRAGMA user_version = 1").expect("a writable file");
            Self { url: format!("sqlite:{}", path.display()), writer: Writer::Sqlite { connection, _folder: folder } }
        } else {
            let name = new_name();
            let created = Session::open(&server::url("postgres")).execute(&format!("CREATE DATABASE {name}"));
            created.expect("a new PostgreSQL database");
            let url = server::url(&name);
            Self { writer: Writer::Postgres { session: Session::open(&url), name: Some(name) }, url }
        };
        database.execute(&portable(script, dialect));
        database
    }

    /// Makes a MariaDB database with a default collation, and runs a script in it as it is.
    pub fn collated(collation: &str, script: &str) -> Self {
        Self::at_mysql(&MariaDbServer::shared_url(), collation, script)
    }

    pub fn on_mariadb(server: &MariaDbServer, collation: &str, script: &str) -> Self {
        Self::at_mysql(&server.url, collation, script)
    }

    fn at_mysql(url: &str, collation: &str, script: &str) -> Self {
        let (name, session) = (new_name(), mariadb::Session::open(url));
        let is_mysql = session.rows("SELECT 1 WHERE VERSION() LIKE '%MariaDB%'").is_ok_and(|rows| rows.is_empty());
        let collation = if is_mysql && collation == EXACT { "utf8mb4_0900_bin" } else { collation };
        session
            .rows(&format!("CREATE DATABASE {name} COLLATE {collation}; USE {name}"))
            .expect("a new MariaDB database");
        let database = Self { url: format!("{url}/{name}"), writer: Writer::MariaDb(session) };
        database.execute(script);
        database
    }

    /// The rows of some SQL as a client of MariaDB gets them, in a new session with the server's defaults.
    pub fn as_client(&self, sql: &str) -> Result<Vec<Vec<Option<String>>>, String> {
        mariadb::Session::bare(&self.url).rows(sql)
    }

    /// Runs a script in the first database of a test's own server.
    pub fn on(server: &TestServer, script: &str) -> Self {
        let url = format!("{}/postgres", server.url);
        let database = Self { writer: Writer::Postgres { session: Session::open(&url), name: None }, url };
        database.execute(script);
        database
    }

    /// What `--db-url` takes.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Ontide's own connection.
    pub fn open(&self) -> Database {
        if let Writer::DuckDb(duckdb) = &self.writer {
            return Database::with_driver(duckdb.clone());
        }
        Database::open(&self.url, &Credentials::default()).unwrap_or_else(|error| panic!("{error}"))
    }

    /// Runs a script, always on the same connection, so a transaction can span calls.
    pub fn execute(&self, script: &str) {
        self.try_execute(script).unwrap_or_else(|error| panic!("{error}\nin: {script:.2000}"));
    }

    pub fn try_execute(&self, script: &str) -> Result<(), String> {
        match &self.writer {
            Writer::Postgres { session, .. } => session.execute(script),
            Writer::Sqlite { connection, .. } => connection.execute_batch(script).map_err(|error| error.to_string()),
            Writer::MariaDb(session) => session.rows(script).map(drop),
            Writer::DuckDb(duckdb) => duckdb.rows(script).map(drop).map_err(|error| error.to_string()),
        }
    }
}

fn new_name() -> String {
    static MADE: AtomicUsize = AtomicUsize::new(0);
    format!("ontide_{}_{}", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed))
}

impl Drop for TestDatabase {
    fn drop(&mut self) {
        if let Writer::DuckDb(duckdb) = &self.writer {
            duckdb.close();
        }
        // A throwaway server takes its databases with it.
        if let (Writer::Postgres { name: Some(name), .. }, true) = (&self.writer, server::is_borrowed()) {
            let _ = Session::open(&server::url("postgres")).execute(&format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

struct Session {
    client: Client,
    runtime: Runtime,
}

impl Session {
    fn open(url: &str) -> Self {
        let runtime = Builder::new_current_thread().enable_all().build().expect("a runtime");
        let (client, connection) = runtime.block_on(tokio_postgres::connect(url, NoTls)).expect("a PostgreSQL server");
        runtime.spawn(connection);
        Self { client, runtime }
    }

    fn execute(&self, script: &str) -> Result<(), String> {
        let describe =
            |error: tokio_postgres::Error| error.as_db_error().map_or(error.to_string(), ToString::to_string);
        self.runtime.block_on(self.client.batch_execute(script)).map_err(describe)
    }
}
