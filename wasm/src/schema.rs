//! Tables as JavaScript describes them.

use std::sync::Arc;

use ontide_core::schema::{ForeignKey, Schema, Storage, Table, TableColumn, TableSource};
use ontide_core::sql::Dialect;
use ontide_core::value::SqlType;
use ontide_core::{Error, ErrorCode, Result};

use crate::reply::Json;
use crate::request::Data;

/// The program's own queries for the columns, keys and foreign keys of a PostgreSQL database.
pub(crate) const POSTGRES_CATALOG: [&str; 3] = [
    include_str!("../../sources/src/postgres/catalog/columns.sql"),
    include_str!("../../sources/src/postgres/catalog/keys.sql"),
    include_str!("../../sources/src/postgres/catalog/foreign_keys.sql"),
];

/// Each table is its schema, name, columns, keys and foreign keys.
pub(crate) fn read(listed: &Data<'_>, dialect: Dialect) -> Result<Schema> {
    let source =
        |named: &Data<'_>| TableSource::Named { schema: named[0].optional_text(), name: named[1].text().into() };
    let mut tables = Vec::new();
    for own in listed.items() {
        let columns = columns(&own[2], dialect);
        let mut table = Table { source: source(own), columns, keys: Vec::new(), foreign_keys: Vec::new() };
        for key in own[3].items() {
            table.keys.push(positions(&table, key)?);
        }
        tables.push(table);
    }
    for (at, own) in listed.items().iter().enumerate() {
        for key in own[4].items() {
            let (child, parent) = (&tables[at], source(key));
            let Some(parent) = tables.iter().find(|table| table.source == parent) else {
                let message = format!("a foreign key refers to `{}`, which the schema lacks", parent.text());
                return Err(Error::new(ErrorCode::Schema, message));
            };
            let (columns, parent_columns) = (positions(child, &key[2])?, positions(parent, &key[3])?);
            // The database's equality must be that of the values: it pairs `'a'` with `'A'` in `citext`.
            let is_alike = columns.iter().zip(&parent_columns).all(|(&from, &to)| {
                let (from, to) = (&child.columns[from], &parent.columns[to]);
                (from.ty, &from.storage) == (to.ty, &to.storage)
                    && !matches!(from.storage, Storage::Collated | Storage::Other(_))
            });
            if is_alike && columns.len() == parent_columns.len() {
                let key = ForeignKey { columns, parent: parent.source.clone(), parent_columns };
                tables[at].foreign_keys.push(key);
            }
        }
    }
    Ok(Schema { tables: tables.into_iter().map(Arc::new).collect() })
}

/// Each is its name, its type, and whether it is nullable and collated.
pub(crate) fn columns(listed: &Data<'_>, dialect: Dialect) -> Vec<TableColumn> {
    let column = |own: &Data<'_>| {
        let mut column = TableColumn::declared(own[0].text(), own[1].text(), own[2].is_true(), dialect);
        if own[3].is_true() && column.ty == SqlType::Text && column.storage == Storage::Plain {
            column.storage = Storage::Collated;
        }
        column
    };
    listed.items().iter().map(column).collect()
}

pub(crate) fn position(table: &Table, name: &str) -> Result<usize> {
    table.columns.iter().position(|column| column.name == name).ok_or_else(|| {
        Error::new(ErrorCode::Schema, format!("the table `{}` has no column `{name}`", table.source.text()))
            .with_nearest(name, table.columns.iter().map(|column| column.name.as_str()))
    })
}

fn positions(table: &Table, names: &Data<'_>) -> Result<Vec<usize>> {
    names.items().iter().map(|name| position(table, name.text())).collect()
}

pub(crate) fn write(schema: &Schema) -> Json {
    let names = |table: &Table, key: &[usize]| Json::list(key.iter().map(|&at| Json::text(&table.columns[at].name)));
    let owner = |source: &TableSource| Json::optional(schema_of(source).map(Json::text));
    Json::list(schema.tables.iter().map(|table| {
        let foreign_key = |key: &ForeignKey| {
            let parent = schema.tables.iter().find(|parent| parent.source == key.parent)?;
            Some(Json::object(&[
                ("columns", names(table, &key.columns)),
                ("table", Json::text(parent.source.text())),
                ("schema", owner(&parent.source)),
                ("references", names(parent, &key.parent_columns)),
            ]))
        };
        Json::object(&[
            ("name", Json::text(table.source.text())),
            ("schema", owner(&table.source)),
            ("columns", Json::list(table.columns.iter().map(write_column))),
            ("keys", Json::list(table.keys.iter().map(|key| names(table, key)))),
            ("foreignKeys", Json::list(table.foreign_keys.iter().filter_map(foreign_key))),
        ])
    }))
}

pub(crate) fn schema_of(source: &TableSource) -> Option<&str> {
    if let TableSource::Named { schema, .. } = source { schema.as_deref() } else { None }
}

fn write_column(column: &TableColumn) -> Json {
    let declared = match &column.storage {
        Storage::Float4 => "real".to_owned(),
        Storage::Padded(length) => format!("char({length})"),
        Storage::Uuid => "uuid".to_owned(),
        Storage::Other(name) => name.clone(),
        _ => type_name(column.ty).to_owned(),
    };
    Json::object(&[
        ("name", Json::text(&column.name)),
        ("type", Json::text(&declared)),
        ("nullable", Json::plain(column.nullable)),
        ("collated", Json::optional((column.storage == Storage::Collated).then(|| Json::plain(true)))),
    ])
}

/// A name that PostgreSQL and SQLite both read as this type.
pub(crate) fn type_name(ty: SqlType) -> &'static str {
    match ty {
        SqlType::Boolean => "boolean",
        SqlType::Integer => "bigint",
        SqlType::Decimal => "numeric",
        SqlType::Double => "double precision",
        SqlType::Text => "text",
        SqlType::Date => "date",
        SqlType::Time => "time",
        SqlType::Timestamp => "timestamp",
        SqlType::TimestampTz => "timestamptz",
        SqlType::Binary => "bytea",
    }
}
