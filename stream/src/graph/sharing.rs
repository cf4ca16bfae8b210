//! Lowering a plan so that each of its parts gives the same nodes, whatever plan it is a part of.
//!
//! So the inputs have their columns from the start, a window carries all that it reads, and no maps are factored.

use ontide_core::expr::{Column, Expr};
use ontide_core::plan::{Plan, Window};
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use super::lower::Lowering;
use super::relation::{Relation, Slots, place, types};
use super::{Graph, Operation};
use crate::Input;
use crate::order::Direction;

impl Graph {
    /// Graphs that are made with the same inputs and slots can be compared node by node.
    pub fn for_sharing(plan: &Plan, inputs: &[Input], slots: &mut Slots) -> Result<Self> {
        let mut lowering = Lowering::default();
        lowering.is_for_sharing = true;
        lowering.builder.slots = std::mem::take(slots);
        lowering.builder.graph.inputs = inputs.to_vec();
        for (number, Input { table, columns }) in inputs.iter().enumerate() {
            let types: Vec<_> = columns.iter().map(|&at| table.columns[at].ty).collect();
            lowering.scans.push(lowering.builder.own_node(Operation::Input(number), Vec::new(), &types));
        }
        let root = lowering.rows(plan, plan.columns());
        *slots = lowering.builder.slots;
        let mut graph = Self { root: root?, ..lowering.builder.graph };
        if !graph.inputs.iter().map(|input| &input.columns).eq(inputs.iter().map(|input| &input.columns)) {
            return Err(Error::new(ErrorCode::Internal, "the plan reads a column that the dataflow is not given"));
        }
        graph.set_now(None).map(|()| graph)
    }
}

impl Lowering {
    pub fn whole_window(&mut self, window: &Window) -> Result<Relation> {
        let input = self.plan(&window.input)?;
        let partition = input.resolve_all(&window.partition);
        let mut stored = input.resolve_all(window.order.iter().map(|key| &key.column));
        if stored.is_empty() {
            // The operator needs its rows to have a column.
            stored.push(Expr::TRUE);
        }
        let (key, mut outputs) = (partition.len(), Vec::new());
        let mut position = |expr: Expr, offset: i64| {
            let in_key = partition.iter().position(|part| offset == 0 && *part == expr);
            in_key.unwrap_or_else(|| key + place(&mut outputs, (place(&mut stored, expr), offset)))
        };
        let slots = &self.builder.graph.nodes[input.node].slots;
        let carried: FxHashMap<Column, usize> =
            slots.iter().map(|slot| (slot.clone(), position(slot.expr(), 0))).collect();
        let neighbours = window.neighbours.iter();
        let neighbours: Vec<_> = neighbours
            .map(|(column, other)| (column.clone(), position(input.resolve(&other.of.expr()), other.offset)))
            .collect();

        let given = types(&partition).into_iter().chain(outputs.iter().map(|&(at, _)| stored[at].ty())).collect();
        let rows = self.builder.rows(&input, [partition, stored].concat());
        let operation = Operation::Window { key, order: Direction::of(&window.order), outputs };
        let node = self.builder.node(operation, vec![rows], given);
        let slots = &self.builder.graph.nodes[node].slots;
        let mut relation = self.builder.relation(node, []);
        for (column, mut expr) in input.columns {
            expr.substitute(&|slot| carried.get(slot).map(|&at| slots[at].expr()));
            relation.columns.insert(column, expr);
        }
        relation.columns.extend(neighbours.into_iter().map(|(column, at)| (column, slots[at].expr())));
        Ok(relation)
    }
}
