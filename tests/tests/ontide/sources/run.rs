//! Connections and statements, and how they fail.

use std::net::TcpListener;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use insta::assert_snapshot;
use ontide_core::plan::Plan;
use ontide_core::schema::{Table, TableColumn, TableSource};
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode};
use ontide_sources::{Credentials, Database};
use ontide_tests::{DIALECTS, TestDatabase};

use crate::sql::{rows, table};

const ENDLESS: &str = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 300000000)";

pub fn refusal(url: &str) -> Error {
    let error = Database::open(url, &Credentials::default()).err().unwrap();
    assert!(!format!("{error} {error:?}").contains("secret"), "{error}");
    error
}

pub fn integers(sql: &str, dialect: Dialect) -> Plan {
    let (source, columns) = (TableSource::Query(sql.into()), vec![TableColumn::declared("n", "bigint", true, dialect)]);
    Plan::scan(Arc::new(Table { source, columns, keys: Vec::new(), foreign_keys: Vec::new() }))
}

#[test]
fn bad_urls_are_refused_without_their_passwords() {
    assert_snapshot!(refusal("jdbc:oracle:thin:me/secret@127.0.0.1"), @r#"
    the database `oracle` is not supported
    hint: write postgres://USER@HOST/DATABASE, mysql://USER@HOST/DATABASE, sqlite:PATH, redis://HOST?keys=PATTERN, or the path of a .csv, .tsv, .json or .jsonl file
    "#);
    assert_snapshot!(refusal("password=secret"), @r#"
    the database URL has no scheme
    hint: write postgres://USER@HOST/DATABASE, mysql://USER@HOST/DATABASE, sqlite:PATH, redis://HOST?keys=PATTERN, or the path of a .csv, .tsv, .json or .jsonl file
    "#);
    assert_snapshot!(refusal("postgres://me:secret@127.0.0.1:port/db"), @r#"
    the PostgreSQL URL is not valid, or has an unknown option
    hint: write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any of `@:/?%` in a part percent-encoded
    "#);
    assert_snapshot!(refusal("postgres://me:a@secret@127.0.0.1/db"), @r#"
    the PostgreSQL URL has more than one `@`
    hint: write an `@` in a user name or password as %40
    "#);
    assert_snapshot!(refusal("postgres://me:secret@127.0.0.1/db?sslmode=strict"), @r#"
    `sslmode` has an unknown value
    hint: write disable, allow, prefer, require, verify-ca or verify-full
    "#);

    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let error = refusal(&format!("postgres://me:secret@{}/db?connect_timeout=1", silent.local_addr().unwrap()));
    assert!(error.message().ends_with("no answer within 1 s"), "{error}");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("missing.db");
    assert!(refusal(&format!("sqlite:{}", path.display())).message().contains("missing.db") && !path.exists());
    std::fs::write(&path, "not a database, though long enough to have the header of one").unwrap();
    assert!(refusal(&format!("sqlite:{}", path.display())).message().contains("not a database"));

    let path = folder.path().join("wide.db");
    let script = "PRAGMA encoding = 'UTF-16le'; CREATE TABLE t (n)";
    rusqlite::Connection::open(&path).unwrap().execute_batch(script).unwrap();
    assert_eq!(refusal(&format!("sqlite:{}", path.display())).code(), ErrorCode::Unsupported);
}

#[test]
fn jdbc_urls_and_credentials_work() {
    let files = TestDatabase::new(Dialect::Postgres, "CREATE SCHEMA plant; CREATE TABLE plant.t (n int)");
    let (login, address) = files.url().split_once("//").unwrap().1.split_once('@').unwrap();
    let mut login = login.split(':').map(str::to_owned);
    let credentials = Credentials { user: login.next(), password: login.next() };
    let database = Database::open(&format!("jdbc:postgresql://{address}?currentSchema=plant&ssl=false"), &credentials);
    assert_eq!(
        database.unwrap().schema().unwrap().tables[0].source,
        TableSource::Named { schema: None, name: "t".into() }
    );

    let files = TestDatabase::new(Dialect::Sqlite, "CREATE TABLE t (n INT)");
    let database = Database::open(&format!("jdbc:{}?journal_mode=WAL", files.url()), &Credentials::default());
    assert_eq!(database.unwrap().schema().unwrap().tables.len(), 1);
}

#[test]
fn a_statement_cannot_write() {
    let script = "CREATE TABLE t (n int); CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'INSERT INTO t VALUES (1) RETURNING n'";
    let files = TestDatabase::new(Dialect::Postgres, script);
    let error = rows(&files.open(), &integers("SELECT f() AS n", Dialect::Postgres)).unwrap_err();
    assert!(error.message().contains("read-only"), "{error}");
}

#[test]
fn a_snapshot_outlasts_commits_and_an_early_stop() {
    for dialect in DIALECTS {
        let journal = if dialect == Dialect::Sqlite { "PRAGMA journal_mode = WAL;" } else { "" };
        let files = TestDatabase::new(dialect, &format!("{journal} CREATE TABLE t (n INT); INSERT INTO t VALUES (1)"));
        let database = files.open();
        let scan = Plan::scan(table(&database, "t"));
        let endless = sql::statement(&integers(&format!("{ENDLESS} SELECT n FROM c"), dialect), dialect).unwrap();
        let seen = database.snapshot(|| {
            files.execute("INSERT INTO t VALUES (2)");
            database.run(&endless, |row| {
                assert!(row[0] <= Value::Integer(1000));
                Ok(if row[0] == Value::Integer(1000) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
            rows(&database, &scan)
        });
        assert_eq!(seen.unwrap().len(), 1, "{dialect:?}");
        assert_eq!(rows(&database, &scan).unwrap().len(), 2);
    }
}

#[test]
fn another_thread_cancels_a_statement() {
    for dialect in DIALECTS {
        let files = TestDatabase::new(dialect, "");
        let database = files.open();
        let canceller = database.canceller();
        let thread = std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(100));
            canceller.cancel();
        });
        let error = rows(&database, &integers(&format!("{ENDLESS} SELECT count(*) AS n FROM c"), dialect)).unwrap_err();
        assert_eq!(error.message(), "the query was cancelled");
        thread.join().unwrap();
    }
}

#[test]
fn a_value_that_does_not_fit_is_named() {
    let mut messages = String::new();
    let sqlite = [
        ("INTEGER", "'many'"),
        ("INTEGER", "1.5"),
        ("BOOLEAN", "2"),
        ("TEXT", "CAST(x'ff' AS TEXT)"),
        ("DATE", "'1/2/2020'"),
        ("TIME", "'noon'"),
        ("TIMESTAMP", "'2020-02-30 00:00:00'"),
        ("TIMESTAMP", "'2020-01-01 o''clock'"),
        ("TIMESTAMP", "'now'"),
        ("TIMESTAMP", "1600000000"),
    ];
    let postgres = [("numeric", "'NaN'"), ("numeric", "1e30"), ("numeric", "1e-30")];
    for (dialect, cases) in [(Dialect::Sqlite, &sqlite[..]), (Dialect::Postgres, &postgres)] {
        let files = TestDatabase::new(dialect, "");
        for (declared, value) in cases {
            files.execute(&format!(
                "DROP TABLE IF EXISTS t; CREATE TABLE t (v {declared}); INSERT INTO t VALUES ({value})"
            ));
            let database = files.open();
            let error = rows(&database, &Plan::scan(table(&database, "t"))).unwrap_err();
            assert_eq!(error.code(), ErrorCode::Data, "{error}");
            messages += &format!("{}\n", error.message());
        }
    }
    assert_snapshot!(messages, @r#"
    column `v` holds 'many', which is not a valid integer
    column `v` holds 1.5, which is not a valid integer
    column `v` holds 2, which is not a valid boolean
    column `v` holds x'FF', which is not a valid text
    column `v` holds '1/2/2020', which is not a valid date
    column `v` of `t` is not a time: noon
    column `v` of `t` is not a timestamp: 2020-02-30 00:00:00
    column `v` of `t` is not a timestamp: 2020-01-01 o'clock
    column `v` of `t` is not a timestamp: now
    column `v` of `t` is not a timestamp: 1600000000
    column `v` holds NaN, which is not a valid decimal
    column `v` holds 100E28 (more than 28 digits), which is not a valid decimal
    column `v` holds 100E-32 (more than 28 digits), which is not a valid decimal
    "#);
}
