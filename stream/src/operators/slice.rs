//! `OFFSET` and `LIMIT`. The rows are kept in three ordered bags, and a change moves only those that cross a border.

use std::collections::BTreeMap;

use differential_dataflow::consolidation::consolidate;
use ontide_core::Result;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic, count, natural, net};
use super::missing_row;
use crate::batch::{Diff, Writer};
use crate::order::{Direction, Ranked};

pub(super) struct Slice {
    order: Vec<Direction>,
    /// How many rows belong in the first bag, and in the second.
    sizes: [Diff; 2],
}

/// The rows before the slice, in it and after it. Copies of one row may lie on both sides of a border.
#[derive(Default)]
pub(super) struct Bags {
    rows: [BTreeMap<Ranked, Diff>; 3],
    sizes: [Diff; 3],
    /// What has entered and left the slice.
    shown: Vec<(Ranked, Diff)>,
}

impl Slice {
    pub fn new(order: &[Direction], offset: u64, limit: Option<u64>) -> Self {
        let sizes = [offset, limit.unwrap_or(u64::MAX)].map(|size| Diff::try_from(size).unwrap_or(Diff::MAX));
        Self { order: order.to_vec(), sizes }
    }
}

impl Logic for Slice {
    type State = Bags;

    fn apply(&mut self, _: &[Value], bags: &mut Bags, changes: &mut [Change], output: &mut Writer) -> Result<bool> {
        for change in net(changes, natural) {
            let row = Ranked::new(&self.order, change.row);
            if change.diff > 0 {
                let reaches = |bag: &usize| bags.rows[*bag].last_key_value().is_some_and(|(last, _)| *last >= row);
                bags.add((0..2).find(reaches).unwrap_or(2), row, change.diff)?;
            } else {
                bags.remove(&row, -change.diff)?;
            }
        }
        for (bag, size) in self.sizes.into_iter().enumerate() {
            bags.balance(bag, size)?;
        }
        consolidate(&mut bags.shown);
        for (row, diff) in std::mem::take(&mut bags.shown) {
            output.extend(row.values()).emit(diff);
        }
        Ok(bags.sizes != [0; 3])
    }
}

impl Contents for Slice {
    fn contents(&self, _: &[Value], bags: &Bags, output: &mut Writer) {
        bags.rows[1].iter().for_each(|(row, &count)| output.extend(row.values()).emit(count));
    }
}

impl Bags {
    fn add(&mut self, bag: usize, row: Ranked, diff: Diff) -> Result<()> {
        if bag == 1 {
            self.shown.push((row.clone(), diff));
        }
        self.sizes[bag] += diff;
        count(&mut self.rows[bag], row, diff).map(drop)
    }

    fn remove(&mut self, row: &Ranked, mut copies: Diff) -> Result<()> {
        for bag in (0..3).rev() {
            let taken = self.rows[bag].get(row).map_or(0, |&count| count.min(copies));
            if taken > 0 {
                self.add(bag, row.clone(), -taken)?;
                copies -= taken;
            }
        }
        if copies == 0 { Ok(()) } else { Err(missing_row()) }
    }

    /// Brings a bag to its size, by way of the bags after it.
    fn balance(&mut self, bag: usize, size: Diff) -> Result<()> {
        loop {
            let excess = self.sizes[bag] - size;
            let step = match excess {
                0 => None,
                1.. => self.rows[bag].last_key_value().map(|last| (last, bag, bag + 1)),
                _ => (bag + 1..3).find_map(|from| Some((self.rows[from].first_key_value()?, from, bag))),
            };
            let Some(((row, &count), from, to)) = step else { return Ok(()) };
            let (row, moved) = (row.clone(), count.min(excess.abs()));
            self.add(from, row.clone(), -moved)?;
            self.add(to, row, moved)?;
        }
    }
}
