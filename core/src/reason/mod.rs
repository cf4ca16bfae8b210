//! Questions about what rules derive: every fact that holds, whether one fact does, and why.
//!
//! A [`Reasoner`] answers them for interval facts from files, and a [`Specification`] for a database. Neither runs
//! anything itself: each hands its plans to a [`Run`].

mod given;
mod model;
mod number;
mod outline;
mod periods;
mod reasoner;
mod sections;
mod why;

use std::ops::Range;

pub use self::model::Model;
pub use self::outline::Entry;
pub use self::reasoner::Reasoner;
pub use self::why::{Derivation, Explanation, Reason, Series};
use crate::mapping::Prefixes;
use crate::plan::Plan;
use crate::rules::{self, IntervalFact};
use crate::specification::{Catalog, Predicate};
use crate::time::{BEGINNING, Cut, ETERNITY, Side, TimeLine};
use crate::value::Value;
use crate::{Document, Error, ErrorCode, Result, Specification};

/// Gives all the rows of a plan. Every call has to see the same data.
pub type Run<'a> = &'a mut dyn FnMut(&Plan) -> Result<Vec<Vec<Value>>>;

#[derive(Clone, Debug, Default)]
pub struct Question {
    pub goal: Goal,
    /// The first instant of the time line, as a fact would write it.
    pub from: Option<String>,
    /// Its last instant.
    pub until: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Goal {
    /// The facts of the predicates with these names, or of all if there is none.
    Facts(Vec<String>),
    /// Whether this interval fact holds.
    Entails(Document),
    /// Why this interval fact holds, or does not.
    Why(Document),
}

impl Default for Goal {
    fn default() -> Self {
        Self::Facts(Vec::new())
    }
}

pub struct Answer {
    pub outcome: Outcome,
    /// The `⊥` rules and negative axioms that the facts break, each with some witnesses. Only a [`Reasoner`] looks
    /// for them; a [`Specification`] has its [checks](Specification::checks).
    pub violations: Vec<String>,
    pub warnings: Vec<Error>,
}

/// One for each kind of [`Goal`].
pub enum Outcome {
    Facts(Model),
    Entailed(bool),
    Explained(Explanation),
}

impl Specification {
    /// Answers a question about the facts that the mappings and rules give. Its bounds cut only the answer.
    pub fn reason(&self, question: &Question, run: Run<'_>) -> Result<Answer> {
        let task = Task::read(question, self.prefixes(), self.catalog.time_line)?;
        task.answer(&self.catalog, &|_| None, false, run)
    }

    /// Why a fact holds, or does not.
    pub fn why(&self, fact: &IntervalFact<'_>, run: Run<'_>) -> Result<Explanation> {
        let mut notation = Notation { prefixes: self.prefixes().clone(), time_line: self.catalog.time_line };
        notation.agree(fact.time_line, "the fact")?;
        let empty = || Error::new(ErrorCode::Query, "the interval of the fact is empty");
        let period = periods::common((fact.begin, fact.end), periods::ALWAYS).ok_or_else(empty)?;
        why::explain(&self.catalog, &notation, &Ground::of(fact), period, run)
    }
}

/// An atom without variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Ground {
    predicate: Predicate,
    arguments: Vec<oxrdf::Term>,
}

impl Ground {
    fn of(fact: &IntervalFact<'_>) -> Self {
        Self {
            predicate: Predicate { name: fact.predicate.into_owned(), arity: fact.arguments.len() },
            arguments: fact.arguments.iter().map(|term| number::by_value(term.into_owned())).collect(),
        }
    }
}

/// How facts are written.
#[derive(Clone, Debug)]
struct Notation {
    prefixes: Prefixes,
    time_line: Option<TimeLine>,
}

impl Notation {
    fn write_atom(&self, text: &mut String, predicate: &Predicate, arguments: &[oxrdf::Term]) {
        // Strings never refuse a write.
        let _ = rules::write_atom(text, predicate.name.as_ref(), &self.prefixes, arguments, |text, term| {
            rules::write_constant(text, term.as_ref(), &self.prefixes, false)
        });
    }

