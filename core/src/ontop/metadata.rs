//! The JSON of `extract-db-metadata`: a database's tables, columns and keys.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Columns, Constraint, Promise, from_json, names, relations};
use crate::schema::{Name, Schema, Storage, Table, TableColumn, TableSource};
use crate::sql::Dialect;
use crate::value::SqlType;
use crate::{Document, Error, ErrorCode, Result};

/// What the file calls each database, and Ontop's name for its rule of quoting.
const PRODUCTS: [(Dialect, &str, &str); 4] = [
    (Dialect::Postgres, "PostgreSQL", "POSTGRESQL"),
    (Dialect::Sqlite, "SQLite", "STANDARD"),
    (Dialect::MySql, "MySQL", "MYSQL-D"),
    (Dialect::DuckDb, "DuckDB", "DUCKDB"),
];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Relation {
    name: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty", skip_deserializing)]
    other_names: Vec<Vec<String>>,
    columns: Vec<Column>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unique_constraints: Vec<Key>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    foreign_keys: Vec<ForeignKey>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Column {
    name: String,
    is_nullable: bool,
    datatype: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Key {
    name: Option<String>,
    determinants: Vec<String>,
    #[serde(default)]
    is_primary_key: bool,
}

#[derive(Serialize, Deserialize)]
struct ForeignKey {
    name: Option<String>,
    from: Side,
    to: Side,
}

#[derive(Serialize, Deserialize)]
struct Side {
    relation: Vec<String>,
    columns: Vec<String>,
}

/// The tables without their keys, which [`Inputs::metadata`](super::Inputs::metadata) adds. Unless a dialect is
/// given, it is that of the file's database.
pub fn read_metadata(document: &Document, dialect: Option<Dialect>) -> Result<(Schema, Dialect)> {
    let entries = relations(document)?;
    let file: serde_json::Value = from_json(&document.span(0..document.text().len()))?;
    let product = file["metadata"]["dbmsProductName"].as_str();
    let dialect = dialect.map_or_else(|| product.map_or(Ok(Dialect::default()), str::parse), Ok)?;
    let mut tables = Vec::new();
    for span in entries {
        let relation: Relation = from_json(&span)?;
        let mut path = path(&relation.name).into_iter().map(|part| part.stored(dialect)).collect_vec();
        let name = path.pop().ok_or_else(|| Error::new(ErrorCode::Schema, "this table has no name").at(&span))?;
        let column = |Column { name, datatype, .. }: &Column| {
            TableColumn::declared(&Name::parse(name).stored(dialect), datatype.as_deref().unwrap_or(""), true, dialect)
        };
        let (source, columns) =
            (TableSource::Named { schema: path.pop(), name }, relation.columns.iter().map(column).collect());
        tables.push(Arc::new(Table { source, columns, keys: Vec::new(), foreign_keys: Vec::new() }));
    }
    tables.sort_by_key(|table| matches!(table.source, TableSource::Named { schema: Some(_), .. }));
    Ok((Schema { tables }, dialect))
}

/// A table's schema and name, without a catalogue's before them.
fn path(written: &[String]) -> Vec<Name> {
    names(&written[written.len().saturating_sub(2)..])
}

pub(super) fn constraints(document: &Document) -> Result<Vec<Constraint>> {
    let mut constraints = Vec::new();
    for span in relations(document)? {
        let Relation { name, columns, unique_constraints, foreign_keys, .. } = from_json(&span)?;
        let of = |table: &[String], columns: &[String]| Columns { table: path(table), names: names(columns) };
        let filled = columns.into_iter().filter(|column| !column.is_nullable).map(|column| column.name).collect_vec();
        let keys = unique_constraints.iter().map(|key| (of(&name, &key.determinants), Promise::Unique));
        let reference = |ForeignKey { from, to, .. }: &ForeignKey| {
            (of(&name, &from.columns), Promise::References(of(&to.relation, &to.columns)))
        };
        let all = keys.chain(foreign_keys.iter().map(reference)).chain([(of(&name, &filled), Promise::NotNull)]);
        let all = all.filter(|(columns, _)| !columns.names.is_empty());
        constraints.extend(all.map(|(columns, promise)| Constraint { span: Some(span.clone()), columns, promise }));
    }
    Ok(constraints)
}

/// In the form that Ontop writes and reads.
pub fn write_metadata(schema: &Schema, dialect: Dialect) -> String {
    let quote = if dialect == Dialect::MySql { "`" } else { "\"" };
    let quoted = |name: &str| format!("{quote}{}{quote}", name.replace(quote, &quote.repeat(2)));
    let path = |source: &TableSource| match source {
        TableSource::Named { schema: Some(schema), name } => vec![quoted(schema), quoted(name)],
        source => vec![quoted(source.text())],
    };
    let spelled =
        |table: &Table, columns: &[usize]| columns.iter().map(|&at| quoted(&table.columns[at].name)).collect();
    let relation = |table: &Arc<Table>| {
        let label = |kind: &str, number: usize| Some(format!("{}_{kind}{}", table.source.text(), number + 1));
        let key = |(number, key): (usize, &Vec<usize>)| Key {
            name: label("key", number),
            determinants: spelled(table, key),
            is_primary_key: number == 0 && key.iter().all(|&at| !table.columns[at].nullable),
        };
        let foreign_keys = table.foreign_keys.iter().enumerate().filter_map(|(number, key)| {
            let parent = schema.tables.iter().find(|other| other.source == key.parent)?;
            let side =
                |table: &Table, columns| Side { relation: path(&table.source), columns: spelled(table, columns) };
            Some(ForeignKey {
                name: label("fkey", number),
                from: side(table, &key.columns),
                to: side(parent, &key.parent_columns),
            })
        });
        let column = |column: &TableColumn| Column {
            name: quoted(&column.name),
            is_nullable: column.nullable,
            datatype: Some(datatype(column, dialect)),
        };
        let name = path(&table.source);
        let is_public = dialect == Dialect::Postgres && name.len() == 1;
        Relation {
            other_names: Vec::from_iter(is_public.then(|| vec![quoted("public"), name[0].clone()])),
            name,
            columns: table.columns.iter().map(column).collect(),
            unique_constraints: table.keys.iter().enumerate().map(key).collect(),
            foreign_keys: foreign_keys.collect(),
        }
    };
    let (_, product, quoting) = PRODUCTS.into_iter().find(|(own, ..)| *own == dialect).unwrap_or(PRODUCTS[0]);
    let metadata = json!({
        "dbmsProductName": product, "dbmsVersion": "", "quotationString": quote, "idFactoryType": quoting,
        "driverName": "Ontide", "driverVersion": env!("CARGO_PKG_VERSION"), "extractionTime": "",
    });
    format!("{:#}\n", json!({ "relations": schema.tables.iter().map(relation).collect_vec(), "metadata": metadata }))
}

fn datatype(column: &TableColumn, dialect: Dialect) -> String {
    let either = |postgres, other| if dialect == Dialect::Postgres { postgres } else { other };
    String::from(match (&column.storage, column.ty) {
        (Storage::Other(name), _) => name.as_str(),
        (Storage::Padded(length), _) => return format!("char({length})"),
        (Storage::Float4, _) => either("float4", "float"),
        (Storage::Uuid, _) => "uuid",
        (_, SqlType::Boolean) => "boolean",
        (_, SqlType::Integer) => "bigint",
        (_, SqlType::Decimal) => either("numeric", "decimal"),
        (_, SqlType::Double) => either("float8", "double"),
        (_, SqlType::Text) => "text",
        (_, SqlType::Date) => "date",
        (_, SqlType::Time) => "time",
        (_, SqlType::Timestamp) => either("timestamp", "datetime"),
        (_, SqlType::TimestampTz) if dialect == Dialect::MySql => "timestamp",
        (_, SqlType::TimestampTz) => "timestamptz",
        (_, SqlType::Binary) => either("bytea", "blob"),
    })
}
