//! Plans as SQL text.
//!
//! The SQL computes exactly what the plan means. What SQLite lacks, the statement asks to have registered; what
//! another database lacks, [`split`] leaves to the dataflow.

mod block;
mod duckdb;
mod expansion;
mod fragment;
mod keywords;
mod mysql;
mod names;
mod postgres;
mod regex;
mod scalar;
mod split;
mod sqlite;
mod syntax;
mod translation;
mod write;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub(crate) use split::{Home, Sites, Splitter, table_of};
pub use split::{Split, split};
pub use sqlite::{Cell, Routine};
pub use translation::{Translation, translate};

use crate::expr::Column;
use crate::plan::{Plan, Scan};
use crate::schema::Table;
use crate::{Error, Result};

/// A database's variety of SQL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    #[default]
    Postgres,
    Sqlite,
    /// MySQL 8 and MariaDB.
    MySql,
    DuckDb,
}

impl Dialect {
    pub const ALL: &[Self] = &[Self::Postgres, Self::Sqlite, Self::MySql, Self::DuckDb];

    /// What users call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "postgres",
            Self::Sqlite => "sqlite",
            Self::MySql => "mysql",
            Self::DuckDb => "duckdb",
        }
    }

    /// A name as SQL must spell it, quoted only if need be.
    pub fn identifier(self, name: &str) -> String {
        let quote = if self == Self::MySql { "`" } else { "\"" };
        if self.syntax().is_bare(name) {
            name.to_owned()
        } else {
            format!("{quote}{}{quote}", name.replace(quote, &quote.repeat(2)))
        }
    }

    fn syntax(self) -> &'static dyn syntax::Syntax {
        match self {
            Self::Postgres => &postgres::Postgres,
            Self::Sqlite => &sqlite::Sqlite,
            Self::MySql => &mysql::MySql,
            Self::DuckDb => &duckdb::DuckDb,
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Takes a [name](Dialect::name) in any case, or `postgresql` or `mariadb`.
impl FromStr for Dialect {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let others = [("postgresql", Self::Postgres), ("mariadb", Self::MySql)];
        let mut known = Self::ALL.iter().map(|&dialect| (dialect.name(), dialect)).chain(others);
        known.find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, dialect)| dialect).ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|dialect| dialect.name())).join(", ");
            Error::unsupported(format_args!("the dialect `{text}`")).with_hint(format!("choose one of {names}"))
        })
    }
}

/// A query, and what it takes to run it and read its rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statement {
    pub text: String,
    /// The plan's columns. If it has none, the text still selects one, which means nothing.
    pub columns: Vec<Column>,
    /// The functions to register on SQLite first. Without any, the text is self-contained.
    pub routines: Vec<Routine>,
    /// What it scans, with the types and keys that it relies on.
    pub tables: Vec<Arc<Table>>,
    computed: Vec<bool>,
}

impl Statement {
    /// Whether a decimal column comes from arithmetic, so that digits past the 28th are rounded off, not refused.
    pub fn is_rounded(&self, column: usize) -> bool {
        self.computed[column]
    }

    /// The description of a bad value, if a database's error message is a statement's way to report one.
    pub fn data_fault(message: &str) -> Option<String> {
        sqlite::data_fault(message)
    }
}

/// The one statement that computes a plan. Refuses, by name, whatever the database cannot compute exactly.
pub fn statement(plan: &Plan, dialect: Dialect) -> Result<Statement> {
    let thinned = crate::optimize::at_turning_points(plan);
    let plan = thinned.as_ref().unwrap_or(plan);
    expansion::check(plan, dialect)?;
    write::statement(plan, dialect, syntax::Purpose::Answer)
}

/// The statement for a scan. A value that does not fit its type is returned as it is, and does not stop the rest.
pub fn lenient_scan(scan: Scan, dialect: Dialect) -> Result<Statement> {
    write::statement(&Plan::Scan(scan), dialect, syntax::Purpose::Scan)
}

/// A plan as the source of a mapping: timestamps stay as SQLite stores them, and distinct column names are kept.
pub(crate) fn source_query(plan: &Plan, dialect: Dialect) -> Result<Statement> {
    write::statement(plan, dialect, syntax::Purpose::Source)
}
