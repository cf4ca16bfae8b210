//! Turns each node of a plan into operations of the graph.

use std::sync::Arc;

use ontide_core::expr::{Column, Expr, Function};
use ontide_core::plan::{
    Aggregate, AggregateFunction, Fixpoint, Intersect, Plan, Scan, Select, Shared, Slice, SortKey, Timed, View, Window,
};
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use super::relation::{Builder, Relation, place, types};
use super::{Call, Fold, Graph, Map, NodeId, Operation};
use crate::Input;
use crate::order::Direction;

impl Graph {
    pub fn new(plan: &Plan, now: Option<i64>) -> Result<Self> {
        Self::lower(plan, now, false)
    }

    pub fn lower(plan: &Plan, now: Option<i64>, is_once: bool) -> Result<Self> {
        let mut plan = plan.clone();
        let mut columns = plan.columns();
        let order = expose_order(&mut plan);
        columns.splice(..0, order.iter().map(|key| key.column.clone()));
        let mut lowering = Lowering::default();
        lowering.builder.is_once = is_once;
        let relation = lowering.plan(&plan)?;
        let root = lowering.builder.settle(&relation, columns).node;
        let mut graph = Self { order: Direction::of(&order), ..lowering.builder.factored(root) };
        graph.set_now(now).map(|()| graph)
    }

    pub(super) fn set_now(&mut self, now: Option<i64>) -> Result<()> {
        for node in &mut self.nodes {
            if let Operation::Map(map) | Operation::Draw { map, .. } = &mut node.operation {
                map.filters.iter_mut().chain(&mut map.outputs).try_for_each(|expr| set_now(expr, now))?;
            }
        }
        Ok(())
    }
}

fn set_now(expr: &mut Expr, now: Option<i64>) -> Result<()> {
    match expr {
        Expr::Call(Function::Now, _) => {
            let now = now.ok_or_else(|| Error::unsupported("NOW() on a dataflow that was not told the time"))?;
            *expr = Expr::constant(Value::TimestampTz(now));
            Ok(())
        }
        Expr::Call(_, arguments) => arguments.iter_mut().try_for_each(|argument| set_now(argument, now)),
        _ => Ok(()),
    }
}

/// The order of a plan's result. Projections on the way are made to pass its columns on.
fn expose_order(plan: &mut Plan) -> Vec<SortKey> {
    match plan {
        Plan::Slice(slice) => slice.order.clone(),
        Plan::Select(Select { inputs, attachments, outputs, .. }) if inputs.len() == 1 && attachments.is_empty() => {
            let order = expose_order(&mut inputs[0]);
            for key in &order {
                place(outputs, (key.column.clone(), key.column.expr()));
            }
            order
        }
        _ => Vec::new(),
    }
}

/// What makes two windows one: the node that they read, its filters, the partition, and the order.
type WindowSignature = (NodeId, Vec<Expr>, Vec<Expr>, Vec<Expr>, Vec<Direction>);

#[derive(Default)]
pub(super) struct Lowering {
    pub builder: Builder,
    /// Whether the nodes must come out the same in every plan that has them.
    pub is_for_sharing: bool,
    /// The node of each input.
    pub scans: Vec<NodeId>,
    windows: FxHashMap<WindowSignature, NodeId>,
    views: FxHashMap<(*const View, Option<usize>), Relation>,
    loops: FxHashMap<*const Vec<View>, NodeId>,
    groups: usize,
    /// The loop whose members are being lowered.
    group: Option<usize>,
}

