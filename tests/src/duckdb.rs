//! DuckDB, from its npm package, in one child of the test process.

use std::io::{BufRead, BufReader, Write};
use std::ops::ControlFlow;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Mutex, OnceLock};

use ontide_core::schema::{Schema, TableColumn};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::value::{Decimal, SqlType, Value};
use ontide_core::{Document, Error, ErrorCode, Result};
use ontide_sources::Driver;
use serde_json::json;

type Rows = Vec<Vec<Option<String>>>;

/// A database in the child's memory, by its name.
#[derive(Clone)]
pub(crate) struct DuckDb(pub String);

impl DuckDb {
    pub fn rows(&self, sql: &str) -> Result<Rows> {
        if sql.trim().is_empty() { Ok(Vec::new()) } else { ask(&json!({ "database": self.0, "sql": sql })) }
    }

    pub fn close(&self) {
        let _ = ask(&json!({ "database": self.0 }));
    }
}

fn ask(request: &serde_json::Value) -> Result<Rows> {
    static CHILD: OnceLock<Mutex<(ChildStdin, BufReader<ChildStdout>)>> = OnceLock::new();
    #[expect(clippy::zombie_processes, reason = "it ends when its input closes, with this process")]
    let start = || {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
        let folder = std::env::var("CARGO_MANIFEST_DIR").map_or_else(|_| folder.to_owned(), |own| own + "/..");
        let mut node = Command::new("node");
        node.args(["--input-type=module", "--eval", include_str!("duckdb.mjs")]).current_dir(folder);
        let mut child = node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("Node.js");
        Mutex::new((child.stdin.take().expect("a pipe"), BufReader::new(child.stdout.take().expect("a pipe"))))
    };
    let mut line = String::new();
    {
        let (input, output) = &mut *CHILD.get_or_init(start).lock().expect("no panic in a request");
        let _ = input.write_all(format!("{request}\n").as_bytes()).and_then(|()| output.read_line(&mut line));
    }
    let mut reply: serde_json::Value = serde_json::from_str(&line).expect("DuckDB, which `npm ci` installs");
    match reply["error"].as_str() {
        Some(error) => Err(Error::new(ErrorCode::Source, format!("DuckDB: {error}"))),
        None => Ok(serde_json::from_value(reply["rows"].take()).expect("rows of texts")),
    }
}

impl Driver for DuckDb {
    fn dialect(&self) -> Dialect {
        Dialect::DuckDb
    }

    /// From DDL, as `translate --schema` gets it.
    fn schema(&self) -> Result<Schema> {
        let tables = "SELECT sql, table_oid FROM duckdb_tables()";
        let rows = self.rows(&format!(
            "SELECT sql FROM ({tables} UNION ALL SELECT sql, index_oid FROM duckdb_indexes()) ORDER BY table_oid"
        ))?;
        let ddl: String = rows.into_iter().flatten().flatten().collect();
        Schema::from_ddl(&Document::new("schema.sql", &ddl), Dialect::DuckDb)
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        let column = |row: Vec<Option<String>>| {
            let [name, declared] = [0, 1].map(|at| row[at].as_deref().unwrap_or_default());
            TableColumn::declared(name, declared, true, Dialect::DuckDb)
        };
        Ok(self.rows(&format!("DESCRIBE SELECT * FROM ({sql}\n)"))?.into_iter().map(column).collect())
    }

    fn run(&self, statement: &Statement, on_row: &mut dyn FnMut(&[Value]) -> Result<ControlFlow<()>>) -> Result<()> {
        for row in self.rows(&statement.text)? {
            let read = |(text, column): (&Option<String>, &ontide_core::expr::Column)| match text {
                Some(text) => value(text, column.ty())
                    .ok_or_else(|| Error::new(ErrorCode::Data, format!("DuckDB gave {text} as {:?}", column.ty()))),
                None => Ok(Value::Null),
            };
            if on_row(&row.iter().zip(&statement.columns).map(read).collect::<Result<Vec<_>>>()?)?.is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Dates and times come as counts, whose infinities are the greatest one and its negative.
fn value(text: &str, ty: SqlType) -> Option<Value> {
    let micros = || text.parse().ok().map(|count| if count == -i64::MAX { i64::MIN } else { count });
    match ty {
        SqlType::Date => text.parse().ok().map(|days| Value::Date(if days == -i32::MAX { i32::MIN } else { days })),
        SqlType::Time => micros().map(Value::Time),
        SqlType::Timestamp => micros().map(Value::Timestamp),
        SqlType::TimestampTz => micros().map(Value::TimestampTz),
        SqlType::Decimal => text.parse().ok().map(|number: Decimal| Value::Decimal(number.normalize())),
        _ => Value::parse(text, ty),
    }
}
