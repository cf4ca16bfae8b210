//! `check`: runs each condition of consistency, and looks up the source rows behind its witnesses.

use std::fmt::Write;

use itertools::Itertools;
use ontide_core::mapping::Prefixes;
use ontide_core::{Check, Query, Result};
use oxrdf::{Term, Variable};
use serde_json::json;

use crate::output::{readable, term_as_json};
use crate::{Engine, Project, Solution};

/// The most facts that are shown for each premise of a witness.
const FACTS: u64 = 5;

/// An axiom that the data breaks.
pub struct Violation {
    pub axiom: String,
    pub witnesses: Vec<Witness>,
    /// Whether there are more witnesses than were asked for.
    pub has_more: bool,
}

pub struct Witness {
    pub bindings: Vec<(Variable, Term)>,
    pub facts: Vec<Fact>,
}

/// A fact as its mapping gives it, before identity and the ontology apply.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub origin: String,
    /// The source's columns and their values.
    pub row: String,
    /// The class or property.
    pub predicate: Term,
    pub arguments: Vec<Term>,
}

impl Project {
    /// The violations in one state of the database, each with at most `limit` witnesses.
    pub fn check(&self, limit: usize) -> Result<Vec<Violation>> {
        let checks = self.specification.checks((limit as u64).saturating_add(1).min(i64::MAX as u64))?;
        self.connections
            .snapshot(|| checks.iter().filter_map(|check| self.violation(check, limit).transpose()).collect())
    }

    fn violation(&self, check: &Check, limit: usize) -> Result<Option<Violation>> {
        let mut solutions = self.solutions(check.query())?;
        solutions.sort_by_cached_key(|solution| solution.iter().flatten().join(" "));
        let witnesses = solutions.iter().take(limit).map(|solution| self.witness(check, solution)).try_collect()?;
        Ok((!solutions.is_empty()).then(|| Violation {
            axiom: check.axiom().to_owned(),
            witnesses,
            has_more: solutions.len() > limit,
        }))
    }

    fn witness(&self, check: &Check, solution: &Solution) -> Result<Witness> {
        let mut facts = Vec::new();
        for query in self.specification.evidence(check, solution, FACTS) {
            facts.extend(
                self.solutions(&query)?
                    .into_iter()
                    .filter_map(fact)
                    .sorted_by_cached_key(|fact| (fact.origin.clone(), fact.row.clone())),
            );
        }
        let bound = check
            .query()
            .variables()
            .iter()
            .zip(solution)
            .filter_map(|(variable, term)| Some((variable.clone(), term.clone()?)));
        Ok(Witness { bindings: bound.collect(), facts: facts.into_iter().unique().collect() })
    }

    fn solutions(&self, query: &Query) -> Result<Vec<Solution>> {
        let mut solutions = Vec::new();
        self.select(query, Engine::Sql, &mut |solution| {
            solutions.push(solution);
            Ok(())
        })?;
        Ok(solutions)
    }
}

fn fact(solution: Solution) -> Option<Fact> {
    let mut terms = solution.into_iter().flatten();
    let mut text = || if let Term::Literal(literal) = terms.next()? { Some(literal.value().to_owned()) } else { None };
    Some(Fact { origin: text()?, row: text()?, predicate: terms.next()?, arguments: terms.collect() })
}

pub(crate) fn as_text(violations: &[Violation], prefixes: &Prefixes) -> String {
    let show = |term: &Term| readable(term, prefixes);
    let plain = |text: &str| if text.is_empty() { String::new() } else { show(&oxrdf::Literal::from(text).into()) };
    let mut text = String::new();
    for violation in violations {
        let _ = writeln!(text, "violated: {}", plain(&violation.axiom));
        for Witness { bindings, facts } in &violation.witnesses {
            let _ = writeln!(
                text,
                "  {}",
                bindings.iter().map(|(variable, term)| format!("{variable} = {}", show(term))).join(", ")
            );
            for Fact { origin, row, predicate, arguments } in facts {
                let row = if row.is_empty() { String::new() } else { format!(", row {}", plain(row)) };
                let _ = writeln!(
                    text,
                    "    {}({})\n      from {}{row}",
                    show(predicate),
                    arguments.iter().map(show).join(", "),
                    plain(origin)
                );
            }
        }
        text += if violation.has_more { "  and more; --witnesses shows them\n\n" } else { "\n" };
    }
    text + &match violations.len() {
        0 => "no violations\n".to_owned(),
        1 => "1 axiom is violated\n".to_owned(),
        count => format!("{count} axioms are violated\n"),
    }
}

pub(crate) fn as_json(violations: &[Violation]) -> String {
    let json_term = |term: &Term| term_as_json(term).parse::<serde_json::Value>().unwrap_or_default();
    let fact = |fact: &Fact| {
        let arguments = fact.arguments.iter().map(json_term).collect_vec();
        json!({ "origin": fact.origin, "row": fact.row, "predicate": json_term(&fact.predicate), "arguments": arguments })
    };
    let witness = |witness: &Witness| {
        let bindings = witness.bindings.iter().map(|(variable, term)| (variable.as_str().to_owned(), json_term(term)));
        json!({ "bindings": bindings.collect::<serde_json::Map<_, _>>(), "facts": witness.facts.iter().map(fact).collect_vec() })
    };
    let violation = |violation: &Violation| json!({ "axiom": violation.axiom, "witnesses": violation.witnesses.iter().map(witness).collect_vec(), "hasMore": violation.has_more });
    format!(
        "{:#}\n",
        json!({ "consistent": violations.is_empty(), "violations": violations.iter().map(violation).collect_vec() })
    )
}
