//! Builds the graph's nodes. Filters and projections are put off and fused until an operator needs actual rows.

use ontide_core::expr::{Column, Expr};
use ontide_core::value::SqlType;
use rustc_hash::FxHashMap;

use super::{Graph, Map, Node, NodeId, Operation};

/// The rows of a plan: those of a node that pass some filters. Filters and columns are over the node's slots.
#[derive(Clone)]
pub(super) struct Relation {
    pub node: NodeId,
    pub filters: Vec<Expr>,
    pub columns: FxHashMap<Column, Expr>,
}

impl Relation {
    /// An expression over the plan's columns, as one over the node's slots.
    pub fn resolve(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.substitute(&|column| self.columns.get(column).cloned());
        expr
    }

    pub fn resolve_all<'a>(&self, columns: impl IntoIterator<Item = &'a Column>) -> Vec<Expr> {
        columns.into_iter().map(|column| self.resolve(&column.expr())).collect()
    }

    /// Whether it has every column that an expression reads.
    pub fn covers(&self, expr: &Expr) -> bool {
        !expr.contains(&mut |part| part.as_column().is_some_and(|column| !self.columns.contains_key(column)))
    }

    pub fn filter(&mut self, condition: &Expr) {
        self.filters.extend(self.resolve(condition).conjuncts());
    }

    /// Applies the conditions that it has the columns for, and leaves the others.
    pub fn take_filters(&mut self, conditions: &mut Vec<Expr>) {
        let (taken, left): (Vec<_>, _) =
            conditions.drain(..).partition(|condition| self.covers(condition) && !condition.is_volatile());
        *conditions = left;
        taken.iter().for_each(|condition| self.filter(condition));
    }

    /// The filters in a canonical order, the small ones first.
    pub fn sorted_filters(&self) -> Vec<Expr> {
        let mut filters = self.filters.clone();
        filters.sort_by_cached_key(|filter| (size(filter), filter.clone()));
        filters.dedup_by(|left, right| left == right && !left.is_volatile());
        filters
    }
}

pub(super) fn size(expr: &Expr) -> usize {
    if let Expr::Call(_, arguments) = expr { 1 + arguments.iter().map(size).sum::<usize>() } else { 1 }
}

pub(super) fn types(exprs: &[Expr]) -> Vec<SqlType> {
    exprs.iter().map(Expr::ty).collect()
}

/// The position of an item in a list, at whose end it is put if it is missing.
pub(crate) fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The name of each position and type.
pub(crate) type Slots = FxHashMap<(usize, SqlType), Column>;

#[derive(Default)]
pub(super) struct Builder {
    pub graph: Graph,
    /// Whether the dataflow will have one transaction and one worker.
    pub is_once: bool,
    known: FxHashMap<(Operation, Vec<NodeId>, Vec<SqlType>), NodeId>,
    pub slots: Slots,
}

impl Builder {
    pub fn slot(&mut self, position: usize, ty: SqlType) -> Column {
        self.slots.entry((position, ty)).or_insert_with(|| Column::new(format!("#{position}"), ty)).clone()
    }

    /// The node of an operation, which is made only once.
    pub fn node(&mut self, operation: Operation, inputs: Vec<NodeId>, types: Vec<SqlType>) -> NodeId {
        let signature = (operation, inputs, types);
        if let Some(&id) = self.known.get(&signature) {
            return id;
        }
        let id = self.own_node(signature.0.clone(), signature.1.clone(), &signature.2);
        self.known.insert(signature, id);
        id
    }

    /// A node that is never taken for another, and so may still be changed.
    pub fn own_node(&mut self, operation: Operation, inputs: Vec<NodeId>, types: &[SqlType]) -> NodeId {
        let within = match operation {
            Operation::Recur { group, .. } => Some(group),
            Operation::Loop { .. } => None,
            _ => inputs.iter().find_map(|&input| self.graph.nodes[input].within),
        };
        let slots = types.iter().enumerate().map(|(position, &ty)| self.slot(position, ty)).collect();
        self.graph.nodes.push(Node { operation, inputs, slots, within });
        self.graph.nodes.len() - 1
    }

    /// The slot at a position of a node, which grows by a column if that lies just past its end.
    pub fn widen(&mut self, node: NodeId, position: usize, ty: SqlType) -> Expr {
        if position == self.graph.nodes[node].slots.len() {
            let slot = self.slot(position, ty);
            self.graph.nodes[node].slots.push(slot);
        }
        self.graph.nodes[node].slots[position].expr()
    }

    pub fn types_of(&self, node: NodeId) -> Vec<SqlType> {
        self.graph.nodes[node].slots.iter().map(Column::ty).collect()
    }

    /// A node's rows, whose first values are these columns.
    pub fn relation(&self, node: NodeId, columns: impl IntoIterator<Item = Column>) -> Relation {
        let slots = self.graph.nodes[node].slots.iter().map(Column::expr);
        Relation { node, filters: Vec::new(), columns: columns.into_iter().zip(slots).collect() }
    }

    /// The node that computes some resolved expressions for each row of a relation.
    pub fn rows(&mut self, relation: &Relation, outputs: Vec<Expr>) -> NodeId {
        let (types, map) = (types(&outputs), Map { filters: relation.sorted_filters(), outputs });
        if !map.filters.iter().chain(&map.outputs).any(Expr::is_volatile) {
            return self.node(Operation::Map(map), vec![relation.node], types);
        }
        let slots: Vec<_> = self.graph.nodes[relation.node].slots.iter().map(Column::expr).collect();
        let key = slots.len();
        let input = self.rows(&self.relation(relation.node, []), slots);
        self.node(Operation::Draw { map, key, identity: self.graph.nodes.len() }, vec![input], types)
    }

    /// Computes these columns of a relation now.
    pub fn settle(&mut self, relation: &Relation, columns: Vec<Column>) -> Relation {
        let node = self.rows(relation, relation.resolve_all(&columns));
        self.relation(node, columns)
    }

    pub fn distinct(&mut self, relation: &Relation, outputs: Vec<Expr>) -> NodeId {
        let (key, types) = (outputs.len(), types(&outputs));
        let input = self.rows(relation, outputs);
        self.node(Operation::Distinct { key }, vec![input], types)
    }

    pub fn unit(&mut self) -> NodeId {
        self.node(Operation::Constant(vec![Vec::new()].into()), Vec::new(), Vec::new())
    }
}