    fn atom(&self, predicate: &Predicate, arguments: &[oxrdf::Term]) -> String {
        let mut text = String::new();
        self.write_atom(&mut text, predicate, arguments);
        text
    }

    fn term(&self, term: &oxrdf::Term) -> String {
        let mut text = String::new();
        let _ = rules::write_constant(&mut text, term.as_ref(), &self.prefixes, false);
        text
    }

    fn interval(&self, (begin, end): periods::Period) -> String {
        let mut text = String::new();
        let _ = rules::write_interval(&mut text, begin, end, self.time_line);
        text
    }

    /// With the largest units that fit, where time is in timestamps.
    fn range(&self, range: &rules::Range) -> String {
        let distance = |amount: i64| {
            let units = [("d", 86_400_000_000), ("h", 3_600_000_000), ("m", 60_000_000), ("s", 1_000_000)];
            let fits = |(_, unit): &(&str, i64)| {
                self.time_line == Some(TimeLine::Timestamps) && amount > 0 && amount % unit == 0
            };
            let plain = || Value::Decimal(crate::value::Decimal::new(amount, 6)).to_string();
            units.into_iter().find(fits).map_or_else(plain, |(name, unit)| format!("{}{name}", amount / unit))
        };
        let open = if range.near_closed { '[' } else { '(' };
        let close = if range.far_closed && range.far.is_some() { ']' } else { ')' };
        format!("{open}{},{}{close}", distance(range.near), range.far.map_or_else(|| "inf".to_owned(), distance))
    }

    /// Adopts the time line of a further input.
    fn agree(&mut self, line: Option<TimeLine>, input: &str) -> Result<()> {
        match (line, self.time_line) {
            (Some(new), Some(known)) if new != known => {
                let name = |line| if line == TimeLine::Numbers { "numbers" } else { "timestamps" };
                let message = format!("{input} gives time in {}, but the facts give it in {}", name(new), name(known));
                Err(Error::new(ErrorCode::Data, message))
            }
            _ => {
                self.time_line = self.time_line.or(line);
                Ok(())
            }
        }
    }
}

/// A question whose texts have been read.
struct Task<'a> {
    goal: &'a Goal,
    notation: Notation,
    bounds: periods::Period,
    /// The fact that it is about, within the bounds.
    fact: Option<(Ground, periods::Period)>,
    shown: Vec<oxrdf::NamedNode>,
}

impl<'a> Task<'a> {
    fn read(question: &'a Question, prefixes: &Prefixes, time_line: Option<TimeLine>) -> Result<Self> {
        let mut notation = Notation { prefixes: prefixes.clone(), time_line };
        let mut bound = |text: &Option<String>, flag: &str, side: Side, otherwise: Cut| {
            let Some(text) = text else { return Ok(otherwise) };
            let invalid = |cause| Error::new(ErrorCode::Setting, format!("`{flag} {text}` is not valid: {cause}"));
            let (instant, line) = rules::read_instant(text).map_err(invalid)?;
            notation.agree(line, &format!("`{flag}`")).map(|()| rules::cut_at(instant, side))
        };
        let bounds = (
            bound(&question.from, "--from", Side::Before, BEGINNING)?,
            bound(&question.until, "--until", Side::After, ETERNITY)?,
        );
        if bounds.0 >= bounds.1 {
            return Err(Error::new(ErrorCode::Setting, "`--from` and `--until` leave no time between them"));
        }
        let mut task = Self { goal: &question.goal, notation, bounds, fact: None, shown: Vec::new() };
        match &question.goal {
            Goal::Facts(names) => {
                for name in names {
                    let invalid =
                        |_| Error::new(ErrorCode::Setting, format!("`{name}` is not the name of a predicate"));
                    let (atom, _) =
                        task.one_fact(&Document::new("--show", &format!("{name}@(-inf,inf)"))).map_err(invalid)?;
                    task.shown.push(atom.predicate.name);
                }
            }
            Goal::Entails(document) | Goal::Why(document) => {
                let (atom, period) = task.one_fact(document)?;
                let outside = || Error::new(ErrorCode::Setting, "the fact lies outside `--from` and `--until`");
                task.fact = Some((atom, periods::common(period, bounds).ok_or_else(outside)?));
            }
        }
        Ok(task)
    }

