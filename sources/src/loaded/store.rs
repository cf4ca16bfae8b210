//! Putting rows into SQLite, and finding their keys on the way.

use std::hash::BuildHasher;
use std::sync::{Arc, Mutex};

use ontide_core::Result;
use ontide_core::schema::{Table, TableColumn, TableSource};
use ontide_core::sql::{Cell, Dialect};
use rusqlite::Connection;
use rusqlite::types::ValueRef;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::column::Type;
use super::copy::{Address, Copy};
use super::inference::{Inferred, infer, position};
use super::lookups::Lookups;
use super::{Rows, Typing, shown};
use crate::sqlite::refusal;

/// About how many values one `INSERT` takes. Running a statement costs more than binding a value.
const BATCH: usize = 512;
/// An index pays from this many rows, and this many different values.
const INDEXED_ROWS: usize = 1000;
const INDEXED_VALUES: usize = 32;

/// What a column's values prove.
#[derive(Default)]
struct Census {
    /// Hashes of the values, for as long as they can tell something new. A collision only hides a key.
    seen: FxHashSet<u64>,
    has_repeats: bool,
    first_null: Option<usize>,
}

impl Census {
    fn add(&mut self, row: usize, cell: &Cell<'_>) {
        let hash = match cell {
            Cell::Null => return self.first_null = self.first_null.or(Some(row)),
            _ if self.has_repeats && self.seen.len() >= INDEXED_VALUES => return,
            Cell::Integer(number) => FxBuildHasher.hash_one(number),
            Cell::Text(text) => FxBuildHasher.hash_one(text),
            // Measurements are distinct only by chance.
            Cell::Real(_) | Cell::Blob(_) => return self.has_repeats = true,
        };
        self.has_repeats |= !self.seen.insert(hash);
    }
}

