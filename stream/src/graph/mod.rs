//! A plan as a graph of operators on positional rows, in which equal parts are one node. Every worker renders it.

mod factor;
mod join;
mod lower;
mod relation;
mod sharing;

use std::sync::Arc;

use ontide_core::expr::{Column, Expr};
use ontide_core::value::Value;

pub(crate) use self::relation::{Slots, place};
use crate::Input;
use crate::order::Direction;

/// A position in [`Graph::nodes`]. A node's inputs come before it.
pub(crate) type NodeId = usize;

#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub root: NodeId,
    pub inputs: Vec<Input>,
    /// The root's first columns are there only to sort by, in these directions.
    pub order: Vec<Direction>,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub operation: Operation,
    pub inputs: Vec<NodeId>,
    /// The names by which expressions know the values of its rows. A position and a type have the same one in every node.
    pub slots: Vec<Column>,
    /// The loop whose members it depends on, and inside which it must therefore run.
    pub within: Option<usize>,
}

/// An operation with a `key` takes rows that begin with so many columns of key, and gives rows that do.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Input(usize),
    Constant(Arc<Vec<Vec<Value>>>),
    Map(Map),
    /// A map with volatile functions, which must remember what it gave for each row. It equals no other.
    Draw {
        map: Map,
        key: usize,
        identity: usize,
    },
    Union,
    Negate,
    /// An index, for joins.
    Arrange {
        key: usize,
    },
    /// Of two indexes. Gives the key, the rest of the left row, and the rest of the right row.
    Join {
        key: usize,
    },
    /// Like a join, but of two nodes' rows, and for one transaction. A left join pads the rows that have no partner.
    HashJoin {
        key: usize,
        is_left: bool,
    },
    Distinct {
        key: usize,
    },
    /// After the key come each call's sort columns and argument. A second input makes its groups exist while empty.
    Aggregate {
        key: usize,
        calls: Vec<Call>,
    },
    /// After the key come the sort columns. An output is a position after the key, in the row at some offset.
    Window {
        key: usize,
        order: Vec<Direction>,
        outputs: Vec<(usize, i64)>,
    },
    /// The rows begin with the sort columns.
    Slice {
        order: Vec<Direction>,
        offset: u64,
        limit: Option<u64>,
    },
    /// After the key comes the interval.
    Coalesce {
        key: usize,
    },
    /// After the key come each side's further keys and its interval. Gives both sides' further keys, then the interval.
    Intersect {
        key: usize,
    },
    /// A member of a loop, as it stood after the round before.
    Recur {
        group: usize,
        member: usize,
    },
    /// Its inputs define its members. It is read through [`Operation::Member`] only.
    Loop {
        names: Vec<String>,
    },
    Member(usize),
}

/// Keeps the rows that pass every filter and computes the outputs, all over the slots of the input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Map {
    pub filters: Vec<Expr>,
    pub outputs: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub fold: Fold,
    pub distinct: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fold {
    Count,
    Sum,
    Min,
    Max,
    Concat(String),
    First(Vec<Direction>),
}

impl Operation {
    /// What a message calls it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Draw { .. } => "a random value",
            Self::Aggregate { .. } => "an aggregate",
            Self::Window { .. } => "a window",
            Self::Slice { .. } => "a limit",
            Self::Negate => "a negation",
            _ => "this operator",
        }
    }

    /// How many leading columns its inputs must be partitioned by, if it keeps state.
    pub fn key(&self) -> Option<usize> {
        match self {
            Self::Draw { key, .. }
            | Self::Arrange { key }
            | Self::Join { key }
            | Self::Distinct { key }
            | Self::Aggregate { key, .. }
            | Self::Window { key, .. }
            | Self::Coalesce { key }
            | Self::Intersect { key } => Some(*key),
            Self::Slice { .. } => Some(0),
            _ => None,
        }
    }
}

