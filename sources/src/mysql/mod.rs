//! MySQL and MariaDB servers.

pub(crate) mod address;
mod link;
mod schema;
mod watch;

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::Arc;

use mysql::Row;
use ontide_core::schema::{Schema, TableColumn, TableSource};
use ontide_core::sql::{Dialect, Statement};
use ontide_core::value::{Decimal, SqlType, Value};
use ontide_core::{Error, ErrorCode, Result};

use self::address::Address;
use self::link::Link;
use self::watch::Watch;
use crate::Credentials;
use crate::source::{ForeignKeys, OnRow, OnScanned, Source, Version, misfit};

/// What mappings' SQL and the generated SQL rely on, whatever the server's defaults are. A sort needs room for fifteen
/// rows' keys, and a consumer may be slow.
const SETTINGS: &str = "SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT', time_zone = '+00:00', lc_time_names = 'en_US',
    autocommit = 1, completion_type = 0, sql_auto_is_null = 0, sql_big_selects = 1, sql_select_limit = 18446744073709551615,
    group_concat_max_len = 1073741824, max_sort_length = 16392,
    sort_buffer_size = CAST(GREATEST(@@sort_buffer_size, 16777216) AS UNSIGNED),
    max_error_count = 65535, lock_wait_timeout = 60, net_write_timeout = 86400, wait_timeout = 86400";
/// Without `join_cache_level` it has no hash joins. It would turn a long `IN` list into one, and read the whole index.
const MARIADB: &str = "SET NAMES utf8mb4 COLLATE utf8mb4_nopad_bin; SET max_recursive_iterations = 4294967295,
    optimizer_switch = 'subquery_cache=off', join_cache_level = 4, join_buffer_size = 16777216, join_buffer_space_limit = 268435456,
    in_predicate_conversion_threshold = 0";
const MYSQL: &str = "SET NAMES utf8mb4 COLLATE utf8mb4_0900_bin; SET cte_max_recursion_depth = 4294967295";
const READ_ONLY: &str = "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY";

/// The warnings that mean an incomplete result: a pattern that ran out of steps, a text that was cut, and too many
/// rows examined or rounds of recursion.
const LOSSES: [&str; 6] = ["1139", "1260", "1301", "1406", "1931", "4186"];

pub(crate) struct MySql {
    link: Link,
    watch: RefCell<Watch>,
    in_transaction: Cell<bool>,
}

impl MySql {
    /// `location` is what follows `mysql:`.
    pub fn open(location: &str, credentials: &Credentials) -> Result<Self> {
        let link = Link::open(&Arc::new(Address::parse(location, credentials)?))?;
        let version = link.rows("SELECT VERSION()")?.concat().concat();
        let numbers: Vec<u32> = version.split(['.', '-']).map_while(|part| part.parse().ok()).collect();
        let (oldest, settings) = if version.contains("MariaDB") { ([10, 6, 0], MARIADB) } else { ([8, 0, 22], MYSQL) };
        if numbers[..] < oldest[..] {
            let hint = "use MySQL 8.0.22 or MariaDB 10.6, or a later one";
            return Err(Error::unsupported(format_args!("MySQL {version}")).with_hint(hint));
        }
        link.rows(&[settings, SETTINGS, READ_ONLY].join("; "))?;
        Ok(Self { link, watch: RefCell::default(), in_transaction: Cell::new(false) })
    }

    fn read(
        &self,
        statement: &Statement,
        on_row: &mut impl FnMut(Result<&[Value]>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut values = Vec::with_capacity(statement.columns.len());
        let ending = self
            .link
            .stream(&statement.text, &mut |row| on_row(decode(row, statement, &mut values).map(|()| &values[..])))?;
        let warnings = if ending.warnings > 0 { self.link.rows("SHOW WARNINGS")? } else { Vec::new() };
        match warnings.iter().find(|warning| LOSSES.contains(&warning[1].as_str())) {
            Some(loss) => Err(Error::new(ErrorCode::Data, format!("MySQL's answer is incomplete: {}", loss[2]))
                .with_hint("raise the server's limit, or use `--engine dataflow`")),
            None => Ok(()),
        }
    }
}

impl Source for MySql {
    fn dialect(&self) -> Dialect {
        Dialect::MySql
    }

    fn schema(&self, _: ForeignKeys) -> Result<Schema> {
        schema::read(&self.link)
    }

    fn describe(&self, sql: &str) -> Result<Vec<TableColumn>> {
        schema::describe(&self.link, sql)
    }

    fn run(&self, statement: &Statement, on_row: OnRow<'_>) -> Result<()> {
        self.read(statement, &mut |row| on_row(row?))
    }

    fn scan(&self, statement: &Statement, on_row: OnScanned<'_>) -> Result<()> {
        self.read(statement, &mut |row| on_row(row).map(ControlFlow::Continue))
    }

    fn begin(&self, _: &[&TableSource]) -> Result<()> {
        self.in_transaction.set(true);
        self.link.rows("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY").map(drop)
    }

    fn end(&self) -> Result<()> {
        self.in_transaction.set(false);
        self.link.rows("ROLLBACK").map(drop)
    }

    fn version(&self) -> Result<Version> {
        let mut watch = self.watch.borrow_mut();
        // Counters that are read within a snapshot may be ahead of it.
        if self.in_transaction.get() {
            watch.reading();
        } else {
            watch.observe(self.link.rows(watch::COUNTERS)?);
        }
        Ok(Version { data: watch.generation.to_string(), schema: watch.generation.to_string() })
    }

    fn interrupter(&self) -> Box<dyn Fn() + Send + Sync> {
        let (address, kill) = (self.link.address.clone(), format!("KILL {}", self.link.id));
        Box::new(move || drop(Link::aside(&address, &kill)))
    }
}

fn decode(row: &Row, statement: &Statement, values: &mut Vec<Value>) -> Result<()> {
    values.clear();
    for (at, column) in statement.columns.iter().enumerate() {
        let unfit = |bytes| misfit(column, format_args!("'{}'", String::from_utf8_lossy(bytes)));
        values.push(match link::cell(row, at) {
            None => Value::Null,
            Some(bytes) if column.ty() == SqlType::Binary => Value::Binary(bytes.into()),
            Some(bytes) => {
                match str::from_utf8(bytes).ok().and_then(|text| value(text, column.ty(), statement.is_rounded(at))) {
                    Some(value) => value,
                    None if column.ty() == SqlType::Boolean => {
                        return Err(unfit(bytes)
                            .with_hint("to read `tinyint(1)` as an integer, add `?tinyInt1isBit=false` to the URL"));
                    }
                    None => return Err(unfit(bytes)),
                }
            }
        });
    }
    Ok(())
}

fn value(text: &str, ty: SqlType, is_rounded: bool) -> Option<Value> {
    let number = if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text };
    match ty {
        SqlType::Boolean | SqlType::Integer => Value::parse(number, ty),
        SqlType::Decimal => {
            let decimal = Decimal::from_str_exact(number).ok().or_else(|| is_rounded.then(|| rounded(number))?)?;
            Some(Value::Decimal(decimal.normalize()))
        }
        _ => Value::parse(text, ty),
    }
}

fn rounded(number: &str) -> Option<Decimal> {
    let (whole, fraction) = number.trim_start_matches('-').split_once('.')?;
    let size = crate::postgres::rounded(&[whole, fraction].concat(), -i32::try_from(fraction.len()).ok()?)?;
    Some(if number.starts_with('-') { -size } else { size })
}
