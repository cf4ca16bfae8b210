//! The rows of an input, for the plans that come later. They lie end to end, and deletions are applied in bulk.

use rustc_hash::FxHashMap;

use crate::batch::{Batches, Diff, Tuple, Writer, changes, tuple};

#[derive(Default)]
pub(super) struct Log {
    closed: Batches,
    open: Writer,
    insertions: usize,
    deleted: FxHashMap<Tuple, Diff>,
    deletions: usize,
}

impl Log {
    pub fn add(&mut self, batches: &Batches) {
        for (row, diff) in changes(batches) {
            if diff > 0 {
                self.open.values(row).emit(diff);
                self.insertions += 1;
            } else {
                *self.deleted.entry(tuple(row)).or_default() -= diff;
                self.deletions += 1;
            }
        }
        // A pass over all rows after so many deletions costs each of them a constant.
        if self.deletions > self.insertions / 4 + 64 {
            self.rows();
        }
    }

    pub fn rows(&mut self) -> &Batches {
        self.closed.extend(self.open.finish());
        if std::mem::take(&mut self.deletions) > 0 {
            let mut deleted = std::mem::take(&mut self.deleted);
            self.insertions = 0;
            for batch in std::mem::take(&mut self.closed) {
                for (row, mut count) in batch.iter() {
                    if let Some(gone) = deleted.get_mut(row) {
                        (count, *gone) = ((count - *gone).max(0), (*gone - count).max(0));
                    }
                    if count > 0 {
                        self.open.values(row).emit(count);
                        self.insertions += 1;
                    }
                }
            }
            self.closed = self.open.finish();
        }
        &self.closed
    }
}
