//! The maximal intervals of each key.
//!
//! The state is the number of intervals that cover each time, kept as its steps. A chain of touching intervals, such
//! as a sensor's readings, is two steps however long it is. Each subtree knows its lowest level, so the gaps that a
//! deletion opens are found without visiting the steps in between.

use std::collections::BTreeMap;

use differential_dataflow::consolidation::consolidate;
use ontide_core::Result;
use ontide_core::time::Cut;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic};
use super::missing_row;
use super::spans::{Span, Steps, split};
use super::tree::{Key, Tree};
use crate::batch::{Diff, Writer};

#[derive(Default)]
pub(super) struct Coalesce {
    steps: Steps,
    changed: Vec<(Span, Diff)>,
}

#[derive(Default)]
pub(super) struct Coverage {
    steps: Tree<Cut>,
    /// The end of each maximal interval, by its begin.
    maximal: BTreeMap<Cut, Cut>,
}

/// The level after a subtree's last step and the lowest after any of them, both relative to the level before it.
#[derive(Clone, Copy)]
pub(super) struct Levels {
    last: Diff,
    lowest: Diff,
}

impl Key for Cut {
    type Summary = Levels;

    fn summarize(&self, step: Diff, left: Option<Levels>, right: Option<Levels>) -> Levels {
        let own = left.map_or(0, |left| left.last) + step;
        let lowest = left.map_or(own, |left| left.lowest.min(own));
        right.map_or(Levels { last: own, lowest }, |right| Levels {
            last: own + right.last,
            lowest: lowest.min(own + right.lowest),
        })
    }
}

impl Logic for Coalesce {
    type State = Coverage;

    fn apply(
        &mut self,
        key: &[Value],
        coverage: &mut Coverage,
        changes: &mut [Change],
        output: &mut Writer,
    ) -> Result<bool> {
        self.steps.0.clear();
        for change in changes {
            self.steps.add(split(change.row)?.1, change.diff);
        }
        self.steps.net();
        for &(cut, step) in &self.steps.0 {
            coverage.steps.add(cut, step);
        }
        if coverage.steps.summary().is_some_and(|levels| levels.lowest < 0) {
            return Err(missing_row());
        }
        let mut gained: Option<Span> = None;
        for (piece, diff) in self.steps.pieces() {
            match &mut gained {
                Some(span) if diff > 0 && span.1 == piece.0 => span.1 = piece.1,
                _ => {
                    if let Some(span) = std::mem::replace(&mut gained, (diff > 0).then_some(piece)) {
                        coverage.cover(span, &mut self.changed);
                    }
                    if diff < 0 {
                        coverage.uncover(piece, &mut self.changed);
                    }
                }
            }
        }
        if let Some(span) = gained {
            coverage.cover(span, &mut self.changed);
        }
        consolidate(&mut self.changed);
        self.changed.drain(..).for_each(|(span, diff)| output.values(key).interval(span).emit(diff));
        Ok(!coverage.maximal.is_empty())
    }
}

impl Contents for Coalesce {
    fn contents(&self, key: &[Value], coverage: &Coverage, output: &mut Writer) {
        coverage.maximal.iter().for_each(|(&begin, &end)| output.values(key).interval((begin, end)).emit(1));
    }
}

impl Coverage {
    /// The maximal intervals that overlap or touch a span, the latest first.
    pub fn touching(&self, (begin, end): Span) -> impl Iterator<Item = Span> {
        self.maximal.range(..=end).rev().map(|(&begin, &end)| (begin, end)).take_while(move |span| span.1 >= begin)
    }

    fn cover(&mut self, (begin, mut end): Span, changed: &mut Vec<(Span, Diff)>) {
        while let Some((&from, to)) = self.maximal.range_mut(..=end).next_back().filter(|(_, to)| **to >= begin) {
            if from <= begin && *to >= end {
                return;
            }
            changed.push(((from, *to), -1));
            end = end.max(*to);
            if from <= begin {
                *to = end;
                return changed.push(((from, end), 1));
            }
            self.maximal.remove(&from);
        }
        self.maximal.insert(begin, end);
        changed.push(((begin, end), 1));
    }

    /// Cuts the new gaps within a piece out of the maximal interval that held it.
    fn uncover(&mut self, (mut from, to): Span, changed: &mut Vec<(Span, Diff)>) {
        while from < to {
            let Some(gap) = (if self.level(from) == 0 { Some(from) } else { first_zero(&self.steps, 0, from) }) else {
                return;
            };
            let Some((&begin, &end)) = self.maximal.range(..=gap).next_back().filter(|_| gap < to) else { return };
            from = self.step_after(gap).map_or(to, |next| next.min(to));
            self.maximal.remove(&begin);
            changed.push(((begin, end), -1));
            for rest in [(begin, gap), (from, end)].into_iter().filter(|(begin, end)| begin < end) {
                self.maximal.insert(rest.0, rest.1);
                changed.push((rest, 1));
            }
        }
    }

    /// How many intervals cover the time just after a cut.
    fn level(&self, cut: Cut) -> Diff {
        let (mut tree, mut level) = (&self.steps, 0);
        while let Some(node) = tree.root() {
            if node.key <= cut {
                level += node.left.summary().map_or(0, |left| left.last) + node.count;
            }
            tree = if node.key <= cut { &node.right } else { &node.left };
        }
        level
    }

    fn step_after(&self, cut: Cut) -> Option<Cut> {
        let (mut tree, mut found) = (&self.steps, None);
        while let Some(node) = tree.root() {
            (tree, found) = if node.key > cut { (&node.left, Some(node.key)) } else { (&node.right, found) };
        }
        found
    }
}

/// The first step after a cut that leads down to zero, in a subtree that begins at some level.
fn first_zero(tree: &Tree<Cut>, level: Diff, after: Cut) -> Option<Cut> {
    let node = tree.root().filter(|node| level + node.summary.lowest == 0)?;
    let own = level + node.left.summary().map_or(0, |left| left.last) + node.count;
    let here = || first_zero(&node.left, level, after).or((own == 0).then_some(node.key));
    (node.key > after).then(here).flatten().or_else(|| first_zero(&node.right, own, after))
}
