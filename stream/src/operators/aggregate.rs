//! `GROUP BY`. Counts and sums keep a running total; the others keep their arguments in order.

use std::collections::BTreeMap;

use ontide_core::Result;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic, count, natural, net};
use super::missing_row;
use super::sum::Sum;
use crate::batch::{Diff, Tuple, Writer};
use crate::graph::{Call, Fold};
use crate::order::Ranked;

pub(super) struct Aggregate(pub Vec<Call>);

#[derive(Default)]
pub(super) struct Group {
    rows: Diff,
    accumulators: Vec<Accumulator>,
}

/// A call uses only the parts that it needs.
#[derive(Default)]
struct Accumulator {
    count: Diff,
    sum: Sum,
    arguments: BTreeMap<Ranked, Diff>,
}

impl Logic for Aggregate {
    type State = Group;

    fn apply(&mut self, key: &[Value], group: &mut Group, changes: &mut [Change], output: &mut Writer) -> Result<bool> {
        group.accumulators.resize_with(self.0.len(), Accumulator::default);
        let before = self.result(group);
        group.rows += changes.iter().map(|change| change.diff).sum::<Diff>();
        if group.rows < 0 {
            return Err(missing_row());
        }
        let data = changes.partition_point(|change| change.input == 0);
        // Deletions can come ahead of the insertions that they cancel.
        let changes = if changes[..data].iter().any(|change| change.diff < 0) {
            net(&mut changes[..data], natural)
        } else {
            &changes[..data]
        };
        for change in changes {
            let mut row = change.row;
            for (call, accumulator) in self.0.iter().zip(&mut group.accumulators) {
                row = accumulator.add(call, row, change.diff)?;
            }
        }
        let after = self.result(group);
        if before != after {
            before.iter().for_each(|result| output.values(key).values(result).emit(-1));
            after.iter().for_each(|result| output.values(key).values(result).emit(1));
        }
        Ok(group.rows > 0)
    }
}

impl Contents for Aggregate {
    fn contents(&self, key: &[Value], group: &Group, output: &mut Writer) {
        self.result(group).iter().for_each(|result| output.values(key).values(result).emit(1));
    }
}

impl Aggregate {
    fn result(&self, group: &Group) -> Option<Tuple> {
        let values = self.0.iter().zip(&group.accumulators).map(|(call, accumulator)| accumulator.value(call));
        (group.rows > 0).then(|| values.collect())
    }
}

impl Accumulator {
    /// Takes its columns from the front of a row, and gives the rest.
    fn add<'a>(&mut self, call: &Call, row: &'a [Value], mut diff: Diff) -> Result<&'a [Value]> {
        let order = if let Fold::First(order) = &call.fold { &order[..] } else { &[] };
        let (own, rest) = row.split_at(order.len() + 1);
        if own[0].is_null() && !matches!(call.fold, Fold::First(_)) {
            return Ok(rest);
        }
        if call.distinct || !matches!(call.fold, Fold::Count | Fold::Sum) {
            let after = count(&mut self.arguments, Ranked::new(order, own), diff)?;
            diff = after.signum() - (after - diff).signum();
        }
        self.count += diff;
        if call.fold == Fold::Sum {
            self.sum.add(&own[0], diff);
        }
        Ok(rest)
    }

    fn value(&self, call: &Call) -> Value {
        let argument =
            |ranked: Option<&Ranked>| ranked.and_then(|ranked| ranked.values().next_back()).unwrap_or_default();
        match &call.fold {
            Fold::Count => Value::Integer(self.count as i64),
            _ if self.count == 0 => Value::Null,
            Fold::Sum => self.sum.value(),
            Fold::Min | Fold::First(_) => argument(self.arguments.keys().next()),
            Fold::Max => argument(self.arguments.keys().next_back()),
            Fold::Concat(separator) => {
                let mut texts = Vec::new();
                for (ranked, &count) in &self.arguments {
                    if let Value::Text(text) = argument(Some(ranked)) {
                        texts.extend(std::iter::repeat_n(text, if call.distinct { 1 } else { count.unsigned_abs() }));
                    }
                }
                Value::text(texts.join(separator))
            }
        }
    }
}
