//! What a plan assumes of the tables that it reads, and whether that still holds.

use std::sync::Arc;

use ontide_core::schema::{Table, TableSource};
use ontide_core::{Error, ErrorCode, Result};

use super::Input;
use crate::Database;
use crate::source::ForeignKeys;

/// What the database says of each input's table, provided that it keeps what it promised at `first`.
pub(super) fn definitions(database: &Database, inputs: &[Input], first: &[Arc<Table>]) -> Result<Vec<Arc<Table>>> {
    let schema = database.source.schema(ForeignKeys::Enforced)?;
    let mut definitions = Vec::new();
    for (index, Input { table, .. }) in inputs.iter().enumerate() {
        let changed = |how: &str| schema_change(&table.source, how);
        let now = match &table.source {
            TableSource::Query(sql) => {
                let columns = database.describe(sql);
                let columns =
                    columns.map_err(|error| if error.is_passing() { error } else { changed(error.message()) })?;
                Arc::new(Table { columns, ..Table::clone(table) })
            }
            named => {
                let found = schema.tables.iter().find(|candidate| candidate.source == *named);
                found.ok_or_else(|| changed("it no longer exists"))?.clone()
            }
        };
        let first = first.get(index).unwrap_or(&now);
        if let Some(how) = broken_promise(first, &now) {
            return Err(changed(&how));
        }
        definitions.push(first.clone());
    }
    Ok(definitions)
}

/// What a plan for the table as it `was` may rely on, and that no longer holds. Additions break nothing.
pub(crate) fn broken_promise(was: &Table, now: &Table) -> Option<String> {
    let names = |table: &Table, positions: &[usize]| {
        positions.iter().map(|&at| table.columns[at].name.as_str()).collect::<Vec<_>>().join(", ")
    };
    for column in &was.columns {
        match now.columns.iter().find(|other| other.name == column.name) {
            None => return Some(format!("column `{}` is gone", column.name)),
            Some(other) if (other.ty, &other.storage) != (column.ty, &column.storage) => {
                return Some(format!("column `{}` has another type", column.name));
            }
            Some(other) if other.nullable && !column.nullable => {
                return Some(format!("column `{}` may now be NULL", column.name));
            }
            Some(_) => {}
        }
    }
    if let Some(key) = was.keys.iter().find(|key| !now.keys.iter().any(|other| names(now, other) == names(was, key))) {
        return Some(format!("the key ({}) is gone", names(was, key)));
    }
    let lost = was.foreign_keys.iter().find(|key| {
        let columns = names(was, &key.columns);
        !now.foreign_keys.iter().any(|other| other.parent == key.parent && names(now, &other.columns) == columns)
    });
    lost.map(|key| format!("the foreign key ({}) is gone", names(was, &key.columns)))
}

fn schema_change(source: &TableSource, how: &str) -> Error {
    let what = match source {
        TableSource::Named { name, .. } => format!("table `{name}`"),
        query => format!("the query `{}`", query.text().split_whitespace().collect::<Vec<_>>().join(" ")),
    };
    Error::new(ErrorCode::Schema, format!("the schema of {what} changed while it was followed: {how}"))
        .with_hint("start again, so that the mappings are compiled for the new schema")
        .passing()
}
