//! Running nodes, each after its inputs. A node that gets no change costs nothing.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::rc::Rc;

use ontide_core::{Error, Result};

use super::join::{Index, Join};
use super::log::Log;
use crate::Row;
use crate::batch::{Batches, Diff, Writer, changes};
use crate::operators::{Operator, Stateful};

/// A node's inputs have smaller ones, and none is used twice.
pub(super) type Id = u64;

/// How many batches of a node's contents are passed on at a time.
const PART: usize = 32;
/// In batches. Small transactions go straight to their operator.
const WORTH_GATHERING: usize = 4;

pub(super) enum Kind {
    /// An input or a constant.
    Rows(Log),
    Union,
    Stateless(Box<dyn Operator>),
    Stateful(Box<dyn Stateful>),
    Index(Rc<RefCell<Index>>),
    Join(Join),
    /// The end of one plan.
    Output,
}

struct Node {
    kind: Kind,
    inputs: Vec<Id>,
    /// Each with the number of its input that this is.
    readers: BTreeSet<(Id, usize)>,
    /// For each input.
    waiting: Vec<Batches>,
    /// Whether its changes add up to proper rows after each part of a transaction, and not only after the last.
    is_prompt: bool,
    has_failed: bool,
}

/// How each output that has changed has done so, or why it has failed.
pub(super) type Results = BTreeMap<Id, Result<Vec<(Row, Diff)>>>;

/// Old nodes are read while new ones work, hence the cells.
#[derive(Default)]
pub(super) struct Network {
    nodes: BTreeMap<Id, RefCell<Node>>,
    next: Id,
    due: RefCell<BTreeSet<Id>>,
    unsettled: RefCell<BTreeMap<Id, Rc<RefCell<Index>>>>,
    results: RefCell<Results>,
}

impl Network {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The id that the next node will have.
    pub fn next(&self) -> Id {
        self.next
    }

    pub fn has_failed(&self, id: Id) -> bool {
        self.nodes[&id].borrow().has_failed
    }

    pub fn index(&self, id: Id) -> Option<Rc<RefCell<Index>>> {
        if let Kind::Index(index) = &self.nodes[&id].borrow().kind { Some(index.clone()) } else { None }
    }

    /// Adds a node. It is prompt if it can be and its inputs are.
    pub fn add(&mut self, kind: Kind, inputs: Vec<Id>, can_be_prompt: bool) -> Id {
        let (id, mut is_prompt) = (self.next, can_be_prompt);
        for (port, input) in inputs.iter().enumerate() {
            let mut input = self.nodes[input].borrow_mut();
            input.readers.insert((id, port));
            is_prompt &= input.is_prompt;
        }
        if matches!(kind, Kind::Join(_)) {
            self.due.get_mut().insert(id);
        }
        let (readers, waiting) = (BTreeSet::new(), vec![Batches::new(); inputs.len().max(1)]);
        self.nodes.insert(id, RefCell::new(Node { kind, inputs, readers, waiting, is_prompt, has_failed: false }));
        self.next += 1;
        id
    }

    /// Removes a node if nothing reads it, and then likewise its inputs, down to the ids before `kept`. Gives those removed.
    pub fn release(&mut self, id: Id, kept: Id) -> Vec<Id> {
        let (mut candidates, mut removed) = (vec![id], Vec::new());
        while let Some(id) = candidates.pop() {
            let is_unread = id >= kept && self.nodes.get(&id).is_some_and(|node| node.borrow().readers.is_empty());
            let Some(node) = is_unread.then(|| self.nodes.remove(&id)).flatten() else { continue };
            for (port, input) in node.into_inner().inputs.into_iter().enumerate() {
                self.nodes[&input].borrow_mut().readers.remove(&(id, port));
                candidates.push(input);
            }
            self.due.get_mut().remove(&id);
            self.unsettled.get_mut().remove(&id);
            self.results.get_mut().remove(&id);
            removed.push(id);
        }
        removed
    }

    pub fn send(&self, (id, port): (Id, usize), batches: &Batches) {
        let mut node = self.nodes[&id].borrow_mut();
        if !node.has_failed {
            node.waiting[port].extend_from_slice(batches);
            self.due.borrow_mut().insert(id);
        }
    }

    /// Does what can be done of a transaction. After its last part, that is everything.
    pub fn work(&self, is_last: bool) {
        let first_due = |from: Id| self.due.borrow().range(from..).next().copied();
        let mut from = 0;
        while let Some(id) = first_due(from) {
            from = id + 1;
            if let Err(error) = self.run(id, is_last) {
                self.fail(id, &error);
            }
        }
        if is_last {
            self.unsettled.take().into_values().for_each(|index| index.borrow_mut().settle());
        }
    }

