//! The rows of one partition of a window, in order. They lie end to end in short runs, and cost only their values.

use ontide_core::value::Value;

use crate::order::{Direction, compare};

/// The most rows in a run: what an insertion may have to move.
const RUN: usize = 128;

/// The shape of a partition's rows, which have at least one column.
pub(super) struct Layout {
    pub width: usize,
    pub order: Vec<Direction>,
}

/// No run is empty. A row is there as often as it occurs.
#[derive(Default)]
pub(super) struct Partition {
    runs: Vec<Vec<Value>>,
}

/// A place between two rows: a run, and the number of its values before the place.
#[derive(Clone, Copy)]
pub(super) struct Place(usize, usize);

impl Partition {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn end(&self) -> Place {
        Place(self.runs.len().saturating_sub(1), self.runs.last().map_or(0, Vec::len))
    }

    pub fn ends_before(&self, layout: &Layout, row: &[Value]) -> bool {
        self.runs.last().is_none_or(|run| compare(&layout.order, &run[run.len() - layout.width..], row).is_lt())
    }

    /// The place before the first row that is not less than this one.
    pub fn find(&self, layout: &Layout, row: &[Value]) -> Place {
        let width = layout.width;
        let precedes = |values: &[Value]| compare(&layout.order, &values[..width], row).is_lt();
        if self.ends_before(layout, row) {
            return self.end();
        }
        let index = self.runs.partition_point(|run| precedes(&run[run.len() - width..]));
        let run = &self.runs[index];
        let (mut low, mut high) = (0, run.len() / width - 1);
        while low < high {
            let middle = (low + high) / 2;
            if precedes(&run[middle * width..]) { low = middle + 1 } else { high = middle }
        }
        Place(index, low * width)
    }

    /// The rows before a place, the nearest first.
    pub fn before(&self, layout: &Layout, Place(index, at): Place) -> impl Iterator<Item = &[Value]> {
        let (width, own) = (layout.width, self.runs.get(index).map(|run| &run[..at]));
        own.into_iter()
            .chain(self.runs[..index].iter().rev().map(Vec::as_slice))
            .flat_map(move |run| run.rchunks_exact(width))
    }

    pub fn after(&self, layout: &Layout, Place(index, at): Place) -> impl Iterator<Item = &[Value]> {
        let (width, own) = (layout.width, self.runs.get(index).map(|run| &run[at..]));
        let later = self.runs.get(index + 1..).unwrap_or_default();
        own.into_iter().chain(later.iter().map(Vec::as_slice)).flat_map(move |run| run.chunks_exact(width))
    }

    pub fn rows(&self, layout: &Layout) -> impl Iterator<Item = &[Value]> {
        self.after(layout, Place(0, 0))
    }

    pub fn insert(&mut self, layout: &Layout, Place(mut index, mut at): Place, row: &[Value]) {
        let full = RUN * layout.width;
        if self.runs.is_empty() {
            self.runs = vec![Vec::new()];
        } else if at == full {
            // Rows that come in order leave full runs behind.
            self.runs.push(Vec::new());
            (index, at) = (index + 1, 0);
        } else if self.runs[index].len() == full {
            let upper = self.runs[index].split_off(full / 2);
            self.runs[index].shrink_to_fit();
            self.runs.insert(index + 1, upper);
            if at > full / 2 {
                (index, at) = (index + 1, at - full / 2);
            }
        }
        let run = &mut self.runs[index];
        if run.len() == run.capacity() {
            let rows = run.len() / layout.width;
            run.reserve_exact(rows.clamp(1, RUN / 4).min(RUN - rows) * layout.width);
        }
        run.extend_from_slice(row);
        if at + layout.width < run.len() {
            run[at..].rotate_right(layout.width);
        }
    }

    /// Removes one copy of a row that is there.
    pub fn remove(&mut self, layout: &Layout, row: &[Value]) {
        let Place(index, at) = self.find(layout, row);
        let run = &mut self.runs[index];
        run.drain(at..at + layout.width);
        if run.is_empty() {
            self.runs.remove(index);
        } else if run.len() * 3 < run.capacity() {
            run.shrink_to_fit();
        }
    }
}
