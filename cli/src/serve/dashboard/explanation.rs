//! Why a fact holds or does not, as JSON, with the readings in a window around its derivation.

use std::ops::Range;

use itertools::Itertools;
use ontide_core::reason::{Derivation, Reason, Run};
use ontide_core::rules::{self, Argument, Direction, Formula, IntervalFact};
use ontide_core::time::{BEGINNING, Cut, ETERNITY, Side, TimeLine};
use ontide_core::{Document, Error, ErrorCode, Result, Span, Specification};
use oxrdf::{BlankNode, NamedNode, Term, TermRef};
use serde_json::{Value as Json, json};

use super::{series, units};
use crate::output::term_as_json;

const MOST_SERIES: usize = 12;

/// The predicate, the arguments and the interval of a fact.
type Owned = (NamedNode, Vec<Term>, Range<Cut>);

pub(super) fn explain(specification: &Specification, fact: &str, run: Run<'_>) -> Result<Json> {
    let (predicate, arguments, during) = read(specification, fact)?;
    let arguments: Vec<TermRef<'_>> = arguments.iter().map(Term::as_ref).collect();
    let (begin, end, time_line) = (during.start, during.end, specification.time_line());
    let fact = IntervalFact { predicate: predicate.as_ref(), arguments: &arguments, begin, end, time_line };
    let explanation = specification.why(&fact, run)?;

    let mut cuts = vec![begin, end];
    explanation.derivations.iter().for_each(|derivation| needed(derivation, &mut cuts));
    if let (false, Some((back, ahead))) = (explanation.holds(), specification.reach(fact.predicate, arguments.len())) {
        let moved = [(begin, -back), (end, ahead)].into_iter().filter(|(cut, _)| is_finite(*cut));
        cuts.extend(moved.map(|(cut, by)| cut + 2 * by));
    }
    cuts.retain(|cut| is_finite(*cut));
    if cuts.is_empty() {
        let extent = specification.extent(run)?.into_iter().flat_map(|extent| [*extent.start(), *extent.end()]);
        cuts.extend(extent.map(|instant| Side::Before.cut(instant)));
    }
    let window = around(&cuts, time_line);
    let (found, has_more) = specification.series(&fact, &explanation, window.clone(), MOST_SERIES, run)?;

    let mut writer = Writer { window: &window, rules: Vec::new() };
    let derivations = explanation.derivations.iter().map(|derivation| writer.derivation(derivation)).collect_vec();
    let rule = |rule: &Span| json!({ "file": file_name(rule), "line": rule.position().0, "text": rule.text() });
    Ok(json!({
        "holds": explanation.holds(),
        "window": bounds(&window),
        "rules": writer.rules.iter().map(rule).collect_vec(),
        "derivations": derivations,
        "series": found.iter().map(|own| series::json(own, &window)).collect_vec(),
        "hasMoreSeries": has_more,
    }))
}

fn read(specification: &Specification, text: &str) -> Result<Owned> {
    let mut facts = Vec::new();
    let mut keep = |fact: IntervalFact<'_>| {
        facts.push((fact.predicate.into_owned(), fact.arguments.iter().map(argument).collect(), fact.begin..fact.end));
    };
    let refused = |cause: &dyn ToString| Error::new(ErrorCode::Query, cause.to_string());
    let line = rules::read_interval_facts(&Document::new("fact", text), specification.prefixes(), &mut keep);
    if line.map_err(|error| refused(&error))?.zip(specification.time_line()).is_some_and(|(own, other)| own != other) {
        return Err(refused(&"the fact and the project have different time lines, of numbers and of timestamps"));
    }
    facts
        .into_iter()
        .exactly_one()
        .map_err(|_| refused(&"give exactly one fact").with_hint("write it as `:Hot(:s1)@[1,2]`"))
}

/// Facts have no blank nodes, so they read the label of one as a symbol.
fn argument(term: &TermRef<'_>) -> Term {
    let label = match term {
        TermRef::Literal(symbol) if symbol.datatype().as_str() == rules::SYMBOL => symbol.value().strip_prefix("_:"),
        _ => None,
    };
    label.map_or_else(|| term.into_owned(), |label| BlankNode::new_unchecked(label).into())
}

fn is_finite(cut: Cut) -> bool {
    BEGINNING < cut && cut < ETERNITY
}

