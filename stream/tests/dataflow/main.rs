//! The dataflow against a naive evaluator, under random insertions and deletions.

mod api;
mod generate;
mod maintained;
mod naive;
mod recursion;
mod rules;
mod shared;

use std::collections::BTreeMap;
use std::sync::Arc;

use ontide_core::plan::Plan;
use ontide_core::schema::{Storage, Table, TableColumn, TableSource};
use ontide_core::value::{SqlType, Value};
use ontide_stream::{Dataflow, Row};

/// A table of integers.
fn table(name: &str, width: usize) -> Arc<Table> {
    let column = |index| TableColumn {
        name: format!("c{index}"),
        ty: SqlType::Integer,
        nullable: true,
        storage: Storage::Plain,
    };
    let source = TableSource::Named { schema: None, name: name.into() };
    Arc::new(Table { source, columns: (0..width).map(column).collect(), keys: Vec::new(), foreign_keys: Vec::new() })
}

fn row(numbers: &[i64]) -> Row {
    numbers.iter().copied().map(Value::Integer).collect()
}

type Database = BTreeMap<TableSource, Vec<Row>>;
type Bag = BTreeMap<Row, isize>;

fn add(bag: &mut Bag, changes: impl IntoIterator<Item = (Row, isize)>) {
    changes.into_iter().for_each(|(row, diff)| *bag.entry(row).or_default() += diff);
    bag.retain(|_, count| *count != 0);
}

fn bag(rows: Vec<Row>) -> Bag {
    let mut bag = Bag::new();
    add(&mut bag, rows.into_iter().map(|row| (row, 1)));
    bag
}

/// A dataflow beside a plain copy of its tables, and the sum of the changes that it gave.
struct Session {
    dataflow: Dataflow,
    database: Database,
    result: Bag,
}

impl Session {
    fn new(plan: &Plan, workers: usize) -> Self {
        Self { dataflow: Dataflow::new(plan, workers).unwrap(), database: Database::new(), result: Bag::new() }
    }

    fn insert(&mut self, table: &Table, row: Row) {
        self.send(table, &row, 1);
        self.database.entry(table.source.clone()).or_default().push(row);
    }

    /// Deletes a random row, if there is any.
    fn delete(&mut self, table: &Table, random: &mut fastrand::Rng) {
        let Some(rows) = self.database.get_mut(&table.source).filter(|rows| !rows.is_empty()) else { return };
        let row = rows.swap_remove(random.usize(..rows.len()));
        self.send(table, &row, -1);
    }

    fn send(&mut self, table: &Table, row: &Row, diff: isize) {
        if let Some(index) = self.dataflow.inputs().iter().position(|input| *input.table == *table) {
            let read: Row = self.dataflow.inputs()[index].columns.iter().map(|&column| row[column].clone()).collect();
            self.dataflow.update(index, &read, diff);
        }
    }

    fn commit(&mut self) -> ontide_core::Result<&Bag> {
        let changes = self.dataflow.commit()?;
        assert!(changes.is_sorted_by(|a, b| a.0 < b.0) && changes.iter().all(|(_, diff)| *diff != 0), "{changes:?}");
        add(&mut self.result, changes);
        Ok(&self.result)
    }
}