    pub fn take_results(&mut self) -> Results {
        self.results.take()
    }

    fn run(&self, id: Id, is_last: bool) -> Result<()> {
        let node = &mut *self.nodes[&id].borrow_mut();
        match &mut node.kind {
            _ if is_last || node.is_prompt => {}
            Kind::Stateful(operator) if node.waiting[0].len() >= WORTH_GATHERING => {
                return operator.gather(&mut node.waiting);
            }
            Kind::Stateful(_) | Kind::Join(_) => return Ok(()),
            _ => {}
        }
        self.due.borrow_mut().remove(&id);
        let (mut inputs, mut output) = (Vec::from_iter(node.waiting.iter_mut().map(mem::take)), Writer::default());
        let batches = match &mut node.kind {
            Kind::Rows(log) => {
                log.add(&inputs[0]);
                inputs.swap_remove(0)
            }
            Kind::Union => inputs.concat(),
            Kind::Stateless(operator) => operator.apply(&inputs, &mut output).map(|()| output.finish())?,
            Kind::Stateful(operator) => operator.apply(&inputs, &mut output).map(|()| output.finish())?,
            Kind::Join(join) => join.apply(&mut output).map(|()| output.finish())?,
            Kind::Index(index) => {
                index.borrow_mut().add(&inputs[0]);
                self.unsettled.borrow_mut().insert(id, index.clone());
                Batches::new()
            }
            Kind::Output => {
                if let Ok(rows) = self.results.borrow_mut().entry(id).or_insert(Ok(Vec::new())) {
                    rows.extend(changes(&inputs[0]).map(|(row, diff)| (row.to_vec(), diff)));
                }
                Batches::new()
            }
        };
        // An index only wakes its joins, which look into it.
        if !batches.is_empty() || matches!(node.kind, Kind::Index(_)) {
            node.readers.iter().for_each(|&reader| self.send(reader, &batches));
        }
        Ok(())
    }

    /// Stops a node and all that depend on it.
    fn fail(&self, id: Id, error: &Error) {
        let mut failed = vec![id];
        while let Some(id) = failed.pop() {
            let mut node = self.nodes[&id].borrow_mut();
            if !mem::replace(&mut node.has_failed, true) {
                self.due.borrow_mut().remove(&id);
                node.waiting.iter_mut().for_each(Vec::clear);
                failed.extend(node.readers.iter().map(|(reader, _)| reader));
                if matches!(node.kind, Kind::Output) {
                    self.results.borrow_mut().insert(id, Err(error.clone()));
                }
            }
        }
    }

    /// Gives the nodes from `first` on the contents of the older nodes that they read, as one transaction.
    pub fn catch_up(&self, first: Id) {
        let inputs = self.nodes.range(first..).flat_map(|(_, node)| node.borrow().inputs.clone());
        for old in inputs.filter(|&input| input < first).collect::<BTreeSet<_>>() {
            let readers: Vec<_> = self.nodes[&old].borrow().readers.range((first, 0)..).copied().collect();
            self.contents(old, &mut |batches| {
                if !batches.is_empty() {
                    readers.iter().for_each(|&reader| self.send(reader, &batches));
                    self.work(false);
                }
            });
        }
        self.work(true);
    }

    /// Passes on, in parts, what a node's changes so far add up to. It starts from the nearest nodes that have state.
    fn contents(&self, id: Id, take: &mut dyn FnMut(Batches)) {
        let Node { kind, inputs, .. } = &mut *self.nodes[&id].borrow_mut();
        let mut output = Writer::default();
        let mut pause = |output: &mut Writer| {
            if output.batches() >= PART {
                take(output.finish());
            }
        };
        match kind {
            Kind::Rows(log) => log.rows().chunks(PART).for_each(|part| take(part.to_vec())),
            Kind::Union => inputs.iter().for_each(|&input| self.contents(input, take)),
            Kind::Stateless(operator) => self.contents(inputs[0], &mut |batches| {
                // These rows have passed through it before, without a fault.
                let _ = operator.apply(&[batches], &mut output);
                pause(&mut output);
            }),
            Kind::Stateful(operator) => operator.contents(&mut output, &mut pause),
            Kind::Join(join) => join.contents(&mut output, &mut pause),
            Kind::Index(_) | Kind::Output => {}
        }
        take(output.finish());
    }
}
