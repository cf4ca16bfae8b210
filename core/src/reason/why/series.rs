//! The readings that bear on a fact, whether it holds or not, and the constants that the rules compare them with.
//!
//! The rules are followed down from the fact. Their static atoms say which sensors they are about; nothing temporal is
//! computed on the way.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::{NamedNode, Term, Variable};

use super::instance::Values;
use super::lookup::{self, Lookup, Pattern};
use super::{Derivation, Explanation};
use crate::reason::model::{facts_of, meeting, with_term};
use crate::reason::outline::is_read;
use crate::reason::{Ground, Run};
use crate::rules::{Argument, Arithmetic, Atom, Formula, IntervalFact, Rule};
use crate::specification::{Catalog, Predicate};
use crate::time::Cut;
use crate::unfold::rules::{Body, predicate_of, safety, strata};
use crate::{Result, Specification};

/// The most atoms that are followed down. A rule about a region can reach every sensor in it.
const BREADTH: usize = 200;

/// What the mappings say of one individual over time: the values of a property, or when it is in a class.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series {
    pub predicate: NamedNode,
    pub subject: Term,
    /// The constants that the rules compare its values with.
    pub limits: Vec<Term>,
    /// In the order of time. A class has no value.
    pub readings: Vec<(Range<Cut>, Option<Term>)>,
}

/// Some atoms, and the limits that rules above put on each place.
type Wanted = (Pattern, Vec<(usize, Term)>);

/// By predicate and subject. Without a subject the limits are for any.
type Found = IndexMap<(Predicate, Option<Term>), IndexSet<Term>>;

impl Specification {
    /// The series that bear on an explained fact, within a window: at most so many, and whether there are more.
    /// Those that its derivation uses come first.
    pub fn series(
        &self,
        fact: &IntervalFact<'_>,
        explanation: &Explanation,
        window: Range<Cut>,
        most: usize,
        run: Run<'_>,
    ) -> Result<(Vec<Series>, bool)> {
        let (catalog, mut atom) = (&self.catalog, Ground::of(fact));
        let mut lookup = Lookup::new(catalog, run);
        atom.arguments = atom.arguments.iter().map(|term| lookup.known_as(term)).try_collect()?;
        let mut found = Found::new();
        used(catalog, &explanation.derivations, &mut found);
        search(&mut lookup, lookup::pattern(&atom), &mut found)?;

        let named = found.keys().filter_map(|(predicate, subject)| Some((predicate, subject.as_ref()?))).collect_vec();
        let section = |(predicate, subject): &(&Predicate, &Term)| {
            let (facts, places) = facts_of(catalog, predicate.arity, catalog.definitions(predicate));
            (meeting(with_term(facts, &places[0], subject), (window.start, window.end)), places[1..].to_vec())
        };
        let solved = lookup.solve(named.iter().take(most).map(section).collect())?;
        let series = named.iter().zip(solved).map(|(&(predicate, subject), solutions)| {
            let limits = [Some(subject.clone()), None].map(|subject| found.get(&(predicate.clone(), subject)));
            let readings = solutions.into_iter().flat_map(|(terms, periods)| {
                periods.into_iter().map(move |(begin, end)| (begin..end, terms.first().cloned()))
            });
            Series {
                predicate: predicate.name.clone(),
                subject: subject.clone(),
                limits: limits.into_iter().flatten().flatten().unique().cloned().collect(),
                readings: readings.sorted_by_key(|(interval, _)| interval.start).collect(),
            }
        });
        Ok((series.collect(), named.len() > most))
    }
}

fn used(catalog: &Catalog, derivations: &[Derivation], found: &mut Found) {
    for derivation in derivations {
        if let Some((name, arguments)) = &derivation.fact {
            let predicate = Predicate { name: name.clone(), arity: arguments.len() };
            if let Some(subject) = arguments.first().filter(|term| term.is_named_node())
                && is_series(catalog, &predicate)
            {
                found.entry((predicate, Some(subject.clone()))).or_default();
                continue;
            }
        }
        used(catalog, &derivation.premises, found);
    }
}

/// Whether a mapping gives it intervals, or gives them to a class or property under it.
fn is_series(catalog: &Catalog, predicate: &Predicate) -> bool {
    let is_own = |source: &Predicate| source.arity == predicate.arity && is_read(catalog, source);
    predicate.is_in_graph() && catalog.sources(predicate).iter().any(|(source, _)| is_own(source))
}

