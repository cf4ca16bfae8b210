//! Operators that can tell their whole output, so that a reader may join them late. Their keys may be spread over threads.

use std::rc::Rc;
use std::thread;

use differential_dataflow::hashable::Hashable;
use ontide_core::value::Value;
use ontide_core::{Error, ErrorCode, Result};

use super::keyed::{Change, Contents, Keyed, group};
use super::{Operator, aggregate, coalesce, condense, distinct, intersect, slice, window};
use crate::batch::{Batch, Batches, Writer};
use crate::graph::{Graph, Node, Operation};

/// Fewer changes than this are done sooner than threads are started.
const WORTH_THREADS: usize = 4096;

pub(crate) trait Stateful: Operator {
    /// Writes what its changes so far add up to. Now and then it calls `pause`, which may take the rows away.
    fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer));
}

/// The operator of a node that has a state for each key.
pub(crate) fn stateful(graph: &Graph, node: &Node, threads: usize) -> Option<Box<dyn Stateful>> {
    let key = node.operation.key()?;
    Some(match &node.operation {
        Operation::Distinct { .. } => sharded(key, threads, || distinct::Distinct),
        Operation::Aggregate { calls, .. } => sharded(key, threads, || aggregate::Aggregate(calls.clone())),
        Operation::Window { order, outputs, .. } => {
            let width = graph.nodes[node.inputs[0]].slots.len() - key;
            sharded(key, threads, || window::Window::new(order, outputs, width))
        }
        Operation::Slice { order, offset, limit } => {
            sharded(key, threads, || slice::Slice::new(order, *offset, *limit))
        }
        Operation::Coalesce { .. } => {
            Box::new(condense::Condense::new(sharded(key, threads, coalesce::Coalesce::default)))
        }
        Operation::Intersect { .. } => sharded(key, threads, || intersect::Intersect),
        _ => return None,
    })
}

struct Sharded<L: Contents>(Vec<Keyed<L>>);

/// Some keys, each with its changes.
type Share<'a, 'b> = Vec<(&'a [Value], &'b mut [Change<'a>])>;

fn sharded<L: Contents<State: Send> + Send>(key: usize, threads: usize, logic: impl Fn() -> L) -> Box<dyn Stateful> {
    Box::new(Sharded((0..if key == 0 { 1 } else { threads }).map(|_| Keyed::new(key, logic())).collect()))
}

impl<L: Contents<State: Send> + Send> Operator for Sharded<L> {
    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        if let [only] = &mut self.0[..] {
            return only.apply(inputs, output);
        }
        let (groups, mut changes) = group(self.0[0].key(), inputs);
        let (total, count) = (changes.len(), self.0.len());
        let mut shares: Vec<Share> = (0..count).map(|_| Vec::new()).collect();
        let mut rest = &mut changes[..];
        for (key, end) in groups {
            let (own, later) = rest.split_at_mut(end + rest.len() - total);
            shares[(key.hashed() % count as u64) as usize].push((key, own));
            rest = later;
        }
        let mut work = self.0.iter_mut().zip(shares);
        if total < WORTH_THREADS {
            return work.try_for_each(|(shard, share)| apply_share(shard, share, output));
        }
        thread::scope(|scope| {
            let own = work.next();
            let start = |(shard, share)| {
                thread::Builder::new().name("dataflow".into()).spawn_scoped(scope, move || {
                    let mut output = Writer::default();
                    apply_share(shard, share, &mut output)?;
                    Ok::<Vec<Batch>, Error>(output.finish().into_iter().map(Rc::unwrap_or_clone).collect())
                })
            };
            let others: Vec<_> = work.map(start).collect();
            own.into_iter().try_for_each(|(shard, share)| apply_share(shard, share, output))?;
            for other in others {
                let batches = other.ok().and_then(|thread| thread.join().ok());
                let stopped = || Error::new(ErrorCode::Internal, "a worker of the dataflow has stopped");
                batches.ok_or_else(stopped)??.into_iter().for_each(|batch| output.append(batch));
            }
            Ok(())
        })
    }
}

fn apply_share<L: Contents>(shard: &mut Keyed<L>, share: Share, output: &mut Writer) -> Result<()> {
    share.into_iter().try_for_each(|(key, changes)| shard.apply_to(key, changes, output))
}

impl<L: Contents<State: Send> + Send> Stateful for Sharded<L> {
    fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer)) {
        self.0.iter().for_each(|shard| shard.contents(output, pause));
    }
}
