//! The temporal join of two sides whose intervals are maximal.
//!
//! Within the key that they are joined on, each side is an interval tree over all its further keys. A change is
//! netted into the pieces of time that it gains and loses, and only the other side's rows in those pieces are visited:
//! with any other row, the old intervals and the new have the same time in common.

use differential_dataflow::consolidation::consolidate;
use ontide_core::Result;
use ontide_core::time::Cut;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic, natural, net};
use super::missing_row;
use super::spans::{Span, Steps, split};
use super::tree::{Key, Tree};
use crate::batch::{Diff, Writer};

pub(super) struct Intersect;

/// An interval and the further keys that it belongs to.
pub(super) type Entry = (Span, Box<[Value]>);

impl Key for Entry {
    /// The latest end.
    type Summary = Cut;

    fn summarize(&self, _: Diff, left: Option<Cut>, right: Option<Cut>) -> Cut {
        self.0.1.max(left.unwrap_or(Cut::MIN)).max(right.unwrap_or(Cut::MIN))
    }
}

/// The further keys of the left side and of the right, and their common time.
type Meeting<'a> = (([&'a [Value]; 2], Span), Diff);

impl Logic for Intersect {
    type State = [Tree<Entry>; 2];

    fn apply(
        &mut self,
        key: &[Value],
        sides: &mut Self::State,
        changes: &mut [Change],
        output: &mut Writer,
    ) -> Result<bool> {
        let (left, right) = changes.split_at_mut(changes.partition_point(|change| change.input == 0));
        let (left, right) = (net(left, natural), net(right, natural));
        let [left_tree, right_tree] = sides;
        // The left changes meet the old right side, and the right changes the new left side.
        let mut meetings = Vec::new();
        meet(left, right_tree, false, &mut meetings)?;
        store(left, left_tree)?;
        meet(right, left_tree, true, &mut meetings)?;
        consolidate(&mut meetings);
        for (([left, right], span), diff) in meetings {
            output.values(key).values(left).values(right).interval(span).emit(diff);
        }
        store(right, right_tree)?;
        Ok(sides.iter().any(|side| side.root().is_some()))
    }
}

impl Contents for Intersect {
    fn contents(&self, key: &[Value], [left, right]: &Self::State, output: &mut Writer) {
        overlapping(left, (Cut::MIN, Cut::MAX), Cut::MIN, &mut |(span, left_keys)| {
            overlapping(right, *span, Cut::MIN, &mut |((begin, end), right_keys)| {
                let common = (span.0.max(*begin), span.1.min(*end));
                output.values(key).values(left_keys).values(right_keys).interval(common).emit(1);
            });
        });
    }
}

fn store(changes: &[Change], tree: &mut Tree<Entry>) -> Result<()> {
    for change in changes {
        let (keys, span) = split(change.row)?;
        if tree.add((span, keys.into()), change.diff) < 0 {
            return Err(missing_row());
        }
    }
    Ok(())
}

/// Finds what one side's sorted changes do to its common time with the other side.
fn meet<'a>(
    changes: &[Change<'a>],
    other: &'a Tree<Entry>,
    swapped: bool,
    meetings: &mut Vec<Meeting<'a>>,
) -> Result<()> {
    if other.root().is_none() {
        return Ok(());
    }
    let keys_of = |change: &Change<'a>| &change.row[..change.row.len() - 2];
    let (mut steps, mut removed, mut added) = (Steps::default(), Vec::new(), Vec::new());
    for changes in changes.chunk_by(|a, b| keys_of(a) == keys_of(b)) {
        steps.0.clear();
        removed.clear();
        added.clear();
        for change in changes {
            let span = split(change.row)?.1;
            steps.add(span, change.diff);
            if change.diff < 0 { &mut removed } else { &mut added }.push(span);
        }
        steps.net();
        let (own, mut visited) = (keys_of(&changes[0]), Cut::MIN);
        for (piece, _) in steps.pieces() {
            overlapping(other, piece, visited, &mut |((begin, end), keys)| {
                let keys = if swapped { [&**keys, own] } else { [own, &**keys] };
                for (spans, diff) in [(&removed, -1), (&added, 1)] {
                    let spans = &spans[spans.partition_point(|span| span.1 <= *begin)..];
                    for span in spans.iter().take_while(|span| span.0 < *end) {
                        meetings.push(((keys, (span.0.max(*begin), span.1.min(*end))), diff));
                    }
                }
            });
            // A row that reaches a later piece and begins before this one's end has been visited.
            visited = piece.1;
        }
    }
    Ok(())
}

/// Visits the entries that overlap a piece and do not begin before `from`.
pub(super) fn overlapping<'a>(tree: &'a Tree<Entry>, piece: Span, from: Cut, visit: &mut dyn FnMut(&'a Entry)) {
    let Some(node) = tree.root().filter(|node| node.summary > piece.0) else { return };
    let (begin, end) = node.key.0;
    if begin >= from {
        overlapping(&node.left, piece, from, visit);
    }
    if begin < piece.1 {
        if begin >= from && end > piece.0 {
            visit(&node.key);
        }
        overlapping(&node.right, piece, from, visit);
    }
}
