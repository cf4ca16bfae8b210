//! The operators inside a loop through time, run one after another, and the members that they feed.

use ontide_core::expr::Column;
use ontide_core::value::Value;
use ontide_core::{Error, Result};
use rustc_hash::FxHashMap;

use crate::batch::{Batches, Writer};
use crate::graph::{Graph, Map, Node, NodeId, Operation, place};
use crate::operators::coalesce::Coalesce;
use crate::operators::distinct::Distinct;
use crate::operators::intersect::Intersect;
use crate::operators::join::Join;
use crate::operators::keyed::Keyed;
use crate::operators::spans::Span;
use crate::operators::{Mapper, Negate, Operator};

pub(super) struct Body {
    /// Each comes after its inputs.
    pub steps: Vec<Step>,
    pub members: Vec<Member>,
}

pub(super) struct Step {
    pub kind: Kind,
    pub inputs: Vec<usize>,
}

pub(super) enum Kind {
    /// One use of an input of the loop.
    Outer(usize, Role),
    Recur(usize),
    Map(Mapper, Map, Vec<Column>),
    Union,
    Negate,
    Join(Keyed<Join>),
    Distinct(Keyed<Distinct>),
    Coalesce(Keyed<Coalesce>),
    Intersect(Keyed<Intersect>),
}

/// Which changes of an input can take something away from the model.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// Deletions.
    Rows,
    /// Deletions that leave some time of their key uncovered.
    Intervals,
    /// Any change, since the input may be negated.
    Obstacles,
}

pub(super) struct Member {
    pub name: String,
    /// The step that derives its rows.
    pub feed: usize,
    /// A `Coalesce` or a `Distinct`, whose state is the member.
    known: Kind,
}

impl Member {
    pub fn is_temporal(&self) -> bool {
        matches!(self.known, Kind::Coalesce(_))
    }

    /// Those of a key's intervals that overlap or touch a span, the latest first.
    pub fn touching(&self, key: &[Value], span: Span) -> impl Iterator<Item = Span> {
        let coverage = if let Kind::Coalesce(known) = &self.known { known.state(key) } else { None };
        coverage.into_iter().flat_map(move |coverage| coverage.touching(span))
    }

    pub fn rows(&self) -> Batches {
        let mut rows = Writer::default();
        match &self.known {
            Kind::Coalesce(known) => known.contents(&mut rows, &mut |_| {}),
            Kind::Distinct(known) => known.contents(&mut rows, &mut |_| {}),
            _ => {}
        }
        rows.finish()
    }

    /// Whether a member without time has a row.
    pub fn contains(&self, row: &[Value]) -> bool {
        matches!(&self.known, Kind::Distinct(known) if known.state(row).is_some())
    }
}

impl Kind {
    fn apply(&mut self, inputs: &[Batches]) -> Result<Batches> {
        let operator: &mut dyn Operator = match self {
            _ if inputs.iter().all(Vec::is_empty) => return Ok(Batches::new()),
            Self::Outer(..) | Self::Recur(_) | Self::Union => return Ok(inputs.concat()),
            Self::Map(mapper, ..) => mapper,
            Self::Negate => &mut Negate,
            Self::Join(operator) => operator,
            Self::Distinct(operator) => operator,
            Self::Coalesce(operator) => operator,
            Self::Intersect(operator) => operator,
        };
        let mut writer = Writer::default();
        operator.apply(inputs, &mut writer)?;
        Ok(writer.finish())
    }
}

