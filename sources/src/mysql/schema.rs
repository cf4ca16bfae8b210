//! MySQL's catalogue, and the keys in it that can be trusted.

use std::ops::ControlFlow;
use std::sync::Arc;

use indexmap::IndexMap;
use mysql::Column;
use mysql::consts::ColumnType;
use ontide_core::Result;
use ontide_core::schema::{ForeignKey, Schema, Storage, Table, TableColumn, TableSource};
use ontide_core::sql::Dialect;

use super::link::Link;

/// A table's database and name.
type Key = (String, String);

/// The tables of the URL's database, by their bare names and by their full ones. If it names none, those of all.
pub(super) fn read(link: &Link) -> Result<Schema> {
    let own = link.rows("SELECT DATABASE()")?.concat().concat();
    let scope = match own.is_empty() {
        true => "TABLE_SCHEMA NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')",
        false => "TABLE_SCHEMA = DATABASE()",
    };
    let list = |fields: &str, view: &str, rest: &str| {
        let sql =
            format!("SELECT TABLE_SCHEMA, TABLE_NAME, {fields} FROM information_schema.{view} WHERE {scope} {rest}");
        let keyed = |mut row: Vec<String>| ((row.remove(0), row.remove(0)), row);
        link.rows(&sql).map(|rows| rows.into_iter().map(keyed))
    };
    let mut tables = IndexMap::<Key, Table>::new();
    let fields = "COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, COLLATION_NAME";
    for (key, row) in list(fields, "COLUMNS", "ORDER BY 1, 2, ORDINAL_POSITION")? {
        let table = tables.entry(key).or_insert_with_key(|key| Table {
            source: source(key),
            columns: Vec::new(),
            keys: Vec::new(),
            foreign_keys: Vec::new(),
        });
        table.columns.push(column(link, &row[0], &row[1], row[2] == "YES", &row[3]));
    }

    let mut keys = IndexMap::<(Key, String), Vec<String>>::new();
    let rest = "AND NON_UNIQUE = 0 ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX";
    for (key, row) in list("INDEX_NAME, COLUMN_NAME", "STATISTICS", rest)? {
        keys.entry((key, row[0].clone())).or_default().push(row[1].clone());
    }
    // A merged table's keys hold within each of its parts only.
    let merged: Vec<Key> = list("ENGINE", "TABLES", "AND ENGINE LIKE 'MRG%'")?.map(|(key, _)| key).collect();
    for ((key, _), names) in keys.into_iter().filter(|((key, _), _)| !merged.contains(key)) {
        if let Some(table) = tables.get_mut(&key)
            && let Some(columns) = positions(table, &names).filter(|columns| !table.keys.contains(columns))
        {
            table.keys.push(columns);
        }
    }

    let mut references = IndexMap::<(Key, String, Key), [Vec<String>; 2]>::new();
    let fields = "CONSTRAINT_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME, COLUMN_NAME, REFERENCED_COLUMN_NAME";
    let rest = "AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY CONSTRAINT_NAME, ORDINAL_POSITION";
    for (key, row) in list(fields, "KEY_COLUMN_USAGE", rest)? {
        let [from, to] = references.entry((key, row[0].clone(), (row[1].clone(), row[2].clone()))).or_default();
        from.push(row[3].clone());
        to.push(row[4].clone());
    }
    for ((child, _, parent), [from, to]) in references {
        let key = || {
            let (child, parent) = (tables.get(&child)?, tables.get(&parent)?);
            let (columns, parent_columns) = (positions(child, &from)?, positions(parent, &to)?);
            let mut pairs = columns.iter().zip(&parent_columns);
            let is_exact = pairs.all(|(&from, &to)| child.columns[from].compares_exactly_with(&parent.columns[to]));
            // InnoDB lets a foreign key refer to columns that are not unique.
            let is_key = parent.keys.iter().any(|key| key.iter().all(|column| parent_columns.contains(column)));
            (is_exact && is_key).then(|| ForeignKey { columns, parent: parent.source.clone(), parent_columns })
        };
        if let Some(key) = key() {
            tables[&child].foreign_keys.push(key);
        }
    }
    let bare = tables.values().filter(|_| !own.is_empty()).cloned().map(|mut table| {
        for source in table.foreign_keys.iter_mut().map(|key| &mut key.parent).chain([&mut table.source]) {
            *source = TableSource::Named { schema: None, name: source.text().to_owned() };
        }
        table
    });
    Ok(Schema { tables: bare.chain(tables.values().cloned()).map(Arc::new).collect() })
}

