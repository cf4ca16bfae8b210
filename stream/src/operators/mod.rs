//! The operators, as machines that turn changes into changes. They know nothing of timely.

mod aggregate;
mod coalesce;
mod condense;
mod distinct;
mod intersect;
mod join;
mod keyed;
mod map;
mod partition;
mod recursion;
mod slice;
mod spans;
mod stateful;
mod sum;
mod tree;
mod window;

use ontide_core::{Error, ErrorCode, Result};

pub(crate) use self::map::Mapper;
pub(crate) use self::recursion::Recursion;
pub(crate) use self::stateful::{Stateful, stateful};
use crate::batch::{Batches, Writer, changes};
use crate::graph::{Graph, Node, Operation};

pub(crate) trait Operator {
    /// Takes the changes of each input, which leave no row with a negative count, and writes those of the output.
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()>;

    /// May take away some of the changes that are waiting for the next [`Self::apply`], to keep them in less space.
    fn gather(&mut self, _inputs: &mut [Batches]) -> Result<()> {
        Ok(())
    }
}

/// The operator of a node that is not timely's or differential's own.
pub(crate) fn operator(graph: &Graph, node: &Node) -> Result<Box<dyn Operator>> {
    let input = node.inputs.first().map_or(&[][..], |&input| &graph.nodes[input].slots);
    let key = node.operation.key().unwrap_or(0);
    Ok(match &node.operation {
        Operation::Map(map) => Box::new(map::Mapper::new(map, input)?),
        Operation::Member(member) => Box::new(recursion::Member(*member)),
        Operation::Negate => Box::new(Negate),
        Operation::Draw { map, .. } => keyed::by_key(key, map::Draw(map::Mapper::new(map, input)?)),
        Operation::Distinct { .. } => keyed::by_key(key, distinct::Distinct),
        Operation::Aggregate { calls, .. } => keyed::by_key(key, aggregate::Aggregate(calls.clone())),
        Operation::Window { order, outputs, .. } => {
            keyed::by_key(key, window::Window::new(order, outputs, input.len() - key))
        }
        Operation::Slice { order, offset, limit } => keyed::by_key(key, slice::Slice::new(order, *offset, *limit)),
        Operation::Coalesce { .. } => {
            Box::new(condense::Condense::new(keyed::by_key(key, coalesce::Coalesce::default())))
        }
        Operation::Intersect { .. } => keyed::by_key(key, intersect::Intersect),
        other => {
            return Err(Error::new(ErrorCode::Internal, format!("the dataflow has no operator for {other:?} here")));
        }
    })
}

struct Negate;

impl Operator for Negate {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        changes(&inputs[0]).for_each(|(row, diff)| output.values(row).emit(-diff));
        Ok(())
    }
}

fn missing_row() -> Error {
    Error::new(ErrorCode::Data, "a row was deleted that had not been inserted")
}