/// Goes down a level of rules at a time, so that each level is one plan.
fn search(lookup: &mut Lookup<'_>, start: Pattern, found: &mut Found) -> Result<()> {
    let catalog = lookup.catalog;
    let (mut wanted, mut done): (IndexSet<Wanted>, _) = (IndexSet::from([(start, Vec::new())]), 0);
    while done < wanted.len() {
        let (mut steps, mut sections) = (Vec::new(), Vec::new());
        for ((predicate, terms), limits) in wanted.iter().skip(done) {
            if is_series(catalog, predicate) {
                let of_value = limits.iter().filter(|(place, _)| *place == 1).map(|(_, limit)| limit.clone());
                found.entry((predicate.clone(), terms[0].clone())).or_default().extend(of_value);
            }
            let sources = catalog.sources(predicate);
            for (source, places) in catalog.derived.feeding(&sources) {
                let mut own = vec![None; source.arity];
                places.iter().zip(terms).for_each(|(&at, term)| own[at] = term.clone());
                for (rule, values) in lookup.rules(&(source.clone(), own))? {
                    let head = rule.head.iter().flat_map(|head| &head.arguments).collect_vec();
                    let mut tests = limits.iter().map(|(at, limit)| (head[places[*at]], limit.clone())).collect_vec();
                    rule.body.iter().for_each(|formula| comparisons(formula, &mut tests));
                    let links = static_part(catalog, &lookup::substituted(rule, &values));
                    let names: safety::Names<'_> = links.body.iter().flat_map(safety::variables).collect();
                    let variables = names.iter().map(|name| Variable::new_unchecked(*name)).collect_vec();
                    if !variables.is_empty() {
                        sections.push((Body::new(catalog, &links).facts(&names)?, variables.clone()));
                    }
                    steps.push((rule, values, tests, variables));
                }
            }
        }
        done = wanted.len();
        let mut solved = lookup.solve(sections)?.into_iter();
        for (rule, fixed, tests, variables) in steps {
            let solutions = if variables.is_empty() { Some(vec![Default::default()]) } else { solved.next() };
            for (terms, _) in solutions.into_iter().flatten().take(BREADTH) {
                let mut values = fixed.clone();
                values.extend(variables.iter().map(|variable| variable.as_str().to_owned()).zip(terms));
                let atoms = strata::atoms(&rule.body).into_iter().map(|(atom, _)| atom);
                for atom in atoms.filter(|atom| catalog.is_temporal(&predicate_of(atom))) {
                    if wanted.len() < done + BREADTH && done < 10 * BREADTH {
                        wanted.insert(want(atom, &values, &tests));
                    }
                }
            }
        }
    }
    Ok(())
}

fn want(atom: &Atom, values: &Values, tests: &[(&Argument, Term)]) -> Wanted {
    let term = |argument: &Argument| match argument {
        Argument::Variable(name) => values.get(name).filter(|term| !term.is_blank_node()).cloned(),
        Argument::Constant(term) => Some(term.clone()),
    };
    let places = atom.arguments.iter().enumerate().cartesian_product(tests);
    let limits =
        places.filter(|((_, own), (tested, _))| own == tested).map(|((at, _), (_, limit))| (at, limit.clone()));
    ((predicate_of(atom), atom.arguments.iter().map(term).collect()), limits.unique().collect())
}

fn static_part(catalog: &Catalog, rule: &Rule) -> Rule {
    let atoms = strata::atoms(&rule.body).into_iter();
    let links = atoms.filter(|(atom, negated)| !negated && !catalog.is_temporal(&predicate_of(atom)));
    let body = links.map(|(atom, _)| Formula::Atom(atom.clone())).collect();
    Rule { span: rule.span.clone(), head: None, head_boxes: Vec::new(), body }
}

/// Finds the comparisons of a variable with a constant.
fn comparisons<'a>(formula: &'a Formula, found: &mut Vec<(&'a Argument, Term)>) {
    match formula {
        Formula::Compare(_, _, Arithmetic::Argument(left), Arithmetic::Argument(right)) => {
            if let (tested @ Argument::Variable(_), Argument::Constant(limit))
            | (Argument::Constant(limit), tested @ Argument::Variable(_)) = (left, right)
            {
                found.push((tested, limit.clone()));
            }
        }
        Formula::Atom(_) | Formula::Compare(..) => {}
        Formula::And(parts) => parts.iter().for_each(|part| comparisons(part, found)),
        Formula::Not(inner) | Formula::Box(_, _, inner) | Formula::Diamond(_, _, inner) => comparisons(inner, found),
        Formula::Span { held, trigger, .. } => [held, trigger].into_iter().for_each(|part| comparisons(part, found)),
    }
}