pub(super) fn describe(link: &Link, sql: &str) -> Result<Vec<TableColumn>> {
    let sql = sql.trim_end_matches(|c: char| c == ';' || c.is_whitespace());
    let from = format!("FROM ({sql}\n) AS source WHERE FALSE");
    let sent = link.stream(&format!("SELECT * {from}"), &mut |_| Ok(ControlFlow::Continue(())))?.columns;
    // The protocol gives only the character set that results are converted to.
    let collation = |column: &Column| format!("COLLATION(MAX({}))", Dialect::MySql.identifier(&column.name_str()));
    let is_geometry = |column: &Column| column.column_type() == ColumnType::MYSQL_TYPE_GEOMETRY;
    let asked: Vec<_> = sent.iter().map(|it| if is_geometry(it) { "''".to_owned() } else { collation(it) }).collect();
    let collations = link.rows(&format!("SELECT COUNT(*), {} {from}", asked.join(", ")))?.concat();
    let described =
        |(sent, collation): (&Column, &String)| column(link, &sent.name_str(), &type_name(sent), true, collation);
    Ok(sent.iter().zip(collations.iter().skip(1)).map(described).collect())
}

/// A name that DDL has for the type of a result's column.
fn type_name(column: &Column) -> String {
    use ColumnType::*;
    /// The number of the character set `binary`, and of places that are not fixed.
    const BINARY: u16 = 63;
    const FLOATING: u8 = 31;
    let name = match column.column_type() {
        MYSQL_TYPE_TINY => return format!("tinyint({})", column.column_length()),
        MYSQL_TYPE_BIT => return format!("bit({})", column.column_length()),
        MYSQL_TYPE_SHORT | MYSQL_TYPE_INT24 | MYSQL_TYPE_LONG | MYSQL_TYPE_LONGLONG => "bigint",
        MYSQL_TYPE_YEAR => "year",
        MYSQL_TYPE_DECIMAL | MYSQL_TYPE_NEWDECIMAL => "decimal",
        MYSQL_TYPE_FLOAT => "float",
        MYSQL_TYPE_DOUBLE if column.decimals() < FLOATING => "double(0, 0)",
        MYSQL_TYPE_DOUBLE => "double",
        MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE => "date",
        MYSQL_TYPE_TIME | MYSQL_TYPE_TIME2 => "time",
        MYSQL_TYPE_DATETIME | MYSQL_TYPE_DATETIME2 => "datetime",
        MYSQL_TYPE_TIMESTAMP | MYSQL_TYPE_TIMESTAMP2 => "timestamp",
        MYSQL_TYPE_JSON => "json",
        MYSQL_TYPE_GEOMETRY => "geometry",
        MYSQL_TYPE_NULL => "null",
        _ if column.character_set() == BINARY => "blob",
        _ => "text",
    };
    name.to_owned()
}

fn column(link: &Link, name: &str, declared: &str, nullable: bool, collation: &str) -> TableColumn {
    let declared = if !link.address.has_booleans && declared.starts_with("tinyint") { "tinyint" } else { declared };
    let mut column = TableColumn::declared(name, declared, nullable, Dialect::MySql);
    if matches!(column.storage, Storage::Collation(_)) {
        // Numbers and dates that were made into text have no collation of their own.
        let is_named =
            collation.contains('_') && collation.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        column.storage = if is_named { Storage::Collation(collation.to_owned()) } else { Storage::Collated };
    }
    column
}

fn source((schema, name): &Key) -> TableSource {
    TableSource::Named { schema: Some(schema.clone()), name: name.clone() }
}

/// `None` if a part of the key is an expression, which has no name, or a column that this user cannot see.
fn positions(table: &Table, names: &[String]) -> Option<Vec<usize>> {
    names.iter().map(|name| table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))).collect()
}
