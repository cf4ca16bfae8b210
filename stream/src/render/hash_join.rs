//! A join for a dataflow that has one transaction and one worker. It waits for all its rows, and sorts and copies none.

use std::hash::BuildHasher;

use ontide_core::value::Value;
use rustc_hash::{FxBuildHasher, FxHashMap};
use timely::dataflow::Scope;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;

use super::Changes;
use crate::batch::{Batches, Diff, Time, Writer, end_of_transaction};

/// How many rows it gives before the operators after it get their turn, which may well drop most of them.
const BURST: usize = 1 << 14;

/// `padding` makes it a left join: so many NULLs follow a left row that has no partner.
pub(super) fn run<'scope>(
    scope: Scope<'scope, Time>,
    inputs: [Changes<'scope>; 2],
    key: usize,
    padding: Option<usize>,
) -> Changes<'scope> {
    let mut builder = OperatorBuilder::new("HashJoin".into(), scope);
    let activator = scope.activator_for(builder.operator_info().address);
    let mut inputs = inputs.map(|input| builder.new_input(input, Pipeline));
    let (mut output, stream) = builder.new_output::<Batches>();
    let (end, mut writer) = (end_of_transaction(0), Writer::default());
    let (mut capability, mut sides, mut join) = (None, [Batches::new(), Batches::new()], None);
    builder.build(move |_| {
        move |frontiers| {
            for (input, side) in inputs.iter_mut().zip(&mut sides) {
                input.for_each(|message, batches| {
                    capability.get_or_insert_with(|| message.delayed(&end, 0));
                    side.append(batches);
                });
            }
            let Some(held) = capability.as_ref().filter(|_| frontiers.iter().all(|it| !it.less_equal(&end))) else {
                return;
            };
            let is_done =
                join.get_or_insert_with(|| Join::new(std::mem::take(&mut sides), key, padding)).step(&mut writer);
            output.activate().give(held, &mut writer.finish());
            if is_done { (capability, join) = (None, None) } else { activator.activate() }
        }
    });
    stream
}

/// Changes, each as the place of its row among the batches.
struct Side {
    batches: Batches,
    changes: Vec<(u32, u32, Diff)>,
}

impl Side {
    fn new(batches: Batches) -> Self {
        let places = batches
            .iter()
            .zip(0..)
            .flat_map(|(batch, number)| (0..batch.len()).map(move |row| (number, row as u32, batch.diff(row))));
        Self { changes: places.collect(), batches }
    }

    fn change(&self, at: usize) -> (&[Value], Diff) {
        let (batch, row, diff) = self.changes[at];
        (self.batches[batch as usize].row(row as usize), diff)
    }

    /// Adds up the changes of equal rows.
    fn net(&mut self) {
        let (mut places, mut netted) = (FxHashMap::default(), Vec::new());
        for (at, &(batch, row, diff)) in self.changes.iter().enumerate() {
            let place = *places.entry(self.change(at).0).or_insert(netted.len());
            if place == netted.len() { netted.push((batch, row, diff)) } else { netted[place].2 += diff }
        }
        netted.retain(|(.., diff)| *diff != 0);
        self.changes = netted;
    }

    /// The last change for each hash of a key, and for each change the one before it with that hash.
    fn chains(&self, key: usize) -> (FxHashMap<u64, usize>, Vec<Option<usize>>) {
        let mut last = FxHashMap::with_capacity_and_hasher(self.changes.len(), FxBuildHasher);
        let earlier = (0..self.changes.len()).map(|at| last.insert(hash(&self.change(at).0[..key]), at)).collect();
        (last, earlier)
    }
}

fn hash(key: &[Value]) -> u64 {
    FxBuildHasher.hash_one(key)
}

struct Join {
    key: usize,
    padding: Option<usize>,
    probing: Side,
    indexed: Side,
    is_left_indexed: bool,
    last: FxHashMap<u64, usize>,
    earlier: Vec<Option<usize>>,
    /// How many of the probing changes are done.
    done: usize,
}

impl Join {
    fn new(sides: [Batches; 2], key: usize, padding: Option<usize>) -> Self {
        let [left, right] = sides.map(Side::new);
        let is_left_indexed = padding.is_none() && left.changes.len() < right.changes.len();
        let (mut probing, mut indexed) = if is_left_indexed { (right, left) } else { (left, right) };
        let (mut last, mut earlier) = indexed.chains(key);
        // Where keys repeat, equal rows would multiply each other.
        if last.len() < earlier.len() {
            probing.net();
            indexed.net();
            (last, earlier) = indexed.chains(key);
        }
        Self { key, padding, probing, indexed, is_left_indexed, last, earlier, done: 0 }
    }

    /// Gives some more rows, and says whether they were the last.
    fn step(&mut self, output: &mut Writer) -> bool {
        let mut given = 0;
        while given < BURST && self.done < self.probing.changes.len() {
            let (row, diff) = self.probing.change(self.done);
            let (key, before) = (&row[..self.key], given);
            for at in std::iter::successors(self.last.get(&hash(key)).copied(), |&at| self.earlier[at]) {
                let (other, count) = self.indexed.change(at);
                if other[..self.key] == *key {
                    let (left, right) = if self.is_left_indexed { (other, row) } else { (row, other) };
                    output.values(left).values(&right[self.key..]).emit(diff * count);
                    given += 1;
                }
            }
            if let Some(padding) = self.padding.filter(|_| given == before) {
                output.values(row).extend(std::iter::repeat_n(Value::Null, padding)).emit(diff);
                given += 1;
            }
            self.done += 1;
        }
        self.done == self.probing.changes.len()
    }
}
