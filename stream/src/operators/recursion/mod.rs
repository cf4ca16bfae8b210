//! Recursion through time: the least model of a loop whose members have intervals.
//!
//! **Rounds.** Call the members' definitions `T` and their least model `M`. The solver holds a set of facts `X ⊆ M`,
//! and each round replaces it by `T(X)`, coalesced. The operators are incremental, so a round costs what the round
//! before it changed. `T` is monotone in the time that is covered, so `X` stays within `M`, and it is `M` once a round
//! changes nothing.
//!
//! **Leaps.** That alone never ends for `A :- Diamondminus[0,1] A`. So between rounds [`leap`] adds facts that it
//! has proved to lie in `M`. Any such facts keep `X ⊆ M`, and the rounds still decide when to stop: a leap that falls
//! short costs time, and cannot change the result. Once `X = M` the leaps' facts are withdrawn, since `T(M) = M`.
//!
//! **Changes.** Where the inputs only gain, the old model lies within the new, and the rounds go on from it. Where they
//! lose, [`doubt`] first finds every interval with a derivation that leads back to a loss. The others are still in `M`,
//! and the rounds go on from those.
//!
//! **Models without end.** One that repeats for ever with gaps has no finite form. [`endless`] gives up on it.

mod body;
mod doubt;
mod endless;
mod leap;
mod system;
mod trace;
mod trend;

use ontide_core::time::{BEGINNING, Cut, ETERNITY};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use self::body::Body;
use self::endless::Patience;
use super::spans::{Span, split};
use super::{Operator, Stateful};
use crate::batch::{Batches, Diff, Tuple, Writer, changes, tuple};
use crate::graph::{Graph, Node, NodeId};

/// Gives the rows of every member, each after the member's number.
pub(crate) struct Recursion {
    body: Body,
}

/// A way along the time line. Seen from it, the **front** of an interval is a number that grows as the interval does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Future,
    Past,
}

impl Way {
    const BOTH: [Self; 2] = [Self::Future, Self::Past];

    /// The instant at a cut, negated towards the past.
    fn instant(self, cut: Cut) -> i64 {
        self.signed(cut >> 1)
    }

    fn signed(self, number: i64) -> i64 {
        if self == Self::Future { number } else { -number }
    }

    fn front(self, (begin, end): Span) -> i64 {
        self.instant(if self == Self::Future { end } else { begin })
    }

    /// The least extension of an interval that has a further front.
    fn extend(self, (begin, end): Span, front: i64) -> Span {
        match self {
            Self::Future if front >= system::FAR => (begin, ETERNITY),
            Self::Past if front >= system::FAR => (BEGINNING, end),
            Self::Future => (begin, 2 * front),
            Self::Past => (1 - 2 * front, end),
        }
    }
}

/// An interval that a round gave a member.
struct Event {
    round: usize,
    member: usize,
    key: Tuple,
    span: Span,
    /// For each way, whether it reaches further than the intervals that it replaced. It may have replaced none.
    grew: [bool; 2],
}

/// Most intervals come in the first rounds, and say nothing about whether the rounds will end.
const FIRST_ROUNDS: usize = 4;

impl Recursion {
    /// The operator of a loop, and the nodes outside the loop that are its inputs.
    pub fn new(graph: &Graph, node: &Node) -> Result<(Self, Vec<NodeId>)> {
        Body::new(graph, node).map(|(body, inputs)| (Self { body }, inputs))
    }

