//! The skeleton of every operator with state: group the changes by key, and apply each key's to that key's state.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ontide_core::Result;
use ontide_core::value::Value;
use rustc_hash::FxHashMap;

use super::{Operator, missing_row};
use crate::batch::{Batches, Diff, Tuple, Writer, changes, tuple};

/// A change to a row of some key.
#[derive(Clone, Copy, Default)]
pub(super) struct Change<'a> {
    /// What follows the key.
    pub row: &'a [Value],
    pub diff: Diff,
    pub input: usize,
}

pub(super) trait Logic: 'static {
    type State: Default;

    /// Applies a key's changes, which come in the order of the inputs, and says whether its state is still needed.
    fn apply(
        &mut self,
        key: &[Value],
        state: &mut Self::State,
        changes: &mut [Change],
        output: &mut Writer,
    ) -> Result<bool>;
}

/// A logic that can tell what its changes so far add up to.
pub(super) trait Contents: Logic {
    fn contents(&self, key: &[Value], state: &Self::State, output: &mut Writer);
}

pub(super) struct Keyed<L: Logic> {
    key: usize,
    logic: L,
    states: FxHashMap<Tuple, L::State>,
}

pub(super) fn by_key(key: usize, logic: impl Logic) -> Box<dyn Operator> {
    Box::new(Keyed::new(key, logic))
}

impl<L: Logic> Keyed<L> {
    pub fn new(key: usize, logic: L) -> Self {
        Self { key, logic, states: FxHashMap::default() }
    }

    /// How many columns the key has.
    pub fn key(&self) -> usize {
        self.key
    }

    pub fn state(&self, key: &[Value]) -> Option<&L::State> {
        self.states.get(key)
    }

    #[inline]
    pub fn apply_to(&mut self, key: &[Value], changes: &mut [Change], output: &mut Writer) -> Result<()> {
        if let Some(state) = self.states.get_mut(key) {
            if !self.logic.apply(key, state, changes, output)? {
                self.states.remove(key);
            }
        } else {
            let mut state = L::State::default();
            if self.logic.apply(key, &mut state, changes, output)? {
                self.states.insert(tuple(key), state);
            }
        }
        Ok(())
    }
}

impl<L: Contents> Keyed<L> {
    /// Writes the rows of each key, and calls `pause` after each key.
    pub fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer)) {
        for (key, state) in &self.states {
            self.logic.contents(key, state, output);
            pause(output);
        }
    }
}

impl<L: Logic> Operator for Keyed<L> {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        let (groups, mut changes) = group(self.key, inputs);
        let mut start = 0;
        for (key, end) in groups {
            self.apply_to(key, &mut changes[std::mem::replace(&mut start, end)..end], output)?;
        }
        Ok(())
    }
}

/// A counting sort by key. Gives each key with the end of its changes, and the changes.
pub(super) fn group(key: usize, inputs: &[Batches]) -> (Vec<(&[Value], usize)>, Vec<Change<'_>>) {
    let total = inputs.iter().flatten().map(|batch| batch.len()).sum();
    let mut groups: Vec<(&[Value], usize)> = Vec::new();
    let mut numbers = FxHashMap::default();
    let mut group_of = Vec::with_capacity(total);
    let mut current = 0;
    for (row, _) in inputs.iter().flat_map(|input| changes(input)) {
        let key = &row[..key];
        if groups.get(current).is_none_or(|(last, _)| *last != key) {
            current = *numbers.entry(key).or_insert_with(|| {
                groups.push((key, 0));
                groups.len() - 1
            });
        }
        groups[current].1 += 1;
        group_of.push(current);
    }
    let mut start = 0;
    for (_, count) in &mut groups {
        start += std::mem::replace(count, start);
    }
    let mut sorted = vec![Change::default(); total];
    let mut group_of = group_of.into_iter();
    for (input, batches) in inputs.iter().enumerate() {
        for ((row, diff), group) in changes(batches).zip(&mut group_of) {
            let next = &mut groups[group].1;
            sorted[*next] = Change { row: &row[key..], diff, input };
            *next += 1;
        }
    }
    (groups, sorted)
}

/// Sorts changes and adds up those of equal rows. Gives the ones that remain.
pub(super) fn net<'a, 'b>(
    changes: &'a mut [Change<'b>],
    compare: impl Fn(&[Value], &[Value]) -> Ordering,
) -> &'a [Change<'b>] {
    if changes.is_sorted_by(|left, right| compare(left.row, right.row).is_lt()) {
        return changes;
    }
    changes.sort_by(|left, right| compare(left.row, right.row));
    let mut kept = 0;
    for index in 0..changes.len() {
        let change = changes[index];
        if kept > 0 && changes[kept - 1].row == change.row {
            changes[kept - 1].diff += change.diff;
            kept -= usize::from(changes[kept - 1].diff == 0);
        } else {
            changes[kept] = change;
            kept += 1;
        }
    }
    &changes[..kept]
}

/// The order of rows for which any order will do.
pub(super) fn natural(left: &[Value], right: &[Value]) -> Ordering {
    left.cmp(right)
}

/// Adds a change to those of its row.
pub(super) fn tally(totals: &mut FxHashMap<Tuple, Diff>, row: &[Value], diff: Diff) {
    match totals.get_mut(row) {
        Some(total) if *total == -diff => drop(totals.remove_entry(row)),
        Some(total) => *total += diff,
        None => totals.extend([(tuple(row), diff)]),
    }
}

/// Changes how often an item occurs in a bag, and gives the new count.
pub(super) fn count<T: Ord>(bag: &mut BTreeMap<T, Diff>, item: T, diff: Diff) -> Result<Diff> {
    let count = match bag.entry(item) {
        Entry::Vacant(entry) => *entry.insert(diff),
        Entry::Occupied(entry) if *entry.get() == -diff => entry.remove() + diff,
        Entry::Occupied(mut entry) => {
            *entry.get_mut() += diff;
            *entry.get()
        }
    };
    if count < 0 { Err(missing_row()) } else { Ok(count) }
}
