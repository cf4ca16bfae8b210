//! Renders the graph as one worker's share of a timely dataflow.

mod differential;
mod hash_join;
mod shell;

use std::cell::RefCell;
use std::rc::Rc;

use ontide_core::Result;
use rustc_hash::FxHashMap;
use timely::container::CapacityContainerBuilder;
use timely::dataflow::operators::{Concatenate, Input, Inspect, Probe, ToStream};
use timely::dataflow::{InputHandle, ProbeHandle, Scope, Stream};
use timely::worker::Worker;

use self::differential::Index;
use self::shell::Pace;
use crate::batch::{Batches, Time, Writer};
use crate::graph::{Graph, NodeId, Operation};
use crate::operators::{Mapper, Recursion, operator};
use crate::workers::Failure;

type Changes<'scope> = Stream<'scope, Time, Batches>;

/// The ends of a dataflow. The result arrives at the first worker.
pub(crate) struct Ports {
    pub inputs: Vec<InputHandle<Time, CapacityContainerBuilder<Batches>>>,
    pub probe: ProbeHandle<Time>,
    pub result: Rc<RefCell<Batches>>,
}

/// A rendered node.
#[derive(Clone)]
struct Rendered<'scope> {
    changes: Changes<'scope>,
    /// Whether its changes add up to proper rows after each part of a transaction, and not only after the last.
    prompt: bool,
    /// The columns whose hash says which worker has a row, if any do.
    partition: Option<Vec<usize>>,
}

struct Renderer<'a, 'scope> {
    scope: Scope<'scope, Time>,
    graph: &'a Graph,
    failure: &'a Failure,
    nodes: FxHashMap<NodeId, Rendered<'scope>>,
    indexes: FxHashMap<NodeId, Index<'scope, Time>>,
    loops: FxHashMap<NodeId, Vec<Changes<'scope>>>,
}

pub(crate) fn render(worker: &mut Worker, graph: &Graph, failure: &Failure) -> Result<Ports> {
    worker.dataflow(|scope| {
        let (inputs, streams): (Vec<_>, Vec<_>) = graph.inputs.iter().map(|_| scope.new_input::<Batches>()).unzip();
        let (nodes, indexes, loops) = Default::default();
        let mut renderer = Renderer { scope, graph, failure, nodes, indexes, loops };
        for id in graph.below(&[graph.root], |_| true) {
            if graph.nodes[id].within.is_none() {
                renderer.node(id, &streams)?;
            }
        }
        let result = Rc::new(RefCell::new(Batches::new()));
        let sink = result.clone();
        let (probe, _) =
            renderer.partitioned(graph.root, 0).inspect(move |batch| sink.borrow_mut().push(batch.clone())).probe();
        Ok(Ports { inputs, probe, result })
    })
}