impl Lowering {
    pub fn plan(&mut self, plan: &Plan) -> Result<Relation> {
        let columns = plan.columns();
        let column_types = columns.iter().map(Column::ty).collect();
        let (operation, inputs) = match plan {
            Plan::Scan(scan) => return Ok(self.scan(scan)),
            Plan::Select(select) => return self.select(select),
            Plan::Window(window) if self.is_for_sharing => return self.whole_window(window),
            Plan::Window(window) => return self.window(window),
            Plan::Slice(slice) => return self.slice(slice),
            Plan::Intersect(intersect) => return self.intersect(intersect),
            Plan::Shared(shared) => return self.shared(shared),
            Plan::Values(values) => (Operation::Constant(values.rows.clone()), Vec::new()),
            Plan::Union(union) => {
                let inputs = union.inputs.iter().map(|input| self.rows(input, input.columns()));
                (Operation::Union, inputs.collect::<Result<_>>()?)
            }
            Plan::Distinct(input) => {
                (Operation::Distinct { key: columns.len() }, vec![self.rows(input, input.columns())?])
            }
            Plan::Aggregate(aggregate) => self.aggregate(aggregate)?,
            Plan::Coalesce(node) => {
                let input = self.rows(&node.input, [&node.keys[..], &node.interval.columns()].concat())?;
                (Operation::Coalesce { key: node.keys.len() }, vec![input])
            }
            Plan::Fixpoint(fixpoint) => (Operation::Member(fixpoint.member), vec![self.fixpoint(fixpoint)?]),
            Plan::Recur(recur) => {
                let stray = || Error::new(ErrorCode::Internal, "the plan recurs outside a fixpoint");
                (Operation::Recur { group: self.group.ok_or_else(stray)?, member: recur.member }, Vec::new())
            }
        };
        let node = self.builder.node(operation, inputs, column_types);
        Ok(self.builder.relation(node, columns))
    }

    pub fn rows(&mut self, plan: &Plan, columns: Vec<Column>) -> Result<NodeId> {
        let relation = self.plan(plan)?;
        Ok(self.builder.settle(&relation, columns).node)
    }

