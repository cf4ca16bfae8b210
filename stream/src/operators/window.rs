//! `LEAD` and `LAG`. A change rewrites only the rows that can see it. Ties are ordered by the rows' other values.

use ontide_core::Result;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic, net};
use super::missing_row;
use super::partition::{Layout, Partition};
use crate::batch::{Diff, Writer};
use crate::order::{Direction, compare};

pub(super) struct Window {
    layout: Layout,
    outputs: Vec<(usize, isize)>,
    /// How many rows a row can see after it, and before it.
    ahead: usize,
    behind: usize,
}

/// A stretch of a partition around some changes, as it was and as it will be.
struct Stretch<'a> {
    old: Vec<&'a [Value]>,
    new: Vec<&'a [Value]>,
    /// How many unchanged rows it begins with, and ends with.
    first: usize,
    last: usize,
}

impl Window {
    pub fn new(order: &[Direction], outputs: &[(usize, i64)], width: usize) -> Self {
        let far = (isize::MAX / 4) as i64;
        let outputs: Vec<_> =
            outputs.iter().map(|&(column, offset)| (column, offset.clamp(-far, far) as isize)).collect();
        let reach = |sign: isize| outputs.iter().map(|(_, offset)| (sign * offset).max(0) as usize).max().unwrap_or(0);
        Self { layout: Layout { width, order: order.to_vec() }, ahead: reach(1), behind: reach(-1), outputs }
    }

    /// Reads the stretch around the first change and those close behind it. Gives the changes that are left.
    fn read<'a, 'b>(
        &self,
        partition: &'a Partition,
        mut changes: &'b [Change<'a>],
        stretch: &mut Stretch<'a>,
    ) -> Result<&'b [Change<'a>]> {
        // The rows that see a change, and the rows that those see.
        let context = self.ahead + self.behind;
        let place = partition.find(&self.layout, changes[0].row);
        let Stretch { old, new, first, last } = stretch;
        old.clear();
        old.extend(partition.before(&self.layout, place).take(context));
        old.reverse();
        new.clone_from(old);
        (*first, *last) = (old.len(), 0);
        let mut rows = partition.after(&self.layout, place).peekable();
        loop {
            let is_next =
                |change: &&Change| rows.peek().is_none_or(|row| compare(&self.layout.order, change.row, row).is_le());
            if let Some(change) = changes.first().filter(is_next) {
                for _ in change.diff..0 {
                    old.push(rows.next_if(|row| *row == change.row).ok_or_else(missing_row)?);
                }
                new.extend((0..change.diff).map(|_| change.row));
                (changes, *last) = (&changes[1..], 0);
            } else if let Some(row) = rows.next().filter(|_| *last < context) {
                old.push(row);
                new.push(row);
                *last += 1;
            } else {
                return Ok(changes);
            }
        }
    }

    /// Writes those rows of a stretch that are changed or can see a change.
    fn write(&self, key: &[Value], rows: &[&[Value]], stretch: &Stretch, diff: Diff, output: &mut Writer) {
        for index in stretch.first.saturating_sub(self.ahead)..rows.len() - stretch.last.saturating_sub(self.behind) {
            let value = |&(column, offset): &(usize, isize)| {
                rows.get(index.wrapping_add_signed(offset)).map_or(&Value::Null, |row| &row[column])
            };
            self.outputs.iter().map(value).fold(output.values(key), Writer::copy).emit(diff);
        }
    }
}

impl Logic for Window {
    type State = Partition;

    fn apply(
        &mut self,
        key: &[Value],
        partition: &mut Partition,
        changes: &mut [Change],
        output: &mut Writer,
    ) -> Result<bool> {
        let changes = net(changes, |left, right| compare(&self.layout.order, left, right));
        let room = || Vec::with_capacity(changes.len() + 2);
        let (mut left, mut stretch) = (changes, Stretch { old: room(), new: room(), first: 0, last: 0 });
        while !left.is_empty() {
            left = self.read(partition, left, &mut stretch)?;
            self.write(key, &stretch.old, &stretch, -1, output);
            self.write(key, &stretch.new, &stretch, 1, output);
        }
        // Rows that come in the order of time need no search.
        let is_appended = changes.first().is_some_and(|first| partition.ends_before(&self.layout, first.row));
        for change in changes {
            (change.diff..0).for_each(|_| partition.remove(&self.layout, change.row));
            for _ in 0..change.diff {
                let place = if is_appended { partition.end() } else { partition.find(&self.layout, change.row) };
                partition.insert(&self.layout, place, change.row);
            }
        }
        Ok(!partition.is_empty())
    }
}

impl Contents for Window {
    fn contents(&self, key: &[Value], partition: &Partition, output: &mut Writer) {
        let rows: Vec<_> = partition.rows(&self.layout).collect();
        self.write(key, &rows, &Stretch { old: Vec::new(), new: Vec::new(), first: 0, last: 0 }, 1, output);
    }
}
