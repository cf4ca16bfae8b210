//! Explanations as data, and as text.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

use itertools::Itertools;
use oxrdf::{NamedNode, Term};

use crate::Span;
use crate::reason::periods::Period;
use crate::reason::{Ground, Notation};
use crate::rules::Formula;
use crate::time::{Cut, TimeLine};

/// Why a fact holds, or why it fails in the first part of its interval where it does.
#[derive(Clone, Debug)]
pub struct Explanation {
    pub atom: String,
    pub interval: Range<Cut>,
    /// One for each part of the interval, in the order of time; or one that fails.
    pub derivations: Vec<Derivation>,
    notation: Notation,
}

/// A formula that holds throughout an interval, or nowhere in it, and what that rests on.
#[derive(Clone, Debug, PartialEq)]
pub struct Derivation {
    /// With the values of its variables, where they have any.
    pub formula: String,
    /// Between two [cuts](crate::time).
    pub interval: Range<Cut>,
    pub holds: bool,
    /// The maximal intervals in which it holds at all: at most a thousand, around `interval`.
    pub whenever: Vec<Range<Cut>>,
    pub reason: Reason,
    pub premises: Vec<Derivation>,
    /// The part of a rule's body that it stands for, with the rule's variables.
    pub part: Option<Formula>,
    /// The predicate and the arguments, if the formula is an atom that holds.
    pub fact: Option<(NamedNode, Vec<Term>)>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reason {
    /// A fact from a file or, with its name, from a mapping, and its whole interval there.
    Given { mapping: Option<String>, interval: Range<Cut> },
    /// The premises are the parts of the rule's body, or the first of them that fails.
    Rule { rule: Span, bindings: Vec<(String, Term)> },
    /// The ontology makes the premise a fact of this class or property.
    Ontology,
    /// The premises are its operands. A comparison or a negation has none.
    Operands,
    /// An earlier part of the explanation derives it.
    Above,
    /// So many more steps of a cycle lead down to the premises.
    Skipped(usize),
    /// A cycle goes on from the premises for too long to follow, or for ever.
    Continued,
    /// It has so many further derivations, each for a part of the interval, which are left out.
    Omitted(usize),
    /// No fact gives it. The premises are the rules that could, and these its nearest intervals.
    Absent(Vec<Range<Cut>>),
}

impl Derivation {
    pub(super) fn new(formula: String, (begin, end): Period, reason: Reason, premises: Vec<Self>) -> Self {
        Self {
            formula,
            interval: begin..end,
            holds: true,
            whenever: Vec::new(),
            reason,
            premises,
            part: None,
            fact: None,
        }
    }

    pub(super) fn of_atom(self, atom: &Ground) -> Self {
        Self { fact: Some((atom.predicate.name.clone(), atom.arguments.clone())), ..self }
    }

    /// Those of a conjunction stand for its parts already.
    pub(super) fn of_part(self, formula: &Formula) -> Self {
        Self { part: self.part.or_else(|| Some(formula.clone())), ..self }
    }
}

/// Says of some derivations of one formula when it holds.
pub(super) fn holding(mut derivations: Vec<Derivation>, periods: &[Period]) -> Vec<Derivation> {
    const LISTED: usize = 1000;
    for derivation in &mut derivations {
        let before = periods.partition_point(|own| own.1 <= derivation.interval.start);
        let first = before.saturating_sub(LISTED / 2).min(periods.len().saturating_sub(LISTED));
        derivation.whenever = periods[first..].iter().take(LISTED).map(|own| own.0..own.1).collect();
    }
    derivations
}

impl Explanation {
    pub(super) fn new(notation: Notation, atom: String, (begin, end): Period, derivations: Vec<Derivation>) -> Self {
        Self { atom, interval: begin..end, derivations, notation }
    }

    pub fn holds(&self) -> bool {
        self.derivations.iter().all(|derivation| derivation.holds)
    }

    /// `None` if no input has a finite bound.
    pub fn time_line(&self) -> Option<TimeLine> {
        self.notation.time_line
    }

    fn time(&self, interval: &Range<Cut>) -> String {
        self.notation.interval((interval.start, interval.end))
    }

    fn write(&self, f: &mut Formatter<'_>, node: &Derivation, depth: usize) -> fmt::Result {
        let indent = "  ".repeat(depth);
        if let (false, Reason::Rule { .. }) = (node.holds, &node.reason) {
            write!(f, "{indent}not by ")?;
        } else {
            let gap = if node.formula.contains(' ') { " " } else { "" };
            write!(f, "{indent}{}{gap}{}", node.formula, self.time(&node.interval))?;
        }
        match &node.reason {
            Reason::Given { mapping, interval } => {
                f.write_str("  given")?;
                mapping.iter().try_for_each(|name| write!(f, " by the mapping `{name}`"))?;
                if *interval != node.interval {
                    write!(f, " {}", self.time(interval))?;
                }
            }
            Reason::Rule { rule, bindings } => {
                let (file, (line, _)) = (rule.document().name(), rule.position());
                write!(f, "{}{file}:{line}", if node.holds { "  by " } else { "" })?;
                let mut values = bindings.iter().map(|(name, term)| format!("{name} = {}", self.notation.term(term)));
                write!(f, "{}{}", if bindings.is_empty() { "" } else { " with " }, values.join(", "))?;
                write!(f, "\n{indent}| {}", rule.text().lines().map(str::trim_end).join(&format!("\n{indent}| ")))?;
            }
            Reason::Ontology => f.write_str("  by the ontology")?,
            Reason::Operands => {}
            Reason::Above => f.write_str("  as above")?,
            Reason::Skipped(steps) => write!(f, "  by {steps} more steps of the cycle, from")?,
            Reason::Continued => {
                write!(f, "  by the cycle going on{}", if node.premises.is_empty() { "" } else { " from" })?
            }
            Reason::Omitted(count) => write!(f, "  by {count} more derivation{}", if *count == 1 { "" } else { "s" })?,
            Reason::Absent(nearest) => {
                f.write_str("  does not hold")?;
                if !nearest.is_empty() {
                    write!(f, "; it does {}", nearest.iter().map(|interval| self.time(interval)).join(" and "))?;
                }
            }
        }
        writeln!(f)?;
        node.premises.iter().try_for_each(|premise| self.write(f, premise, depth + 1))
    }
}

impl Display for Explanation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.derivations.iter().try_for_each(|derivation| self.write(f, derivation, 0))
    }
}
