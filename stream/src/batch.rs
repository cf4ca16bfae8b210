//! The forms that changes travel in, and the dataflow's time.

use std::rc::Rc;

use ontide_core::value::Value;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A transaction's number, above the number of a part of it.
///
/// A large transaction is fed in parts, so that operators which condense their input need not buffer all of it.
pub(crate) type Time = u64;

const PARTS: Time = 1 << 20;

pub(crate) fn start_of_transaction(time: Time) -> Time {
    time & !(PARTS - 1)
}

/// The last time of a transaction.
pub(crate) fn end_of_transaction(time: Time) -> Time {
    time | (PARTS - 1)
}

/// A change in how often a row occurs.
pub(crate) type Diff = isize;

/// Some values that are kept on their own, such as a key.
pub(crate) type Tuple = SmallVec<[Value; 2]>;

pub(crate) fn tuple(values: &[Value]) -> Tuple {
    values.iter().cloned().collect()
}

/// Changes to rows of one width, laid end to end, so that no row has an allocation of its own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Batch {
    width: usize,
    values: Vec<Value>,
    diffs: Vec<Diff>,
}

/// An operator's consumers all read the same batches.
pub(crate) type Batches = Vec<Rc<Batch>>;

impl Batch {
    /// Small enough to stay in the processor's cache while several operators read it.
    const ROWS: usize = 512;

    pub fn len(&self) -> usize {
        self.diffs.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Value] {
        &self.values[index * self.width..][..self.width]
    }

    pub fn diff(&self, index: usize) -> Diff {
        self.diffs[index]
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[Value], Diff)> {
        self.diffs.iter().enumerate().map(|(index, &diff)| (self.row(index), diff))
    }
}

pub(crate) fn changes(batches: &[Rc<Batch>]) -> impl Iterator<Item = (&[Value], Diff)> {
    batches.iter().flat_map(|batch| batch.iter())
}

/// Gathers changes to rows of one width into batches.
#[derive(Default)]
pub(crate) struct Writer {
    open: Batch,
    full: Batches,
}

impl Writer {
    /// Begins a row with some values, or adds them to the row that has been begun.
    pub fn values(&mut self, values: &[Value]) -> &mut Self {
        values.iter().fold(self, Self::copy)
    }

    #[inline]
    pub fn value(&mut self, value: Value) -> &mut Self {
        self.open.values.push(value);
        self
    }

    /// Writes the usual numbers in place. A call of `clone` would pass them through memory, which stalls the processor.
    #[inline(always)]
    pub fn copy(&mut self, value: &Value) -> &mut Self {
        match *value {
            Value::Integer(number) => self.value(Value::Integer(number)),
            Value::Double(number) => self.value(Value::Double(number)),
            Value::Timestamp(time) => self.value(Value::Timestamp(time)),
            _ => self.value(value.clone()),
        }
    }

    #[inline]
    pub fn extend(&mut self, values: impl Iterator<Item = Value>) -> &mut Self {
        self.open.values.extend(values);
        self
    }

    /// Makes room for some more rows, as far as they go into the open batch.
    pub fn reserve(&mut self, rows: usize, width: usize) {
        let rows = rows.min(Batch::ROWS - self.open.len());
        self.open.values.reserve(rows * width);
        self.open.diffs.reserve(rows);
    }

    pub fn interval(&mut self, (begin, end): (i64, i64)) -> &mut Self {
        self.value(Value::Integer(begin)).value(Value::Integer(end))
    }

    /// Ends the row.
    #[inline]
    pub fn emit(&mut self, diff: Diff) {
        self.open.diffs.push(diff);
        if self.open.len() == Batch::ROWS {
            self.begin_next();
        }
    }

    #[cold]
    fn begin_next(&mut self) {
        let values = Vec::with_capacity(self.open.values.len());
        self.close(Batch { width: 0, values, diffs: Vec::with_capacity(Batch::ROWS) });
    }

    fn close(&mut self, next: Batch) {
        self.open.width = self.open.values.len() / self.open.len();
        self.full.push(Rc::new(std::mem::replace(&mut self.open, next)));
    }

    /// Lets the rows that follow have another width.
    pub fn end_batch(&mut self) {
        if self.open.len() > 0 {
            self.close(Batch::default());
        }
    }

    /// Adds a batch that was written elsewhere.
    pub fn append(&mut self, batch: Batch) {
        self.full.push(Rc::new(batch));
    }

    /// How many batches are complete.
    pub fn batches(&self) -> usize {
        self.full.len()
    }

    pub fn finish(&mut self) -> Batches {
        self.end_batch();
        std::mem::take(&mut self.full)
    }
}
