//! SQLite's tables, and the keys that can be trusted.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use ontide_core::schema::{ForeignKey, Schema, Storage, Table, TableColumn, TableSource};
use ontide_core::sql::Dialect;
use ontide_core::value::SqlType;
use rusqlite::types::Type;
use rusqlite::{Connection, Result, Row};

use crate::source::ForeignKeys;

/// The steps of SQLite's virtual machine that a look at one table's rows may take: some tens of milliseconds.
const BUDGET: i32 = 2_000_000;
/// How many rows decide the type of a computed column.
const SAMPLE: usize = 1000;

thread_local! {
    static IS_BUDGETED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn read(connection: &Connection, foreign_keys: ForeignKeys) -> Result<Schema> {
    let listing = "SELECT name, type = 'view', sql LIKE '%collate%' FROM sqlite_schema
        WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
    let listed: Vec<(String, bool, bool)> = all(connection, listing, &[], |row| row.try_into())?;
    let any_collation = listed.iter().any(|(_, _, collates)| *collates);
    let mut tables = Vec::new();
    for (name, is_view, collates) in listed {
        let query = format!("SELECT * FROM {}", quoted(&name));
        let source = TableSource::Named { schema: None, name: name.clone() };
        let mut table = Table { source, columns: Vec::new(), keys: Vec::new(), foreign_keys: Vec::new() };
        let read = if is_view {
            declared_columns(connection, &query).map(|mut columns| {
                // A view too slow to sample keeps text in its computed columns.
                let _ = within_budget(|| sample_types(connection, &query, &mut columns));
                table.columns = columns;
            })
        } else {
            read_table(connection, &name, &mut table)
        };
        // A broken view, or a virtual table without its module, troubles only a mapping that names it.
        if read.is_ok() {
            if collates || is_view && any_collation {
                mark_collated(connection, &query, &mut table.columns);
            }
            tables.push(table);
        }
    }
    if foreign_keys != ForeignKeys::Enforced {
        for index in 0..tables.len() {
            tables[index].foreign_keys = read_foreign_keys(connection, &tables[index], &tables, foreign_keys)?;
        }
    }
    Ok(Schema { tables: tables.into_iter().map(Arc::new).collect() })
}

pub(super) fn describe(connection: &Connection, sql: &str) -> Result<Vec<TableColumn>> {
    let sql = sql.trim_end_matches(|c: char| c == ';' || c.is_whitespace());
    let mut columns = declared_columns(connection, sql)?;
    // Only a query can stand in parentheses.
    connection.prepare(&format!("SELECT * FROM ({sql}\n)"))?;
    sample_types(connection, sql, &mut columns)?;
    mark_collated(connection, sql, &mut columns);
    Ok(columns)
}

fn read_table(connection: &Connection, name: &str, table: &mut Table) -> Result<()> {
    let listing = r#"SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?1) WHERE hidden <> 1"#;
    let columns: Vec<(String, String, bool, u32)> = all(connection, listing, &[name], |row| row.try_into())?;
    let listing = r#"SELECT list.name, list.origin = 'pk', info.name
        FROM pragma_index_list(?1) AS list, pragma_index_info(list.name) AS info
        WHERE list."unique" AND NOT list.partial ORDER BY list.origin <> 'pk', list.name, info.seqno"#;
    let indexed: Vec<(String, bool, Option<String>)> = all(connection, listing, &[name], |row| row.try_into())?;
    // A primary key without an index is the rowid. Any other may hold NULLs.
    let is_rowid = !indexed.iter().any(|(_, primary, _)| *primary);
    for (position, (name, declared, not_null, key_position)) in columns.into_iter().enumerate() {
        let rowid = is_rowid && key_position > 0;
        table.columns.push(TableColumn::declared(&name, &declared, !not_null && !rowid, Dialect::Sqlite));
        table.keys.extend(rowid.then(|| vec![position]));
    }
    for index in indexed.chunk_by(|a, b| a.0 == b.0) {
        // The part of an index that is an expression has no name.
        let key: Option<Vec<_>> = index.iter().map(|(_, _, column)| position(table, column.as_deref()?)).collect();
        if let Some(key) = key.filter(|key| !table.keys.contains(key)) {
            table.keys.push(key);
        }
    }
    Ok(())
}

fn declared_columns(connection: &Connection, sql: &str) -> Result<Vec<TableColumn>> {
    let column = |column: rusqlite::Column<'_>| {
        TableColumn::declared(column.name(), column.decl_type().unwrap_or(""), true, Dialect::Sqlite)
    };
    Ok(connection.prepare(sql)?.columns().map(column).collect())
}

