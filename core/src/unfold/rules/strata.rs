//! The order in which predicates are derived, and the refusal of negation within a cycle.

use itertools::Itertools;
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};

use super::predicate_of;
use super::safety::operands;
use crate::rules::{Atom, Formula, Rule};
use crate::specification::{Catalog, Predicate};
use crate::{Error, ErrorCode, Result};

/// Plans nest as deep as predicates depend on each other.
const MAX_LEVELS: usize = 250;

/// Predicates that depend on each other.
pub(super) struct Stratum {
    pub predicates: Vec<Predicate>,
    pub is_recursive: bool,
}

/// The atoms of a body, each with whether it is under a negation.
pub(crate) fn atoms(body: &[Formula]) -> Vec<(&Atom, bool)> {
    let (mut atoms, mut pending) = (Vec::new(), body.iter().rev().map(|formula| (formula, false)).collect_vec());
    while let Some((formula, negated)) = pending.pop() {
        let negated = negated || matches!(formula, Formula::Not(_));
        atoms.extend(if let Formula::Atom(atom) = formula { Some((atom, negated)) } else { None });
        pending.extend(operands(formula).into_iter().rev().map(|operand| (operand, negated)));
    }
    atoms
}

pub(super) fn is_temporal(catalog: &Catalog, rule: &Rule) -> bool {
    fn has_operator(formula: &Formula) -> bool {
        matches!(formula, Formula::Box(..) | Formula::Diamond(..) | Formula::Span { .. })
            || operands(formula).into_iter().any(has_operator)
    }
    rule.body.iter().any(has_operator)
        || atoms(&rule.body).iter().any(|(atom, _)| catalog.is_temporal(&predicate_of(atom)))
}

/// Each stratum comes after those that it uses.
pub(super) fn strata(catalog: &Catalog) -> Result<Vec<Stratum>> {
    let rules = &catalog.derived.rules;
    let mut graph: DiGraph<&Predicate, Option<&Atom>> = DiGraph::new();
    for predicate in rules.keys() {
        graph.add_node(predicate);
    }
    for (head, own) in rules.values().enumerate() {
        for (atom, negated) in own.iter().flat_map(|rule| atoms(&rule.body)) {
            let sources = catalog.sources(&predicate_of(atom));
            for used in catalog.derived.feeding(&sources).filter_map(|(source, _)| rules.get_index_of(source)) {
                graph.add_edge(NodeIndex::new(head), NodeIndex::new(used), negated.then_some(atom));
            }
        }
    }
    let components = kosaraju_scc(&graph);
    let mut component_of = vec![0; graph.node_count()];
    for (number, component) in components.iter().enumerate() {
        component.iter().for_each(|node| component_of[node.index()] = number);
    }
    let mut is_recursive = vec![false; components.len()];
    for edge in graph
        .raw_edges()
        .iter()
        .filter(|edge| component_of[edge.source().index()] == component_of[edge.target().index()])
    {
        is_recursive[component_of[edge.source().index()]] = true;
        if let Some(atom) = edge.weight {
            let back = astar(&graph, edge.target(), |node| node == edge.source(), |_| 1, |_| 0).map(|(_, path)| path);
            let negated = predicate_of(atom);
            let mut names = [&negated].into_iter().chain(back.into_iter().flatten().map(|node| graph[node])).dedup();
            let cycle = format!("{} → not {}", graph[edge.source()], names.join(" → "));
            let error =
                Error::new(ErrorCode::Rule, format!("the rules cannot be stratified, because of the cycle {cycle}"));
            return Err(error
                .at(&atom.span)
                .with_hint("a predicate cannot depend on its own negation, through rules or the ontology"));
        }
    }
    let mut levels = vec![0; components.len()];
    for (number, component) in components.iter().enumerate() {
        let used = component.iter().flat_map(|&node| graph.neighbors(node));
        levels[number] = 1 + used.map(|node| levels[component_of[node.index()]]).max().unwrap_or(0);
        if levels[number] > MAX_LEVELS {
            let predicate = graph[component[0]];
            let error =
                Error::new(ErrorCode::Rule, format!("{predicate} stands on a chain of more than {MAX_LEVELS} rules"));
            return Err(error
                .at(&rules[predicate][0].span)
                .with_hint("one recursive rule can take the place of a chain"));
        }
    }
    let stratum = |(component, is_recursive): (Vec<NodeIndex>, bool)| Stratum {
        predicates: component.into_iter().sorted().map(|node| graph[node].clone()).collect(),
        is_recursive,
    };
    Ok(components.into_iter().zip(is_recursive).map(stratum).collect())
}
