//! A monitor's copy of the tables. It refuses what breaks a key, since the plans rely on the keys.

use std::rc::Rc;
use std::sync::Arc;

use ontide_core::schema::Table;
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use crate::request::Data;
use crate::{cell, schema};

pub(super) type Row = Rc<[Value]>;

pub(super) struct Rows {
    pub table: Arc<Table>,
    counts: FxHashMap<Row, isize>,
    /// One for each key. A row with a NULL in the key is not listed.
    indexes: Vec<FxHashMap<Vec<Value>, Row>>,
}

pub(super) fn project(row: &[Value], columns: &[usize]) -> Vec<Value> {
    columns.iter().map(|&at| row[at].clone()).collect()
}

impl Rows {
    pub fn new(table: Arc<Table>) -> Self {
        Self { indexes: vec![FxHashMap::default(); table.keys.len()], counts: FxHashMap::default(), table }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Row, isize)> {
        self.counts.iter().map(|(row, count)| (row, *count))
    }

    /// A row with some values replaced. `fields` has names and values in turn.
    pub fn with(&self, base: Option<&Row>, fields: &Data<'_>) -> Result<Row> {
        let mut row = base.map_or_else(|| vec![Value::Null; self.table.columns.len()], |base| base.to_vec());
        for (at, value) in self.values(fields)? {
            row[at] = value;
        }
        Ok(row.into())
    }

    /// The row with these values, which must make up a key or the whole row.
    pub fn find(&self, fields: &Data<'_>) -> Result<Row> {
        let (given, wanted) = (self.values(fields)?, self.with(None, fields)?);
        let has_key = |(key, _): &(&Vec<usize>, _)| key.iter().all(|&at| !wanted[at].is_null());
        let found = match self.table.keys.iter().zip(&self.indexes).find(has_key) {
            Some((key, index)) => index.get(&project(&wanted, key)),
            None if given.len() == wanted.len() => self.counts.get_key_value(&wanted).map(|(row, _)| row),
            None => return Err(self.fault("a row is picked by a key or by all its columns, not by", &given)),
        };
        let found = found.filter(|row| given.iter().all(|(at, value)| row[*at] == *value));
        found.cloned().ok_or_else(|| self.fault("no row has", &given))
    }

    pub fn check(&self, row: &Row) -> Result<()> {
        let shown = |columns: &[usize]| columns.iter().map(|&at| (at, row[at].clone())).collect::<Vec<_>>();
        if let Some(at) = (0..row.len()).find(|&at| row[at].is_null() && !self.table.columns[at].nullable) {
            return Err(self.fault("no row may have", &shown(&[at])));
        }
        match self.table.keys.iter().zip(&self.indexes).find(|(key, index)| index.contains_key(&project(row, key))) {
            Some((key, _)) => Err(self.fault("another row already has the key", &shown(key))),
            None => Ok(()),
        }
    }

    /// Inserts a row that has been checked, with a `diff` of 1, or deletes one that has been found, with -1.
    pub fn change(&mut self, row: &Row, diff: isize) {
        let count = self.counts.entry(row.clone()).or_default();
        *count += diff;
        if *count == 0 {
            self.counts.remove(row);
        }
        for (key, index) in self.table.keys.iter().zip(&mut self.indexes) {
            let values = project(row, key);
            if diff < 0 {
                index.remove(&values);
            } else if !values.iter().any(Value::is_null) {
                index.insert(values, row.clone());
            }
        }
    }

    fn values(&self, fields: &Data<'_>) -> Result<Vec<(usize, Value)>> {
        let field = |field: &[Data<'_>]| {
            let at = schema::position(&self.table, field[0].text())?;
            let column = &self.table.columns[at];
            let misfit =
                || cell::misfit(&format!("{}.{}", self.table.source.text(), column.name), &field[1], column.ty);
            Ok((at, cell::value(&field[1], column.ty, false).ok_or_else(misfit)?))
        };
        fields.items().chunks_exact(2).map(field).collect()
    }

    fn fault(&self, cause: &str, values: &[(usize, Value)]) -> Error {
        let shown: Vec<_> =
            values.iter().map(|(at, value)| format!("{} = {value}", self.table.columns[*at].name)).collect();
        Error::new(ErrorCode::Data, format!("in `{}`, {cause} ({})", self.table.source.text(), shown.join(", ")))
    }
}
