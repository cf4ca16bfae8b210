//! Why an atom does not hold: for each rule that could give it, the first part of the body that fails.

use itertools::Itertools;
use oxrdf::Variable;

use super::derivation::holding;
use super::instance::{Instance, Scope, Values};
use super::lookup::{self, Lookup};
use super::{Derivation, Reason};
use crate::reason::model::meeting;
use crate::reason::periods::{self, ALWAYS, Period};
use crate::reason::{Ground, Notation};
use crate::rules::Rule;
use crate::unfold::rules::{Body, safety, strata};
use crate::{Error, ErrorCode, Result};

/// The atom has been loaded, and holds nowhere in the gap.
pub(super) fn explain(lookup: &mut Lookup<'_>, notation: &Notation, atom: &Ground, gap: Period) -> Result<Derivation> {
    let (catalog, mut premises) = (lookup.catalog, Vec::new());
    let sources = catalog.sources(&atom.predicate);
    for (source, places) in catalog.derived.feeding(&sources) {
        let mut wanted = vec![None; source.arity];
        places.iter().zip(lookup::pattern(atom).1).for_each(|(&at, term)| wanted[at] = term);
        for (rule, values) in lookup.rules(&(source.clone(), wanted))? {
            premises.push(of_rule(lookup, notation, rule, values, atom, gap)?);
        }
    }
    let text = notation.atom(&atom.predicate, &atom.arguments);
    Ok(absent(text, gap, &Scope::WHOLE.periods(lookup, atom), premises))
}

fn absent(text: String, gap: Period, holds: &[Period], premises: Vec<Derivation>) -> Derivation {
    let next = holds.partition_point(|own| own.0 < gap.0);
    let nearest = holds[next.saturating_sub(1)..holds.len().min(next + 1)].iter().map(|own| own.0..own.1).collect();
    holding(vec![Derivation { holds: false, ..Derivation::new(text, gap, Reason::Absent(nearest), premises) }], holds)
        .remove(0)
}

fn of_rule(
    lookup: &mut Lookup<'_>,
    notation: &Notation,
    rule: &Rule,
    mut values: Values,
    atom: &Ground,
    gap: Period,
) -> Result<Derivation> {
    let (special, window) = (lookup::substituted(rule, &values), Instance::backwards(rule, gap));
    let order = order(rule, &special, &values);
    let mut sections = Vec::new();
    for length in 1..=order.len() {
        let prefix = first_parts(&special, &order[..length]);
        let names: safety::Names<'_> = prefix.body.iter().flat_map(safety::variables).collect();
        let facts = if safety::check(&prefix).is_ok() { &prefix } else { &special };
        let facts = meeting(Body::new(lookup.catalog, facts).facts(&names)?, window);
        sections.push((facts, names.iter().map(|name| Variable::new_unchecked(*name)).collect_vec()));
    }
    let variables = sections.iter().map(|(_, variables)| variables.clone()).collect_vec();
    let solutions = lookup.solve(sections)?;
    let Some(failing) = solutions.iter().position(Vec::is_empty) else {
        return Err(Error::new(ErrorCode::Internal, "a rule gives a fact that does not hold").at(&rule.span));
    };
    // The parts before it hold for some values and at some time, of which the first are shown.
    let mut time = window;
    if let Some(before) = failing.checked_sub(1) {
        let (terms, periods) = &solutions[before][0];
        values.extend(variables[before].iter().map(|variable| variable.as_str().to_owned()).zip(terms.iter().cloned()));
        time = periods::within(periods, window).first().copied().unwrap_or(window);
    }
    values.retain(|_, term| !safety::is_any(term));
    let instance = Instance { rule: lookup.normalised(rule)?, values, head: atom.clone(), periods: vec![ALWAYS] };
    let part = &instance.rule.body[order[failing]];
    let mut holds = Vec::new();
    if safety::variables(part).iter().all(|name| instance.values.contains_key(*name)) {
        let atoms = strata::atoms(std::slice::from_ref(part));
        lookup.load(atoms.into_iter().map(|(own, _)| lookup::pattern(&instance.ground(own))))?;
        holds = instance.when(part, lookup, Scope::WHOLE.unneeded_if(true));
    }
    let premises = vec![absent(instance.text(part, notation), time, &holds, Vec::new()).of_part(part)];
    let head = instance.rule.head.as_ref().map(|head| instance.atom_text(head, notation)).unwrap_or_default();
    let reason = Reason::Rule { rule: rule.span.clone(), bindings: instance.values.clone().into_iter().collect() };
    Ok(Derivation { holds: false, ..Derivation::new(head, gap, reason, premises) })
}

fn first_parts(rule: &Rule, positions: &[usize]) -> Rule {
    let body = positions.iter().map(|&at| rule.body[at].clone()).collect();
    Rule { span: rule.span.clone(), head: None, head_boxes: Vec::new(), body }
}

/// The parts of a body as they are written, except that one waits until its variables have values, or until it is
/// linked to the head. Otherwise the blame would fall on whatever joins the parts about unrelated individuals.
fn order(rule: &Rule, special: &Rule, values: &Values) -> Vec<usize> {
    let (mut order, mut left) = (Vec::new(), (0..rule.body.len()).collect_vec());
    let mut known: safety::Names<'_> = values.keys().map(String::as_str).collect();
    while !left.is_empty() {
        let rank = |at: &&usize| {
            let own = safety::variables(&rule.body[**at]);
            let is_unsafe = safety::check(&first_parts(special, &[&order[..], &[**at]].concat())).is_err();
            (is_unsafe, !own.is_empty() && !known.is_empty() && own.is_disjoint(&known))
        };
        let next = left.remove(left.iter().position_min_by_key(rank).unwrap_or(0));
        known.extend(safety::variables(&rule.body[next]));
        order.push(next);
    }
    order
}
