//! PostgreSQL's catalogue, and the keys in it that can be trusted. The npm package runs the same three queries.

use std::sync::Arc;

use indexmap::IndexMap;
use ontide_core::Result;
use ontide_core::schema::{ForeignKey, Schema, Storage, Table, TableColumn, TableSource};
use ontide_core::sql::Dialect;
use ontide_core::value::SqlType;
use tokio_postgres::types::Type;

use super::{Postgres, refusal};

/// A domain counts as its base type. The rows of a table include its heirs', which its constraints do not bind, and
/// nothing enforces the constraints of a foreign table.
const COLUMNS: &str = include_str!("catalog/columns.sql");

const KEYS: &str = include_str!("catalog/keys.sql");

/// A key to a partitioned table has a child constraint for each partition, which does not hold by itself. Row
/// security can hide a referenced row, and a disabled trigger enforces nothing.
const FOREIGN_KEYS: &str = include_str!("catalog/foreign_keys.sql");

struct Relation {
    table: Table,
    /// Each column's `attnum`.
    numbers: Vec<i16>,
    constraints_hold: bool,
}

impl Relation {
    fn positions(&self, numbers: Vec<i16>) -> Option<Vec<usize>> {
        let position = |number| self.numbers.iter().position(|&other| other == number);
        numbers.into_iter().map(position).collect::<Option<_>>().filter(|_| self.constraints_hold)
    }
}

pub(super) fn read(postgres: &Postgres) -> Result<Schema> {
    let mut relations = IndexMap::<u32, Relation>::new();
    for row in postgres.query(COLUMNS, &[])? {
        let relation = relations.entry(row.get(0)).or_insert_with(|| {
            let source = TableSource::Named { schema: row.get(1), name: row.get(2) };
            let table = Table { source, columns: Vec::new(), keys: Vec::new(), foreign_keys: Vec::new() };
            Relation { table, numbers: Vec::new(), constraints_hold: row.get(3) }
        });
        relation.numbers.push(row.get(4));
        let nullable = !(relation.constraints_hold && row.get(7));
        relation.table.columns.push(column(row.get(5), row.get(6), nullable, row.get(8)));
    }
    for row in postgres.query(KEYS, &[])? {
        if let Some(relation) = relations.get_mut(&row.get::<_, u32>(0))
            && let Some(key) = relation.positions(row.get(1))
            && !relation.table.keys.contains(&key)
        {
            relation.table.keys.push(key);
        }
    }
    for row in postgres.query(FOREIGN_KEYS, &[])? {
        let child_id: u32 = row.get(0);
        let key = || {
            let (child, parent) = (relations.get(&child_id)?, relations.get(&row.get::<_, u32>(2))?);
            let (columns, parent_columns) = (child.positions(row.get(1))?, parent.positions(row.get(3))?);
            // The database's equality must be that of the values: it pairs `'a'` with `'A'` in `citext`.
            let alike = columns.iter().zip(&parent_columns).all(|(&from, &to)| {
                let (from, to) = (&child.table.columns[from], &parent.table.columns[to]);
                (from.ty, &from.storage) == (to.ty, &to.storage)
                    && !matches!(from.storage, Storage::Collated | Storage::Other(_))
            });
            alike.then(|| ForeignKey { columns, parent: parent.table.source.clone(), parent_columns })
        };
        if let Some(key) = key() {
            relations[&child_id].table.foreign_keys.push(key);
        }
    }
    Ok(Schema { tables: relations.into_values().map(|relation| Arc::new(relation.table)).collect() })
}

pub(super) fn describe(postgres: &Postgres, sql: &str) -> Result<Vec<TableColumn>> {
    let sql = sql.trim_end_matches(|c: char| c == ';' || c.is_whitespace());
    let query = format!("SELECT * FROM ({sql}\n) AS source");
    let prepared = postgres.runtime.block_on(postgres.client.prepare(&query)).map_err(refusal)?;
    let (types, modifiers): (Vec<u32>, Vec<i32>) =
        prepared.columns().iter().map(|column| (column.type_().oid(), column.type_modifier())).unzip();
    // The protocol does not tell a column's collation, so any that equates different strings is assumed to apply.
    let names = "SELECT format_type(type, modifier), EXISTS (SELECT FROM pg_collation WHERE NOT collisdeterministic)
        FROM unnest($1, $2) WITH ORDINALITY AS columns (type, modifier, position) ORDER BY position";
    let rows = postgres.query(names, &[(&types, Type::OID_ARRAY), (&modifiers, Type::INT4_ARRAY)])?;
    Ok(prepared
        .columns()
        .iter()
        .zip(rows)
        .map(|(sent, row)| column(sent.name(), row.get(0), true, row.get(1)))
        .collect())
}

pub(super) fn quoted(source: &TableSource) -> Option<String> {
    let TableSource::Named { schema, name } = source else { return None };
    Some(schema.iter().chain([name]).map(|part| Dialect::Postgres.identifier(part)).collect::<Vec<_>>().join("."))
}

/// The quoted names of those of `tables` that this user can lock.
pub(super) fn lockable(postgres: &Postgres, tables: &[&TableSource]) -> Result<Vec<String>> {
    let names: Vec<String> = tables.iter().filter_map(|source| quoted(source)).collect();
    if names.is_empty() {
        return Ok(names);
    }
    let sql = "SELECT DISTINCT name FROM unnest($1) AS name JOIN pg_class c ON c.oid = to_regclass(name)
        WHERE c.relkind IN ('r', 'p', 'v') AND has_table_privilege(c.oid, 'SELECT') ORDER BY name";
    Ok(postgres.query(sql, &[(&names, Type::TEXT_ARRAY)])?.iter().map(|row| row.get(0)).collect())
}

fn column(name: &str, declared: &str, nullable: bool, loosely_collated: bool) -> TableColumn {
    let mut column = TableColumn::declared(name, declared, nullable, Dialect::Postgres);
    if loosely_collated && column.ty == SqlType::Text && column.storage == Storage::Plain {
        column.storage = Storage::Collated;
    }
    column
}