/// SQLite gives a computed column no type, so its first values decide.
fn sample_types(connection: &Connection, sql: &str, columns: &mut [TableColumn]) -> Result<()> {
    let untyped = |column: &TableColumn| column.storage == Storage::Other(String::new());
    if !columns.iter().any(untyped) {
        return Ok(());
    }
    let mut seen = vec![Type::Null; columns.len()];
    let mut prepared = connection.prepare(&format!("SELECT * FROM ({sql}\n) LIMIT {SAMPLE}"))?;
    let mut rows = prepared.query([])?;
    while let Some(row) = rows.next()? {
        for (index, seen) in seen.iter_mut().enumerate() {
            *seen = match (*seen, row.get_ref(index)?.data_type()) {
                (Type::Null, only) | (only, Type::Null) => only,
                (a, b) if a == b => a,
                (Type::Integer | Type::Real, Type::Integer | Type::Real) => Type::Real,
                _ => Type::Text,
            };
        }
    }
    for (column, seen) in columns.iter_mut().zip(seen).filter(|(column, _)| untyped(column)) {
        let declared = match seen {
            Type::Integer => "INTEGER",
            Type::Real => "DOUBLE",
            Type::Blob => "BLOB",
            Type::Null | Type::Text => continue,
        };
        *column = TableColumn::declared(&column.name, declared, true, Dialect::Sqlite);
    }
    Ok(())
}

/// Finds the columns under `NOCASE` or `RTRIM` by what a `UNION` with them takes for equal, which works for views too.
fn mark_collated(connection: &Connection, sql: &str, columns: &mut [TableColumn]) {
    for column in columns.iter_mut().filter(|column| column.ty == SqlType::Text && column.storage == Storage::Plain) {
        let probe = format!(
            "SELECT count(*) FROM (SELECT {} FROM ({sql}\n) WHERE 0 UNION SELECT 'a' UNION SELECT 'A' UNION SELECT 'a ')",
            quoted(&column.name)
        );
        if !matches!(connection.query_row(&probe, [], |row| row.get(0)), Ok(3)) {
            column.storage = Storage::Collated;
        }
    }
}

/// SQLite enforces foreign keys only for the writers that ask, so each is checked against the rows. A table too
/// large to check quickly keeps none: they only save work.
fn read_foreign_keys(
    connection: &Connection,
    table: &Table,
    tables: &[Table],
    wanted: ForeignKeys,
) -> Result<Vec<ForeignKey>> {
    let listing = r#"SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?1) ORDER BY id, seq"#;
    let parts: Vec<(i64, String, String, Option<String>)> =
        all(connection, listing, &[name(table)], |row| row.try_into())?;
    let mut keys = BTreeMap::new();
    for parts in parts.chunk_by(|a, b| a.0 == b.0) {
        let key = || {
            let parent = tables.iter().find(|parent| name(parent).eq_ignore_ascii_case(&parts[0].1))?;
            let columns: Vec<_> = parts.iter().map(|part| position(table, &part.2)).collect::<Option<_>>()?;
            let parent_columns: Vec<_> = match parts[0].3 {
                Some(_) => parts.iter().map(|part| position(parent, part.3.as_deref()?)).collect::<Option<_>>()?,
                None => parent.keys.first()?.clone(),
            };
            // SQLite's check converts types and honours collations, so it can pair values that differ.
            let alike = columns.iter().zip(&parent_columns).all(|(&child, &referenced)| {
                let (child, referenced) = (&table.columns[child], &parent.columns[referenced]);
                child.ty == referenced.ty && child.storage == referenced.storage && child.storage != Storage::Collated
            });
            alike.then(|| ForeignKey { columns, parent: parent.source.clone(), parent_columns })
        };
        keys.extend(key().map(|key| (parts[0].0, key)));
    }
    if wanted == ForeignKeys::Satisfied && !keys.is_empty() {
        let check = "SELECT DISTINCT fkid FROM pragma_foreign_key_check(?1)";
        match within_budget(|| all(connection, check, &[name(table)], |row| row.get::<_, i64>(0))) {
            Ok(broken) => keys.retain(|id, _| !broken.contains(id)),
            Err(_) => keys.clear(),
        }
    }
    Ok(keys.into_values().rev().collect())
}

/// Lets `within_budget` interrupt this connection's statements.
pub(super) fn watch_budget(connection: &mut Connection) -> Result<()> {
    connection.progress_handler(BUDGET, Some(|| IS_BUDGETED.get()))
}

fn within_budget<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    IS_BUDGETED.set(true);
    let result = work();
    IS_BUDGETED.set(false);
    result
}

fn all<T>(connection: &Connection, sql: &str, texts: &[&str], read: fn(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
    connection.prepare(sql)?.query_map(rusqlite::params_from_iter(texts), read)?.collect()
}

fn name(table: &Table) -> &str {
    table.source.text()
}

fn position(table: &Table, column: &str) -> Option<usize> {
    table.columns.iter().position(|candidate| candidate.name.eq_ignore_ascii_case(column))
}

fn quoted(name: &str) -> String {
    Dialect::Sqlite.identifier(name)
}
