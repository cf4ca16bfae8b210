//! Nets the intervals of a large transaction while it is still arriving, so that a chain of readings waits as one piece.

use ontide_core::Result;
use rustc_hash::FxHashMap;

use super::spans::{Steps, split};
use super::{Operator, Stateful};
use crate::batch::{Batches, Tuple, Writer, changes, tuple};

/// Stands before an operator for which only the number of intervals that cover each time matters.
pub(super) struct Condense<O: ?Sized> {
    operator: Box<O>,
    /// Each key's steps, and how many were left when they were last netted.
    waiting: FxHashMap<Tuple, (Steps, usize)>,
}

impl<O: ?Sized> Condense<O> {
    pub fn new(operator: Box<O>) -> Self {
        Self { operator, waiting: FxHashMap::default() }
    }
}

impl<O: Operator + ?Sized> Operator for Condense<O> {
    fn gather(&mut self, inputs: &mut [Batches]) -> Result<()> {
        let batches = std::mem::take(&mut inputs[0]);
        let mut changes = changes(&batches).peekable();
        while let Some((first, diff)) = changes.next() {
            let (key, span) = split(first)?;
            let (steps, netted) = match self.waiting.get_mut(key) {
                Some(waiting) => waiting,
                None => self.waiting.entry(tuple(key)).or_default(),
            };
            steps.add(span, diff);
            while let Some((row, diff)) = changes.next_if(|(row, _)| row.starts_with(key)) {
                steps.add(split(row)?.1, diff);
            }
            if steps.0.len() > 2 * *netted + 16 {
                steps.net();
                *netted = steps.0.len();
            }
        }
        Ok(())
    }

    fn apply(&mut self, inputs: &[Batches], output: &mut Writer) -> Result<()> {
        if self.waiting.is_empty() {
            return self.operator.apply(inputs, output);
        }
        let mut pieces = Writer::default();
        for (key, (mut steps, _)) in std::mem::take(&mut self.waiting) {
            steps.net();
            steps.pieces().for_each(|(piece, diff)| pieces.values(&key).interval(piece).emit(diff));
        }
        self.operator.apply(&[[pieces.finish(), inputs[0].clone()].concat()], output)
    }
}

impl Stateful for Condense<dyn Stateful> {
    fn contents(&self, output: &mut Writer, pause: &mut dyn FnMut(&mut Writer)) {
        self.operator.contents(output, pause);
    }
}
