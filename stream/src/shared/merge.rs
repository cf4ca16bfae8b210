//! Merging a plan's graph into the running nodes: those that exist are used, and the others made.

use std::rc::Rc;

use ontide_core::expr::Column;
use ontide_core::value::SqlType;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use super::join::Join;
use super::log::Log;
use super::network::{Id, Kind, Network};
use crate::batch::Writer;
use crate::graph::{Graph, Node, NodeId, Operation};
use crate::operators::{Recursion, operator, stateful};

/// What makes two nodes one. A loop has a part for each node inside it, and its own comes last.
type Signature = Vec<(Operation, Vec<Origin>, Vec<SqlType>)>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Origin {
    Running(Id),
    /// An earlier part of the signature.
    Inside(usize),
}

/// The running nodes by their signatures.
#[derive(Default)]
pub(super) struct Known {
    ids: FxHashMap<Rc<Signature>, Id>,
    signatures: FxHashMap<Id, Rc<Signature>>,
}

impl Known {
    pub fn forget(&mut self, removed: Vec<Id>) {
        for id in removed {
            // A node that has failed may have been replaced.
            if let Some(signature) = self.signatures.remove(&id).filter(|own| self.ids.get(own) == Some(&id)) {
                self.ids.remove(&signature);
            }
        }
        if self.signatures.len() * 4 < self.signatures.capacity() {
            self.ids.shrink_to_fit();
            self.signatures.shrink_to_fit();
        }
    }
}

pub(super) struct Merger<'a> {
    pub graph: &'a Graph,
    pub network: &'a mut Network,
    pub known: &'a mut Known,
    pub threads: usize,
    pub join_limit: usize,
    pub merged: FxHashMap<NodeId, Id>,
}

impl Merger<'_> {
    pub fn node(&mut self, id: NodeId) -> Result<Id> {
        let id = self.graph.origin(id);
        let node = &self.graph.nodes[id];
        if let Operation::Input(input) = node.operation {
            return Ok(input as Id);
        }
        if let Some(&running) = self.merged.get(&id) {
            return Ok(running);
        }
        let mut signature = Signature::new();
        let is_loop = matches!(node.operation, Operation::Loop { .. });
        self.describe(node, is_loop, &mut signature, &mut FxHashMap::default())?;
        let running = match self.known.ids.get(&signature) {
            Some(&running) if !self.network.has_failed(running) => running,
            _ => {
                let (running, signature) = (self.make(node)?, Rc::new(signature));
                self.known.ids.remove(&signature);
                self.known.ids.insert(signature.clone(), running);
                self.known.signatures.insert(running, signature);
                running
            }
        };
        self.merged.insert(id, running);
        Ok(running)
    }

    /// Adds a node's part to a signature, after those of its inputs that run inside the same loop.
    fn describe(
        &mut self,
        node: &Node,
        in_loop: bool,
        signature: &mut Signature,
        parts: &mut FxHashMap<NodeId, usize>,
    ) -> Result<()> {
        let (graph, mut origins) = (self.graph, Vec::new());
        for id in node.inputs.iter().map(|&input| graph.origin(input)) {
            let input = &graph.nodes[id];
            // A loop builds its own indexes.
            if in_loop && (input.within.is_some() || matches!(input.operation, Operation::Arrange { .. })) {
                if !parts.contains_key(&id) {
                    self.describe(input, true, signature, parts)?;
                    parts.insert(id, signature.len() - 1);
                }
                origins.push(Origin::Inside(parts[&id]));
            } else {
                origins.push(Origin::Running(self.node(id)?));
            }
        }
        let operation = match node.operation {
            Operation::Recur { member, .. } => Operation::Recur { group: 0, member },
            ref other => other.clone(),
        };
        signature.push((operation, origins, node.slots.iter().map(Column::ty).collect()));
        Ok(())
    }

    fn make(&mut self, node: &Node) -> Result<Id> {
        if let Operation::Loop { .. } = node.operation {
            let (recursion, outer) = Recursion::new(self.graph, node)?;
            let inputs = self.nodes(&outer)?;
            return Ok(self.network.add(Kind::Stateful(Box::new(recursion)), inputs, false));
        }
        let inputs = self.nodes(&node.inputs)?;
        let kind = match &node.operation {
            Operation::Constant(rows) => {
                let (id, mut writer) = (self.network.add(Kind::Rows(Log::default()), inputs, true), Writer::default());
                rows.iter().for_each(|row| writer.values(row).emit(1));
                self.network.send((id, 0), &writer.finish());
                return Ok(id);
            }
            Operation::Draw { .. } => return Err(Error::unsupported("a random value on a shared dataflow")),
            Operation::Union => Kind::Union,
            Operation::Arrange { .. } => Kind::Index(Rc::default()),
            Operation::Join { key } => match [0, 1].map(|side| self.network.index(inputs[side])) {
                [Some(left), Some(right)] => Kind::Join(Join::new(*key, [left, right], self.join_limit)),
                _ => return Err(Error::new(ErrorCode::Internal, "a join reads something other than an index")),
            },
            _ => match stateful(self.graph, node, self.threads) {
                Some(operator) => Kind::Stateful(operator),
                None => Kind::Stateless(operator(self.graph, node)?),
            },
        };
        // Each part of a load would withdraw what the part before it gave.
        use Operation::{Coalesce, Intersect, Negate};
        let waits = matches!(node.operation, Operation::Join { .. } | Negate | Coalesce { .. } | Intersect { .. });
        Ok(self.network.add(kind, inputs, !waits))
    }

    fn nodes(&mut self, ids: &[NodeId]) -> Result<Vec<Id>> {
        ids.iter().map(|&id| self.node(id)).collect()
    }
}