    fn one_fact(&mut self, document: &Document) -> Result<(Ground, periods::Period)> {
        let mut facts = Vec::new();
        let line = rules::read_interval_facts(document, &self.notation.prefixes, &mut |fact| {
            facts.push((Ground::of(&fact), (fact.begin, fact.end)));
        })?;
        self.notation.agree(line, &format!("`{}`", document.name()))?;
        let [fact] = <[_; 1]>::try_from(facts).map_err(|_| {
            Error::new(ErrorCode::Setting, format!("`{}` takes exactly one fact", document.name()))
                .with_hint("write it as `Hot(s1)@[1,2]`")
        })?;
        Ok(fact)
    }

    /// The time that the answer is about, apart from violations.
    fn window(&self) -> Range<Cut> {
        let (begin, end) = self.fact.as_ref().map_or(self.bounds, |(_, period)| *period);
        begin..end
    }

    /// The predicates whose facts are asked for, in the order of their names.
    fn predicates(&self, catalog: &Catalog) -> Vec<Predicate> {
        if let Some((atom, _)) = &self.fact {
            return vec![atom.predicate.clone()];
        }
        let is_shown = |predicate: &Predicate| match &self.shown[..] {
            [] => !is_schema(predicate),
            names => names.contains(&predicate.name),
        };
        let mut predicates: Vec<Predicate> = catalog.vocabulary().into_iter().filter(is_shown).collect();
        predicates.sort();
        predicates
    }

    fn answer(&self, catalog: &Catalog, ready: model::Ready<'_>, checked: bool, run: Run<'_>) -> Result<Answer> {
        let shown = if self.fact.is_some() { Vec::new() } else { self.predicates(catalog) };
        let (model, violations) = model::compute(catalog, &shown, ready, checked, self, run)?;
        let outcome = match (self.goal, &self.fact) {
            (Goal::Entails(_), Some((atom, period))) => Outcome::Entailed(model::holds(catalog, atom, *period, run)?),
            (Goal::Why(_), Some((atom, period))) => {
                Outcome::Explained(why::explain(catalog, &self.notation, atom, *period, run)?)
            }
            _ => Outcome::Facts(model),
        };
        Ok(Answer { outcome, violations, warnings: self.unknown_names(catalog) })
    }

    fn unknown_names(&self, catalog: &Catalog) -> Vec<Error> {
        let known = catalog.vocabulary();
        let name = |name: &oxrdf::NamedNode| self.notation.atom(&Predicate::class(name.clone()), &[]);
        let names: Vec<String> = known.iter().map(|predicate| name(&predicate.name)).collect();
        let asked = self.shown.iter().chain(self.fact.iter().map(|(atom, _)| &atom.predicate.name)).map(name);
        let warning = |name: String| {
            Error::new(ErrorCode::Setting, format!("no fact or rule defines `{name}`"))
                .with_nearest(&name, names.iter().map(String::as_str))
        };
        asked.filter(|name| !names.contains(name)).map(warning).collect()
    }
}

/// Whether it holds the ontology's own axioms, which are printed only on request.
fn is_schema(predicate: &Predicate) -> bool {
    use oxrdf::vocab::rdfs;
    [rdfs::SUB_CLASS_OF, rdfs::SUB_PROPERTY_OF, rdfs::DOMAIN, rdfs::RANGE].contains(&predicate.name.as_ref())
}