    fn scan(&mut self, scan: &Scan) -> Relation {
        let inputs = &mut self.builder.graph.inputs;
        let input = inputs.iter().position(|input| input.table == scan.table).unwrap_or(inputs.len());
        if input == inputs.len() {
            inputs.push(Input { table: scan.table.clone(), columns: Vec::new() });
            self.scans.push(self.builder.own_node(Operation::Input(input), Vec::new(), &[]));
        }
        let mut relation = self.builder.relation(self.scans[input], []);
        for (column, position) in &scan.columns {
            let position = place(&mut self.builder.graph.inputs[input].columns, *position);
            relation.columns.insert(column.clone(), self.builder.widen(relation.node, position, column.ty()));
        }
        relation
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> Result<(Operation, Vec<NodeId>)> {
        let relation = self.plan(&aggregate.input)?;
        let mut outputs = relation.resolve_all(&aggregate.keys);
        let mut calls = Vec::new();
        for (_, call) in &aggregate.aggregates {
            let fold = match &call.function {
                AggregateFunction::Count => Fold::Count,
                AggregateFunction::Sum => Fold::Sum,
                AggregateFunction::Min => Fold::Min,
                AggregateFunction::Max => Fold::Max,
                AggregateFunction::Concat(separator) => Fold::Concat(separator.clone()),
                AggregateFunction::First(order) => {
                    outputs.extend(relation.resolve_all(order.iter().map(|key| &key.column)));
                    Fold::First(Direction::of(order))
                }
            };
            outputs.push(relation.resolve(&call.argument));
            calls.push(Call { fold, distinct: call.distinct });
        }
        let mut inputs = vec![self.builder.rows(&relation, outputs)];
        if aggregate.keys.is_empty() {
            inputs.push(self.builder.unit());
        }
        Ok((Operation::Aggregate { key: aggregate.keys.len(), calls }, inputs))
    }

    /// Windows that differ only in the columns that they carry or look at are one node, which grows to serve them all.
    fn window(&mut self, window: &Window) -> Result<Relation> {
        let input = self.plan(&window.input)?;
        let partition = input.resolve_all(&window.partition);
        let mut sorted_by = input.resolve_all(window.order.iter().map(|key| &key.column));
        if sorted_by.is_empty() {
            // The operator needs its rows to have a column.
            sorted_by.push(Expr::TRUE);
        }
        let (key, order) = (partition.len(), Direction::of(&window.order));
        let signature = (input.node, input.sorted_filters(), partition.clone(), sorted_by.clone(), order.clone());
        let node = *self.windows.entry(signature).or_insert_with(|| {
            let outputs = [&partition[..], &sorted_by].concat();
            let (types, map) = (types(&outputs), Map { filters: input.sorted_filters(), outputs });
            let rows = self.builder.own_node(Operation::Map(map), vec![input.node], &types);
            self.builder.own_node(Operation::Window { key, order, outputs: Vec::new() }, vec![rows], &types[..key])
        });
        let rows = self.builder.graph.nodes[node].inputs[0];
        let carried = window.input.columns().into_iter().map(|column| (column.clone(), column, 0));
        let neighbours =
            window.neighbours.iter().map(|(column, other)| (column.clone(), other.of.clone(), other.offset));
        let mut relation = self.builder.relation(node, []);
        for (column, of, offset) in carried.chain(neighbours) {
            let expr = input.resolve(&of.expr());
            let position = match partition.iter().position(|part| offset == 0 && *part == expr) {
                Some(position) => position,
                None => {
                    let Ok([from, to]) = self.builder.graph.nodes.get_disjoint_mut([rows, node]) else {
                        unreachable!()
                    };
                    let (Operation::Map(map), Operation::Window { outputs, .. }) =
                        (&mut from.operation, &mut to.operation)
                    else {
                        unreachable!("both were made above")
                    };
                    let mut stored = map.outputs.split_off(key);
                    let source = place(&mut stored, expr);
                    map.outputs.append(&mut stored);
                    let position = key + place(outputs, (source, offset));
                    self.builder.widen(rows, key + source, of.ty());
                    position
                }
            };
            relation.columns.insert(column, self.builder.widen(node, position, of.ty()));
        }
        Ok(relation)
    }

    fn slice(&mut self, slice: &Slice) -> Result<Relation> {
        let input = self.plan(&slice.input)?;
        if slice.offset == 0 && slice.limit.is_none() {
            return Ok(input);
        }
        let mut columns: Vec<_> = slice.order.iter().map(|key| key.column.clone()).collect();
        for column in slice.input.columns() {
            place(&mut columns, column);
        }
        let rows = self.builder.settle(&input, columns.clone()).node;
        let operation =
            Operation::Slice { order: Direction::of(&slice.order), offset: slice.offset, limit: slice.limit };
        let node = self.builder.node(operation, vec![rows], self.builder.types_of(rows));
        Ok(self.builder.relation(node, columns))
    }

    fn intersect(&mut self, intersect: &Intersect) -> Result<Relation> {
        let (left_on, right_on): (Vec<_>, Vec<_>) = intersect.on.iter().cloned().unzip();
        let mut columns = left_on.clone();
        let mut side = |timed: &Timed, on: &[Column]| {
            let further: Vec<_> = timed.keys.iter().filter(|key| !on.contains(key)).cloned().collect();
            columns.extend_from_slice(&further);
            self.rows(&timed.plan, [on, &further, &timed.interval.columns()].concat())
        };
        let inputs = vec![side(&intersect.left, &left_on)?, side(&intersect.right, &right_on)?];
        columns.extend(intersect.output.columns());
        let types = columns.iter().map(Column::ty).collect();
        let node = self.builder.node(Operation::Intersect { key: left_on.len() }, inputs, types);
        let mut relation = self.builder.relation(node, columns);
        relation.columns.extend(self.builder.relation(node, right_on).columns);
        Ok(relation)
    }

    fn shared(&mut self, shared: &Shared) -> Result<Relation> {
        let (identity, columns) = ((Arc::as_ptr(&shared.view), self.group), shared.view.plan.columns());
        if !self.views.contains_key(&identity) {
            let mut relation = self.plan(&shared.view.plan)?;
            if !relation.filters.is_empty() || relation.columns.values().any(|expr| matches!(expr, Expr::Call(..))) {
                relation = self.builder.settle(&relation, columns.clone());
            }
            self.views.insert(identity, relation);
        }
        let view = &self.views[&identity];
        let columns = shared.columns.iter().cloned().zip(view.resolve_all(&columns)).collect();
        Ok(Relation { node: view.node, filters: Vec::new(), columns })
    }

    fn fixpoint(&mut self, fixpoint: &Fixpoint) -> Result<NodeId> {
        if let Some(&node) = self.loops.get(&Arc::as_ptr(&fixpoint.group)) {
            return Ok(node);
        }
        let group = self.groups;
        self.groups += 1;
        let outer = self.group.replace(group);
        let members = fixpoint.group.iter().map(|view| self.rows(&view.plan, view.plan.columns()));
        let members = members.collect::<Result<_>>()?;
        self.group = outer;
        let names = fixpoint.group.iter().map(|view| view.name.clone()).collect();
        let node = self.builder.own_node(Operation::Loop { names }, members, &[]);
        self.loops.insert(Arc::as_ptr(&fixpoint.group), node);
        Ok(node)
    }
}