impl<'scope> Renderer<'_, 'scope> {
    fn node(&mut self, id: NodeId, streams: &[Changes<'scope>]) -> Result<()> {
        let node = &self.graph.nodes[id];
        let inputs = || node.inputs.iter().map(|input| &self.nodes[input]);
        let (changes, prompt, partition) = match &node.operation {
            Operation::Input(input) => (streams[*input].clone(), true, None),
            Operation::Constant(rows) => {
                let mut writer = Writer::default();
                rows.iter().filter(|_| self.scope.index() == 0).for_each(|row| writer.values(row).emit(1));
                (writer.finish().to_stream(self.scope), true, None)
            }
            Operation::Union => {
                let first = inputs().next().and_then(|input| input.partition.clone());
                let partition = first.filter(|first| inputs().all(|input| input.partition.as_ref() == Some(first)));
                let changes = self.scope.concatenate(inputs().map(|input| input.changes.clone()).collect::<Vec<_>>());
                (changes, inputs().all(|input| input.prompt), partition)
            }
            // Loops make their own, so an index waits until a join asks for it.
            Operation::Arrange { .. } => return Ok(()),
            Operation::Join { .. } => {
                let [left, right] = [0, 1].map(|side| self.index(node.inputs[side]));
                (shell::from_collection(differential::join(left, right)), false, None)
            }
            &Operation::HashJoin { key, is_left } => {
                let padding = is_left.then(|| self.graph.nodes[node.inputs[1]].slots.len() - key);
                let sides = [0, 1].map(|side| self.nodes[&node.inputs[side]].changes.clone());
                (hash_join::run(self.scope, sides, key, padding), false, None)
            }
            Operation::Loop { .. } if self.graph.is_temporal(node) => {
                let (operator, inputs) = Recursion::new(self.graph, node)?;
                let inputs = inputs.into_iter().map(|input| self.partitioned(input, 0)).collect();
                (
                    shell::run(self.scope, inputs, Box::new(operator), Pace::EachTransaction, self.failure.clone()),
                    false,
                    None,
                )
            }
            Operation::Loop { .. } => {
                let members =
                    differential::iterate(self.scope, self.graph, node, &|id| self.nodes[&id].changes.clone())?;
                self.loops.insert(id, members);
                return Ok(());
            }
            Operation::Member(member) if self.loops.contains_key(&node.inputs[0]) => {
                (self.loops[&node.inputs[0]][*member].clone(), false, None)
            }
            _ => {
                let rendered = self.operator(id)?;
                self.nodes.insert(id, rendered);
                return Ok(());
            }
        };
        self.nodes.insert(id, Rendered { changes, prompt, partition });
        Ok(())
    }

    fn index(&mut self, id: NodeId) -> Index<'scope, Time> {
        let node = &self.graph.nodes[id];
        let rows = || shell::to_collection(self.nodes[&node.inputs[0]].changes.clone());
        self.indexes
            .entry(id)
            .or_insert_with(|| differential::arrange(rows(), node.operation.key().unwrap_or(0)))
            .clone()
    }

    fn operator(&self, id: NodeId) -> Result<Rendered<'scope>> {
        let node = &self.graph.nodes[id];
        let (first, slots) = (&self.nodes[&node.inputs[0]], &self.graph.nodes[node.inputs[0]].slots);
        let mut prompt = node.inputs.iter().all(|input| self.nodes[input].prompt);
        let (inputs, pace, partition) = match (&node.operation, node.operation.key()) {
            _ if self.graph.origin(id) != id => return Ok(first.clone()),
            (Operation::Map(map), _) => {
                let passed =
                    |column: &usize| map.outputs.iter().position(|output| output.as_column() == Some(&slots[*column]));
                let partition = first.partition.as_ref().and_then(|columns| columns.iter().map(passed).collect());
                (vec![first.changes.clone()], Pace::AtOnce, partition)
            }
            (_, None) => (vec![first.changes.clone()], Pace::AtOnce, first.partition.clone()),
            (operation, Some(key)) => {
                // Each part of a load would withdraw the intervals that the part before it gave, for longer ones.
                prompt &= !matches!(operation, Operation::Coalesce { .. } | Operation::Intersect { .. });
                let inputs = node.inputs.iter().map(|&input| self.partitioned(input, key)).collect();
                let partition = (!matches!(operation, Operation::Draw { .. })).then(|| (0..key).collect());
                (inputs, if prompt { Pace::EachPart } else { Pace::EachTransaction }, partition)
            }
        };
        let operator = match &node.operation {
            Operation::Map(map) if self.graph.is_only_coalesced(id) => Mapper::new(map, slots)?.chaining(),
            _ => operator(self.graph, node)?,
        };
        Ok(Rendered {
            changes: shell::run(self.scope, inputs, operator, pace, self.failure.clone()),
            prompt,
            partition,
        })
    }

    /// A node's changes, each at the worker that its first columns belong to.
    fn partitioned(&self, id: NodeId, key: usize) -> Changes<'scope> {
        let Rendered { changes, partition, .. } = self.nodes[&id].clone();
        let in_place = self.scope.peers() == 1 || partition.is_some_and(|columns| columns.into_iter().eq(0..key));
        if in_place { changes } else { shell::exchange(changes, key) }
    }
}