impl Body {
    /// The body of a loop, and the nodes outside it that it reads.
    pub fn new(graph: &Graph, node: &Node) -> Result<(Self, Vec<NodeId>)> {
        let inside = |node: &Node| node.within.is_some();
        let mut negations = graph.below(&node.inputs, inside);
        negations.retain(|&id| graph.nodes[id].operation == Operation::Negate && inside(&graph.nodes[id]));
        let negated = graph.below(&negations, inside);
        let mut builder = Builder { graph, negated, steps: Vec::new(), built: FxHashMap::default(), outer: Vec::new() };
        let names = if let Operation::Loop { names } = &node.operation { &names[..] } else { &[] };
        let mut members = Vec::new();
        for (&root, name) in node.inputs.iter().zip(names) {
            let origin = &graph.nodes[graph.origin(root)];
            let (feed, known) = match origin.operation {
                Operation::Coalesce { key } => (
                    builder.step(origin.inputs[0], Role::Intervals)?,
                    Kind::Coalesce(Keyed::new(key, Coalesce::default())),
                ),
                _ => (builder.step(root, Role::Rows)?, Kind::Distinct(Keyed::new(origin.slots.len(), Distinct))),
            };
            members.push(Member { name: name.clone(), feed, known });
        }
        Ok((Self { steps: builder.steps, members }, builder.outer))
    }

    /// Takes changes of the inputs (there may be none) and of the members. Gives the changes in what is derived for each.
    pub fn run(&mut self, inputs: &[Batches], members: &[Batches]) -> Result<Vec<Batches>> {
        let mut results: Vec<Batches> = Vec::with_capacity(self.steps.len());
        for step in &mut self.steps {
            results.push(match step.kind {
                Kind::Outer(input, _) => inputs.get(input).cloned().unwrap_or_default(),
                Kind::Recur(member) => members[member].clone(),
                _ => step.kind.apply(&step.inputs.iter().map(|&input| results[input].clone()).collect::<Vec<_>>())?,
            });
        }
        Ok(self.members.iter().map(|member| results[member.feed].clone()).collect())
    }

    /// Changes what is derived for a member, and gives the change of the member.
    pub fn learn(&mut self, member: usize, derived: Batches) -> Result<Batches> {
        self.members[member].known.apply(&[derived])
    }
}

struct Builder<'a> {
    graph: &'a Graph,
    /// The nodes whose rows may reach a negation, in order.
    negated: Vec<NodeId>,
    steps: Vec<Step>,
    built: FxHashMap<(NodeId, Role), usize>,
    outer: Vec<NodeId>,
}

impl Builder<'_> {
    fn step(&mut self, id: NodeId, role: Role) -> Result<usize> {
        let (graph, id) = (self.graph, self.graph.origin(id));
        let node = &graph.nodes[id];
        if let Operation::Arrange { .. } = node.operation {
            return self.step(node.inputs[0], role);
        }
        let has_role = node.within.is_none() || node.operation == Operation::Union;
        let identity = (id, if has_role { role } else { Role::Rows });
        if let Some(&step) = self.built.get(&identity) {
            return Ok(step);
        }
        let key = node.operation.key().unwrap_or(0);
        let (kind, role) = match &node.operation {
            _ if node.within.is_none() => (Kind::Outer(place(&mut self.outer, id), role), role),
            Operation::Recur { member, .. } => (Kind::Recur(*member), role),
            Operation::Map(map) => {
                let slots = &graph.nodes[node.inputs[0]].slots;
                (Kind::Map(Mapper::new(map, slots)?, map.clone(), slots.clone()), Role::Rows)
            }
            Operation::Union => (Kind::Union, role),
            Operation::Negate => (Kind::Negate, Role::Rows),
            Operation::Join { .. } => {
                let role = if self.negated.binary_search(&id).is_ok() { Role::Obstacles } else { Role::Rows };
                (Kind::Join(Keyed::new(key, Join)), role)
            }
            Operation::Distinct { .. } => (Kind::Distinct(Keyed::new(key, Distinct)), Role::Rows),
            Operation::Coalesce { .. } => (Kind::Coalesce(Keyed::new(key, Coalesce::default())), Role::Intervals),
            Operation::Intersect { .. } => (Kind::Intersect(Keyed::new(key, Intersect)), Role::Intervals),
            other => return Err(Error::unsupported(format!("recursion through {}", other.name()))),
        };
        let inputs = node.inputs.iter().filter(|_| node.within.is_some());
        let inputs = inputs.map(|&input| self.step(input, role)).collect::<Result<_>>()?;
        self.steps.push(Step { kind, inputs });
        self.built.insert(identity, self.steps.len() - 1);
        Ok(self.steps.len() - 1)
    }
}