    /// Runs the rounds. `write` gets each change of a member.
    fn solve(&mut self, mut inputs: &[Batches], write: &mut dyn FnMut(usize, &[Value], Diff)) -> Result<()> {
        let body = &mut self.body;
        let mut doubted = doubt::doubted(body, inputs)?;
        let mut changed: Vec<_> = doubted.iter().map(|rows| batches(rows, -1)).collect();
        let mut proved = vec![Vec::new(); changed.len()];
        let (mut events, mut patience) = (Vec::new(), Patience::default());
        for round in 1_usize.. {
            let mut derived = body.run(std::mem::take(&mut inputs), &changed)?;
            if round.is_multiple_of(2) {
                // A cycle of any length soon lies within one of these windows, and short ones do often.
                let since = round - (1 << round.trailing_zeros());
                let recent = &events[events.partition_point(|event: &Event| event.round < since)..];
                for (member, rows) in leap::leap(body, recent)?.into_iter().enumerate() {
                    derived[member].extend(batches(&rows, 1));
                    proved[member].extend(rows);
                }
            }
            if round.is_power_of_two() {
                patience.check(body, round, &std::mem::take(&mut events))?;
            }
            for (member, derived) in derived.into_iter().enumerate() {
                changed[member] = body.learn(member, derived)?;
                changes(&changed[member]).for_each(|(row, diff)| write(member, row, diff));
                if body.members[member].is_temporal() {
                    record(round, member, &changed[member], &mut events)?;
                }
                // The members never lost the doubted rows; only the body did.
                changed[member].extend(batches(&std::mem::take(&mut doubted[member]), 1));
            }
            if changed.iter().all(Vec::is_empty) {
                break;
            }
        }
        for (member, rows) in proved.iter().enumerate() {
            if !body.learn(member, batches(rows, -1))?.is_empty() {
                let name = &body.members[member].name;
                return Err(Error::new(
                    ErrorCode::Internal,
                    format!("the model of `{name}` does not follow from its rules"),
                ));
            }
        }
        Ok(())
    }
}

impl Operator for Recursion {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        let mut totals = vec![FxHashMap::<Tuple, Diff>::default(); self.body.members.len()];
        self.solve(inputs, &mut |member, row, diff| super::keyed::tally(&mut totals[member], row, diff))?;
        for (member, total) in (0..).zip(totals) {
            total.into_iter().for_each(|(row, diff)| output.value(Value::Integer(member)).values(&row).emit(diff));
            output.end_batch();
        }
        Ok(())
    }
}

impl Stateful for Recursion {
    fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer)) {
        for (number, member) in (0..).zip(&self.body.members) {
            changes(&member.rows()).for_each(|(row, diff)| output.value(Value::Integer(number)).values(row).emit(diff));
            output.end_batch();
            pause(output);
        }
    }
}

/// Picks one member's rows from those of a [`Recursion`].
pub(crate) struct Member(pub usize);

impl Operator for Member {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        for batch in inputs[0].iter().filter(|batch| batch.row(0)[0] == Value::Integer(self.0 as i64)) {
            batch.iter().for_each(|(row, diff)| output.values(&row[1..]).emit(diff));
        }
        Ok(())
    }
}

fn batches(rows: &[Tuple], diff: Diff) -> Batches {
    let mut writer = Writer::default();
    rows.iter().for_each(|row| writer.values(row).emit(diff));
    writer.finish()
}

fn timed(key: &[Value], (begin, end): Span) -> Tuple {
    key.iter().cloned().chain([begin, end].map(Value::Integer)).collect()
}

/// Notes the intervals that a member has gained. Its changes come key by key, in the order of time.
fn record(round: usize, member: usize, changed: &Batches, events: &mut Vec<Event>) -> Result<()> {
    let rows = changes(changed).map(|(row, diff)| Ok((split(row)?, diff))).collect::<Result<Vec<_>>>()?;
    for rows in rows.chunk_by(|((left, _), _), ((right, _), _)| left == right) {
        let lost: Vec<Span> = rows.iter().filter(|(_, diff)| *diff < 0).map(|((_, span), _)| *span).collect();
        for &((key, span), _) in rows.iter().filter(|(_, diff)| *diff > 0) {
            let within = &lost[lost.partition_point(|old| old.0 < span.0)..lost.partition_point(|old| old.0 < span.1)];
            let grew =
                [within.last().is_some_and(|old| old.1 < span.1), within.first().is_some_and(|old| old.0 > span.0)];
            if round > FIRST_ROUNDS || grew.contains(&true) {
                events.push(Event { round, member, key: tuple(key), span, grew });
            }
        }
    }
    Ok(())
}
