//! The running dataflow of one plan, as its caller sees it.

use std::sync::Arc;

use differential_dataflow::consolidation::consolidate;
use ontide_core::plan::Plan;
use ontide_core::schema::Table;
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use crate::batch::{Diff, Time, Writer, changes, end_of_transaction};
use crate::cluster::Peers;
use crate::graph::Graph;
use crate::order::{Direction, compare};
use crate::workers::Workers;

/// A row of the result, with a value for each of the plan's columns.
pub type Row = Vec<Value>;

/// A table that the plan reads.
#[derive(Clone, Debug)]
pub struct Input {
    pub table: Arc<Table>,
    /// The positions in the table of the columns that are read, in the order in which [`Dataflow::update`] takes them.
    pub columns: Vec<usize>,
}

/// How many updates make a part of a transaction.
pub(crate) const PART: usize = 1 << 14;

/// Keeps the result of a plan current while its tables change.
///
/// The tables and the result start empty, so the changes of the first transaction are the result itself.
pub struct Dataflow {
    inputs: Vec<Input>,
    /// The directions of the columns that the graph puts before the plan's own, to sort by.
    order: Vec<Direction>,
    streams: bool,
    is_once: bool,
    workers: Workers,
    time: Time,
    updates: Vec<Writer>,
    unsent: usize,
    result: Vec<(Row, Diff)>,
    /// The length of `result` when it was last consolidated.
    consolidated: usize,
}

impl Dataflow {
    /// Starts a dataflow. The calling thread is its first worker; with no others it starts no thread and reads no clock.
    pub fn new(plan: &Plan, workers: usize) -> Result<Self> {
        Self::start(Graph::new(plan, None)?, workers, None)
    }

    /// Like [`Self::new`], for a plan that may call `NOW()`. That stays at `now`, in microseconds since 1970 in UTC.
    pub fn new_at(plan: &Plan, workers: usize, now: i64) -> Result<Self> {
        Self::start(Graph::new(plan, Some(now))?, workers, None)
    }

    /// Like [`Self::new_at`] with one worker, for a single transaction. Its joins are faster, as they keep no index.
    pub fn once(plan: &Plan, now: i64) -> Result<Self> {
        Ok(Self { is_once: true, ..Self::start(Graph::lower(plan, Some(now), true)?, 1, None)? })
    }

    /// Starts this process's share of a dataflow that spans several, each with the same plan and number of workers.
    ///
    /// `connect` is given a text that must be equal in all of them. The first process feeds the inputs and receives the
    /// result; the others [`assist`](Self::assist). A lost connection is a [passing](Error::is_passing) failure.
    pub fn in_cluster(plan: &Plan, workers: usize, connect: impl FnOnce(&str) -> Result<Peers>) -> Result<Self> {
        let graph = Graph::new(plan, None)?;
        let wiring: Vec<_> =
            graph.nodes.iter().map(|node| (node.operation.name(), &node.inputs, node.slots.len())).collect();
        let peers = connect(&format!("{workers} {wiring:?} {plan}"))?;
        Self::start(graph, workers, Some(peers))
    }

    /// Works for the first process of a cluster until that fails, and says why.
    pub fn assist(self) -> Error {
        self.workers.assist()
    }

    /// Reports a failure without waiting for the next commit.
    pub fn check(&self) -> Result<()> {
        self.workers.check()
    }

    fn start(graph: Graph, workers: usize, peers: Option<Peers>) -> Result<Self> {
        Ok(Self {
            inputs: graph.inputs.clone(),
            order: graph.order.clone(),
            streams: graph.order.is_empty() && graph.only_grows(),
            updates: graph.inputs.iter().map(|_| Writer::default()).collect(),
            workers: Workers::start(graph, workers, peers)?,
            is_once: false,
            time: 0,
            unsent: 0,
            result: Vec::new(),
            consolidated: 0,
        })
    }

    /// One for each table that the plan reads.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Inserts a row into an input `diff` times, or deletes it if that is negative. Only a row that is there can be deleted.
    ///
    /// `row` has a value for each of the input's [columns](Input::columns). Faults are reported by [`Self::commit`].
    pub fn update(&mut self, input: usize, row: &[Value], diff: isize) {
        if self.inputs.get(input).is_none_or(|input| input.columns.len() != row.len()) {
            let message = format!("the dataflow has no input {input} of {} columns", row.len());
            self.workers.fail(Error::new(ErrorCode::Internal, message));
        } else if diff != 0 {
            self.updates[input].values(row).emit(diff);
            self.unsent += 1;
            if self.unsent == PART {
                let sent = self.time;
                self.advance((sent + 1).min(end_of_transaction(sent)));
                // Other workers go on with this part while the caller prepares the next.
                self.collect(if self.workers.count() == 1 { self.time } else { sent });
            }
        }
    }

    /// Takes the part of this transaction's changes that is known already, which [`Self::commit`] then leaves out.
    ///
    /// Calling it between updates lets a large result stream out. It gives nothing where the result has an order, or
    /// where an insertion could withdraw a row; so while rows are only inserted, every row that it gives is final.
    pub fn drain(&mut self) -> Vec<(Row, isize)> {
        if self.streams { self.take_result() } else { Vec::new() }
    }

    /// Ends the transaction and gives the change of the result: each row once, with the change in its count.
    ///
    /// After a failure the dataflow's state is unknown, and every later commit fails too.
    pub fn commit(&mut self) -> Result<Vec<(Row, isize)>> {
        let mut result = self.commit_in_order()?;
        if !self.order.is_empty() {
            consolidate(&mut result);
        }
        Ok(result)
    }

    /// Like [`Self::commit`], but in the order of the plan's root, if it has one. A row that stands in several places
    /// is listed at each. For the first transaction this is the whole result, sorted.
    pub fn commit_in_order(&mut self) -> Result<Vec<(Row, isize)>> {
        if self.is_once && self.time > end_of_transaction(0) {
            return Err(Error::new(ErrorCode::Internal, "this dataflow has had its one transaction"));
        }
        self.advance(end_of_transaction(self.time) + 1);
        self.collect(self.time);
        let mut result = self.take_result();
        self.workers.check()?;
        consolidate(&mut result);
        if !self.order.is_empty() {
            result.sort_by(|(left, _), (right, _)| compare(&self.order, left, right));
            result.iter_mut().for_each(|(row, _)| drop(row.drain(..self.order.len())));
        }
        Ok(result)
    }

    fn advance(&mut self, time: Time) {
        self.workers.send(self.updates.iter_mut().map(Writer::finish), time);
        self.time = time;
        self.unsent = 0;
    }

    /// Works until everything before a time is done.
    fn collect(&mut self, time: Time) {
        self.result.extend(changes(&self.workers.run_until(time)).map(|(row, diff)| (row.to_vec(), diff)));
        if !self.streams && self.result.len() > 2 * self.consolidated + PART {
            consolidate(&mut self.result);
            self.consolidated = self.result.len();
        }
    }

    fn take_result(&mut self) -> Vec<(Row, Diff)> {
        self.consolidated = 0;
        std::mem::take(&mut self.result)
    }
}
