//! One dataflow for many plans, which come and go while it runs.
//!
//! Timely fixes a dataflow's operators when it is built, and tracks the progress of all of them at every commit. So this
//! runs the same operators by itself, in order. Equal nodes of different plans are one node. A new node starts from the
//! contents of the running nodes that it reads, and a node that nothing reads any more is dropped.

mod join;
mod log;
mod merge;
mod network;

use std::sync::Arc;

use differential_dataflow::consolidation::consolidate;
use ontide_core::plan::Plan;
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use self::log::Log;
use self::merge::{Known, Merger};
use self::network::{Id, Kind, Network};
use crate::batch::Writer;
use crate::dataflow::PART;
use crate::graph::{Graph, Slots, place};
use crate::{Input, Row};

/// Names one plan's result in a [`SharedDataflow`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Output(Id);

/// Each row once, with the change in its count.
type Changes = Vec<(Row, isize)>;

/// Keeps the results of several plans current, and computes what they have in common once.
pub struct SharedDataflow {
    /// Their nodes have the first ids.
    inputs: Vec<Input>,
    workers: usize,
    join_limit: usize,
    slots: Slots,
    network: Network,
    known: Known,
    updates: Vec<Writer>,
    /// Since the last commit.
    updated: usize,
}

impl SharedDataflow {
    /// The tables and columns that some plans read.
    pub fn inputs_of<'a>(plans: impl IntoIterator<Item = &'a Plan>) -> Vec<Input> {
        let (mut plans, mut seen) = (Vec::from_iter(plans), FxHashSet::<*const ()>::default());
        let mut inputs = Vec::<Input>::new();
        while let Some(plan) = plans.pop() {
            match plan {
                Plan::Scan(scan) => {
                    let at = inputs.iter().position(|input| input.table == scan.table).unwrap_or(inputs.len());
                    if at == inputs.len() {
                        inputs.push(Input { table: scan.table.clone(), columns: Vec::new() });
                    }
                    for &(_, column) in &scan.columns {
                        place(&mut inputs[at].columns, column);
                    }
                }
                Plan::Shared(shared) if seen.insert(Arc::as_ptr(&shared.view).cast()) => plans.push(&shared.view.plan),
                Plan::Fixpoint(fixpoint) if seen.insert(Arc::as_ptr(&fixpoint.group).cast()) => {
                    plans.extend(fixpoint.group.iter().map(|member| &member.plan));
                }
                _ => plans.extend(plan.children()),
            }
        }
        inputs.iter_mut().for_each(|input| input.columns.sort_unstable());
        inputs
    }

    /// A dataflow without plans, whose inputs are empty. It keeps their rows, for the plans to come.
    ///
    /// `workers` threads share the keys of a large change. A join that gives more than `join_limit` rows in one
    /// transaction fails.
    pub fn new(inputs: Vec<Input>, workers: usize, join_limit: usize) -> Self {
        let mut network = Network::default();
        for _ in &inputs {
            network.add(Kind::Rows(Log::default()), Vec::new(), true);
        }
        let (updates, (slots, known)) = (inputs.iter().map(|_| Writer::default()).collect(), Default::default());
        Self { inputs, workers: workers.clamp(1, 256), join_limit, slots, network, known, updates, updated: 0 }
    }

    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Whether its inputs have all these tables and columns.
    pub fn covers(&self, needed: &[Input]) -> bool {
        needed.iter().all(|needed| {
            let own = self.inputs.iter().find(|own| own.table == needed.table);
            own.is_some_and(|own| needed.columns.iter().all(|column| own.columns.contains(column)))
        })
    }

    /// How many operators run, the inputs included.
    pub fn operators(&self) -> usize {
        self.network.len()
    }

    /// Adds a plan that the inputs [cover](Self::covers), between two transactions. Its order is ignored.
    ///
    /// The next commit gives its whole result, and may be one without updates.
    pub fn add(&mut self, plan: &Plan) -> Result<Output> {
        if self.updated > 0 {
            return Err(Error::new(ErrorCode::Internal, "a plan was added in the midst of a transaction"));
        }
        let graph = Graph::for_sharing(plan, &self.inputs, &mut self.slots)?;
        let Self { network, known, workers, join_limit, .. } = self;
        let (first, merged) = (network.next(), FxHashMap::default());
        let mut merger = Merger { graph: &graph, network, known, threads: *workers, join_limit: *join_limit, merged };
        let output = merger.node(graph.root).map(|root| network.add(Kind::Output, vec![root], true));
        match output {
            Ok(_) => network.catch_up(first),
            Err(_) => (first..network.next()).for_each(|id| known.forget(network.release(id, first))),
        }
        output.map(Output)
    }

    /// Drops a plan, and the operators that only it used.
    pub fn remove(&mut self, output: Output) {
        self.known.forget(self.network.release(output.0, self.inputs.len() as Id));
    }

    /// Inserts a row into an input `diff` times, or deletes it if that is negative. Only a row that is there can be deleted.
    ///
    /// # Panics
    /// Unless `row` has a value for each of the input's [columns](Input::columns).
    pub fn update(&mut self, input: usize, row: &[Value], diff: isize) {
        assert_eq!(row.len(), self.inputs[input].columns.len(), "the row should have the input's columns");
        if diff != 0 {
            self.updates[input].values(row).emit(diff);
            self.updated += 1;
            if self.updated.is_multiple_of(PART) {
                self.work(false);
            }
        }
    }

    /// Ends the transaction, and gives the change of each result that has one.
    ///
    /// A plan that fails is listed once with its error, and then gives nothing more. The others go on.
    pub fn commit(&mut self) -> Vec<(Output, Result<Changes>)> {
        self.updated = 0;
        self.work(true);
        let mut results = self.network.take_results();
        results.values_mut().flatten().for_each(consolidate);
        results.retain(|_, result| !result.as_ref().is_ok_and(Vec::is_empty));
        results.into_iter().map(|(id, result)| (Output(id), result)).collect()
    }

    fn work(&mut self, is_last: bool) {
        for (input, updates) in (0..).zip(&mut self.updates) {
            let batches = updates.finish();
            if !batches.is_empty() {
                self.network.send((input, 0), &batches);
            }
        }
        self.network.work(is_last);
    }
}