fn needed(derivation: &Derivation, cuts: &mut Vec<Cut>) {
    cuts.extend([derivation.interval.start, derivation.interval.end]);
    derivation.premises.iter().for_each(|premise| needed(premise, cuts));
}

/// All the cuts and a margin. An instant gets a minute, or a unit, on either side.
fn around(cuts: &[Cut], time_line: Option<TimeLine>) -> Range<Cut> {
    let (first, last) = cuts.iter().map(|cut| cut >> 1).minmax().into_option().unwrap_or_default();
    let usual = if time_line == Some(TimeLine::Numbers) { 1_000_000 } else { 60_000_000 };
    let margin = if first == last { usual } else { (last - first) / 6 + 1 };
    Side::Before.cut(first - margin)..Side::After.cut(last + margin)
}

fn bounds(interval: &Range<Cut>) -> Json {
    json!([interval.start, interval.end].map(|cut| is_finite(cut).then(|| units(cut >> 1))))
}

/// Where the files lie on the server is no reader's business.
fn file_name(rule: &Span) -> &str {
    rule.document().name().rsplit(['/', '\\']).next().unwrap_or_default()
}

pub(super) fn term(term: &Term) -> Json {
    serde_json::from_str(&term_as_json(term)).unwrap_or_default()
}

struct Writer<'a> {
    window: &'a Range<Cut>,
    rules: Vec<Span>,
}

impl Writer<'_> {
    fn derivation(&mut self, derivation: &Derivation) -> Json {
        let mut node = match &derivation.reason {
            Reason::Given { mapping, .. } => json!({ "reason": "given", "mapping": mapping }),
            Reason::Rule { rule, .. } => {
                if !self.rules.contains(rule) {
                    self.rules.push(rule.clone());
                }
                json!({ "reason": "rule", "rule": self.rules.iter().position(|other| other == rule) })
            }
            Reason::Ontology => json!({ "reason": "ontology" }),
            Reason::Above => json!({ "reason": "above" }),
            Reason::Skipped(count) => json!({ "reason": "skipped", "count": count }),
            Reason::Continued => json!({ "reason": "continued" }),
            Reason::Omitted(count) => json!({ "reason": "omitted", "count": count }),
            Reason::Absent(_) => json!({ "reason": "absent" }),
            _ => json!({ "reason": "operands" }),
        };
        let is_near = |own: &&Range<Cut>| own.start < self.window.end && self.window.start < own.end;
        node["formula"] = json!(derivation.formula);
        node["during"] = bounds(&derivation.interval);
        node["holds"] = json!(derivation.holds);
        node["whenever"] = derivation.whenever.iter().filter(is_near).map(bounds).collect();
        if let Some(formula) = &derivation.part {
            node["part"] = part(formula);
        }
        if let Some((predicate, arguments)) = &derivation.fact {
            node["fact"] =
                json!({ "predicate": predicate.as_str(), "arguments": arguments.iter().map(term).collect_vec() });
        }
        node["premises"] = derivation.premises.iter().map(|premise| self.derivation(premise)).collect();
        node
    }
}

fn part(formula: &Formula) -> Json {
    let temporal = |operator: &str, direction: &Direction, range: &rules::Range, operands: &[&Formula]| {
        json!({
            "operator": operator,
            "isPast": *direction == Direction::Past,
            "range": { "near": units(range.near), "far": range.far.map(units) },
            "operands": operands.iter().copied().map(part).collect_vec(),
        })
    };
    match formula {
        Formula::Atom(atom) => {
            let variables = atom.arguments.iter().map(|argument| match argument {
                Argument::Variable(name) => Some(name),
                Argument::Constant(_) => None,
            });
            json!({ "operator": "atom", "predicate": atom.predicate.as_str(), "variables": variables.collect_vec() })
        }
        Formula::Compare(..) => json!({ "operator": "compare", "text": formula.to_string() }),
        Formula::And(parts) => json!({ "operator": "and", "operands": parts.iter().map(part).collect_vec() }),
        Formula::Not(inner) => json!({ "operator": "not", "operands": [part(inner)] }),
        Formula::Box(direction, range, inner) => temporal("box", direction, range, &[inner]),
        Formula::Diamond(direction, range, inner) => temporal("diamond", direction, range, &[inner]),
        Formula::Span { direction, range, held, trigger } => temporal("span", direction, range, &[held, trigger]),
    }
}