impl Graph {
    /// The nodes that some roots depend on, themselves included, each after its inputs.
    pub fn below(&self, roots: &[NodeId], enter: impl Fn(&Node) -> bool) -> Vec<NodeId> {
        let mut reached = vec![false; self.nodes.len()];
        roots.iter().for_each(|&root| reached[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if reached[id] && enter(node) {
                node.inputs.iter().for_each(|&input| reached[input] = true);
            }
        }
        (0..self.nodes.len()).filter(|&id| reached[id]).collect()
    }

    /// The node whose rows this one merely passes on, or else itself.
    pub fn origin(&self, id: NodeId) -> NodeId {
        let Node { operation: Operation::Map(map), inputs, .. } = &self.nodes[id] else { return id };
        let same = map.outputs.iter().map(Expr::as_column).eq(self.nodes[inputs[0]].slots.iter().map(Some));
        if same && map.filters.is_empty() { self.origin(inputs[0]) } else { id }
    }

    /// Whether nothing but coalescing, outside any loop, reads a node.
    pub fn is_only_coalesced(&self, id: NodeId) -> bool {
        let mut readers = self.nodes.iter().filter(|node| node.inputs.contains(&id));
        id != self.root
            && readers.all(|node| node.within.is_none() && matches!(node.operation, Operation::Coalesce { .. }))
    }

    /// Whether a loop involves intervals, so that differential dataflow cannot run it.
    pub fn is_temporal(&self, node: &Node) -> bool {
        let inside = |node: &Node| node.within.is_some();
        self.below(&node.inputs, inside).into_iter().map(|id| &self.nodes[id]).any(|node| {
            inside(node) && matches!(node.operation, Operation::Coalesce { .. } | Operation::Intersect { .. })
        })
    }

    /// Whether insertions never withdraw a row of the result.
    pub fn only_grows(&self) -> bool {
        use Operation::{Aggregate, Coalesce, Intersect, Negate, Slice, Window};
        !self.below(&[self.root], |_| true).into_iter().any(|id| {
            let operation = &self.nodes[id].operation;
            matches!(operation, Negate | Aggregate { .. } | Window { .. } | Slice { .. })
                || matches!(operation, Coalesce { .. } | Intersect { .. })
        })
    }
}

#[cfg(test)]
mod tests {
    use ontide_core::expr::{Comparison, Function};
    use ontide_core::plan::{Neighbour, Plan, Scan, SortKey, Union, Window};
    use ontide_core::schema::{Table, TableSource};
    use ontide_core::value::SqlType;

    use super::*;

    /// The readings in one column of a table that pass a threshold, with the time of the next.
    fn above(position: usize, threshold: i64) -> Plan {
        let source = TableSource::Named { schema: None, name: "readings".into() };
        let table = Arc::new(Table { source, columns: Vec::new(), keys: Vec::new(), foreign_keys: Vec::new() });
        let [time, value, next, text] =
            [SqlType::Integer, SqlType::Integer, SqlType::Integer, SqlType::Text].map(|ty| Column::new("c", ty));
        let input = Box::new(Plan::Scan(Scan { table, columns: vec![(time.clone(), 0), (value.clone(), position)] }));
        let neighbours = vec![(next.clone(), Neighbour { of: time.clone(), offset: 1 })];
        Plan::Window(Window { input, partition: Vec::new(), order: vec![SortKey::ascending(time)], neighbours })
            .filter(value.expr().compare(Comparison::Greater, Expr::integer(threshold)))
            .project(vec![(text, next.expr().apply(Function::Lexical))])
            .distinct()
    }

    #[test]
    fn what_plans_have_in_common_is_done_once() {
        let inputs = vec![above(1, 10), above(1, 10), above(1, 20), above(2, 10)];
        let graph =
            Graph::new(&Plan::Union(Union { columns: vec![Column::new("c", SqlType::Text)], inputs }), None).unwrap();
        let count = |test: fn(&Operation) -> bool| graph.nodes.iter().filter(|node| test(&node.operation)).count();
        assert_eq!(count(|operation| matches!(operation, Operation::Window { .. })), 1);
        assert_eq!(count(|operation| matches!(operation, Operation::Distinct { .. })), 3);
        assert_eq!(
            count(
                |operation| matches!(operation, Operation::Map(map) if matches!(map.outputs[..], [Expr::Call(..), ..]))
            ),
            1
        );
    }
}