pub(super) fn load(mut rows: Rows, version: String, table: &str, typing: &Typing, last: Option<&Copy>) -> Result<Copy> {
    rows.check_size()?;
    let before = last.iter().flat_map(|copy| copy.proved.columns.iter().zip(&copy.types));
    let columns = infer(&mut rows, typing, &before.map(|(column, ty)| (&*column.name, *ty)).collect::<Vec<_>>())?;
    let key = typing.key.iter().map(|name| position(&rows, name, "key")).collect::<Result<Vec<_>>>()?;

    let names: Vec<_> = rows.columns.iter().map(|cells| quoted(&cells.name)).collect();
    let declared = |(name, column): (&String, &Inferred<'_>)| format!("{name} {}", column.reading.ty.declaration());
    let list = names.iter().zip(&columns).map(declared).collect::<Vec<_>>().join(", ");
    let mut definition = format!("CREATE TABLE {} ({list});", quoted(table));
    let address = Address::new(rows.columns.iter().map(|cells| cells.text.len() + 10 * rows.count).sum());
    let writer = address.connect()?;
    writer.execute_batch(&format!("PRAGMA journal_mode = MEMORY; BEGIN; {definition}")).map_err(refusal)?;
    let censuses = insert(&writer, table, &rows, &columns).map_err(refusal)?;
    if !key.is_empty() {
        let list = key.iter().map(|&at| &*names[at]).collect::<Vec<_>>().join(", ");
        let index = format!("CREATE UNIQUE INDEX ontide_key ON {} ({list})", quoted(table));
        if let Some((at, row)) = key.iter().find_map(|&at| Some((at, censuses[at].first_null?))) {
            let message = format!("column {} is part of the key, but has no value", shown(&rows.columns[at].name));
            return Err(rows.fault_in(row, message).with_hint("correct the row, or the option `key`"));
        }
        writer.execute_batch(&index).map_err(|error| repeated(&rows, &columns, &key).unwrap_or(refusal(error)))?;
        definition += &index;
    }
    writer.execute_batch("COMMIT").map_err(refusal)?;

    let is_key = |at: usize| !censuses[at].has_repeats && censuses[at].first_null.is_none();
    let described = |is_lasting: bool| {
        let is_told = |at: usize| !is_lasting || rows.columns[at].is_key;
        let column = |(at, column): (usize, &Inferred<'_>)| {
            let is_filled = key.contains(&at) || is_told(at) && censuses[at].first_null.is_none();
            TableColumn::declared(&rows.columns[at].name, column.reading.ty.declaration(), !is_filled, Dialect::Sqlite)
        };
        let found = (0..columns.len()).filter(|&at| is_told(at) && is_key(at) && key != [at]).map(|at| vec![at]);
        Arc::new(Table {
            source: TableSource::Named { schema: None, name: table.to_owned() },
            columns: columns.iter().enumerate().map(column).collect(),
            keys: [key.clone()].into_iter().filter(|key| !key.is_empty()).chain(found).collect(),
            foreign_keys: Vec::new(),
        })
    };
    let is_worth_indexing = |&at: &usize| {
        let is_searched = matches!(columns[at].reading.ty, Type::Integer | Type::Text | Type::Date | Type::LongDecimal);
        is_searched && rows.count >= INDEXED_ROWS && censuses[at].seen.len() >= INDEXED_VALUES && key != [at]
    };
    let candidates = (0..columns.len()).filter(is_worth_indexing).map(|at| (names[at].clone(), is_key(at)));
    let doubts = rows.columns.iter().zip(&columns);
    Ok(Copy {
        version,
        address,
        proved: described(false),
        lasting: described(true),
        types: columns.iter().map(|column| column.reading.ty).collect(),
        doubts: doubts.filter_map(|(cells, column)| Some((cells.name.clone(), column.doubt.clone()?))).collect(),
        notices: rows.notices(),
        lookups: Mutex::new(Lookups::new(writer, definition, &quoted(table), &candidates.collect::<Vec<_>>())?),
        idle: Mutex::default(),
    })
}

fn insert(writer: &Connection, table: &str, rows: &Rows, columns: &[Inferred<'_>]) -> rusqlite::Result<Vec<Census>> {
    let mut censuses: Vec<_> = columns.iter().map(|_| Census::default()).collect();
    let tuple = format!("({})", vec!["?"; columns.len()].join(","));
    let mut next = 0;
    for batch in [BATCH.div_ceil(columns.len()), 1] {
        let tuples = vec![tuple.as_str(); batch].join(",");
        let mut statement = writer.prepare(&format!("INSERT INTO {} VALUES {tuples}", quoted(table)))?;
        while next + batch <= rows.count {
            for (at, ((cells, column), census)) in rows.columns.iter().zip(columns).zip(&mut censuses).enumerate() {
                for row in next..next + batch {
                    let (kind, text) = cells.get(row);
                    let cell = column.reading.cell(kind, text);
                    census.add(row, &cell);
                    statement.raw_bind_parameter((row - next) * columns.len() + at + 1, bound(&cell))?;
                }
            }
            statement.raw_execute()?;
            next += batch;
        }
    }
    Ok(censuses)
}

fn bound<'a>(cell: &'a Cell<'_>) -> ValueRef<'a> {
    match cell {
        Cell::Null => ValueRef::Null,
        Cell::Integer(number) => ValueRef::Integer(*number),
        Cell::Real(number) => ValueRef::Real(*number),
        Cell::Text(text) => ValueRef::Text(text.as_bytes()),
        Cell::Blob(bytes) => ValueRef::Blob(bytes),
    }
}

/// The error for the first row that has the key of an earlier one.
fn repeated(rows: &Rows, columns: &[Inferred<'_>], key: &[usize]) -> Option<ontide_core::Error> {
    let mut seen = FxHashMap::default();
    (0..rows.count).find_map(|row| {
        let cells = key.iter().map(|&at| (at, rows.columns[at].get(row)));
        let values = cells.clone().map(|(at, (kind, text))| columns[at].reading.cell(kind, text).to_string());
        let earlier = seen.insert(values.collect::<Vec<_>>(), row)?;
        let written = shown(&cells.map(|(_, (_, text))| text).collect::<Vec<_>>().join(", "));
        let message = format!("the key {written} is also that of {}", rows.place(earlier));
        Some(rows.fault_in(row, message).with_hint("correct the row, or the option `key`"))
    })
}

fn quoted(name: &str) -> String {
    Dialect::Sqlite.identifier(name)
}
