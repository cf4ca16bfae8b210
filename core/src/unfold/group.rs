//! The patterns of a group that are joined. Triples and `VALUES` go first and together, so that their shapes prune each
//! other; what depends on their values follows.

use std::sync::Arc;

use itertools::Itertools;
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::GroundTerm;

use super::conjunction::{Argument, Atom, conjunction};
use super::triple::{Triple, triple};
use super::{Unfolder, individual, interval, walk};
use crate::Result;
use crate::identity::Identity;
use crate::specification::{Definition, Place, constant_tables};
use crate::term::{Bindings, Relation};

const UNSHARED_PATHS: usize = 2;

type Rows = [Vec<Option<GroundTerm>>];

impl Unfolder<'_> {
    pub(super) fn group(&mut self, pattern: &GraphPattern) -> Result<Relation> {
        let (mut triples, mut tables, mut paths, mut others) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for operand in walk::joined(pattern) {
            match operand {
                GraphPattern::Bgp { patterns } => triples.extend(patterns.iter().map(triple)),
                GraphPattern::Path { subject, path, object } => {
                    paths.push((individual(subject), path, individual(object)))
                }
                GraphPattern::Values { variables, bindings } if self.joins_as_facts(bindings) => {
                    tables.push(self.table(variables, bindings));
                }
                GraphPattern::Values { variables, bindings } => others.push(self.table_with_gaps(variables, bindings)),
                _ => others.push(self.pattern(operand)?),
            }
        }
        let (accessors, triples): (Vec<Triple>, Vec<Triple>) = triples.into_iter().partition(interval::is_accessor);
        let in_graph = triples.iter().flat_map(|[subject, _, object]| [subject, object]).cloned().collect_vec();
        let mut solutions = self.basic_pattern(&triples, tables)?;
        let mut in_graph = in_graph;
        for joined in 0..paths.len() {
            // A repetition starts from a copy of the solutions so far, and copies of copies grow exponentially.
            if joined >= UNSHARED_PATHS && !solutions.plan.is_empty() {
                solutions = solutions.shared("reached");
            }
            let is_anchored = |end: &Argument| !matches!(end, Argument::Variable(_)) || in_graph.contains(end);
            let next = paths.iter().position(|(subject, _, object)| is_anchored(subject) || is_anchored(object));
            let (subject, path, object) = paths.remove(next.unwrap_or(0));
            let reached = self.path(
                &subject,
                path,
                &object,
                &super::path::Anchors { solutions: &solutions, in_graph: &in_graph },
            )?;
            solutions = solutions.join(reached);
            // A path of no steps from a constant can end outside the graph.
            if [&subject, &object].iter().all(|end| matches!(end, Argument::Variable(_))) {
                in_graph.extend([subject, object]);
            }
        }
        solutions = others.into_iter().fold(solutions, Relation::join);
        if let Some(seed) = &self.context.seed {
            solutions = seed.copy().join(solutions);
        }
        accessors.iter().try_fold(solutions, |solutions, accessor| self.access_interval(solutions, accessor))
    }

    /// The join of some atoms, with a note if their shapes rule it out.
    pub(super) fn conjunction(&mut self, atoms: Vec<Atom>) -> Relation {
        conjunction(atoms, &self.catalog.identity).unwrap_or_else(|clash| {
            self.note_clash(&clash);
            Relation::empty()
        })
    }

    /// The solutions of some triples and tables, where every variable matches a term of the graph.
    pub(super) fn named_matches(&mut self, triples: &[Triple], mut atoms: Vec<Atom>) -> Relation {
        if triples.is_empty() {
            atoms.extend(self.graph_exists());
        }
        for triple in triples {
            let atom = self.atom(triple);
            self.note_unmatched_constants(&atom);
            atoms.push(atom);
        }
        self.conjunction(atoms)
    }

    /// Facts have no gaps, and complete master tables drop those that they do not list.
    fn joins_as_facts(&self, rows: &Rows) -> bool {
        rows.iter().flatten().all(Option::is_some) && !self.catalog.options.canonical_complete
    }

    fn table(&self, variables: &[Variable], rows: &Rows) -> Atom {
        // Under `owl:sameAs` the data is expanded to meet a constant, so the constant must not be.
        let as_mapped = matches!(self.catalog.identity, Identity::Canonical(_));
        let definition = |(plan, terms): (_, Vec<_>)| Definition {
            plan: Arc::new(plan),
            terms: terms.into_iter().map(|term| Place { term, as_mapped }).collect(),
            graph: None,
            time: None,
            maximal: false,
        };
        let arguments = variables.iter().cloned().map(Argument::Variable).collect();
        Atom { arguments, definitions: tables(variables, rows).into_iter().map(definition).collect(), counted: true }
    }

    fn table_with_gaps(&self, variables: &[Variable], rows: &Rows) -> Relation {
        let part = |(plan, terms): (_, Vec<_>)| {
            let start = Relation { plan, bindings: Bindings::new() };
            variables.iter().zip(terms).fold(start, |rows, (variable, term)| {
                let (mut rows, term) = self.catalog.identity.of_constant(rows, &term);
                rows.bindings.insert(variable.clone(), term);
                rows
            })
        };
        Relation::union(tables(variables, rows).into_iter().map(part).collect())
    }
}

fn tables(variables: &[Variable], rows: &Rows) -> Vec<(crate::plan::Plan, Vec<crate::term::Binding>)> {
    let names = variables.iter().map(Variable::as_str).collect_vec();
    constant_tables(&names, rows.iter().map(|row| row.iter().map(|term| term.clone().map(Term::from)).collect()))
}
