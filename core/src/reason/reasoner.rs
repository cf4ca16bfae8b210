//! Rules and ontologies over interval facts from files.

use std::ops::Range;

use super::given::{Given, Reader};
use super::{Answer, Notation, Question, Run, Task, number};
use crate::identity::Identity;
use crate::mapping::Prefixes;
use crate::ontology::{Axiom, Ontology};
use crate::rules::{self, Argument, Rule};
use crate::schema::Table;
use crate::specification::{Catalog, Options, Predicate, THING};
use crate::time::{BEGINNING, Cut, ETERNITY};
use crate::unfold::rules::{horizon, strata};
use crate::value::Value;
use crate::{Document, Error, ErrorCode, Result};

/// A program and its facts. The facts are tables, which the plans that it asks to run scan.
pub struct Reasoner {
    program: Vec<Rule>,
    ontology: Ontology,
    options: Options,
    given: Vec<Given>,
    notation: Notation,
    warnings: Vec<Error>,
}

impl Reasoner {
    /// Reads the inputs. A file of facts whose name ends in `.csv` or `.tsv` is a table; any other has a fact a line.
    pub fn read(rules: &[Document], ontologies: &[Document], facts: &[Document], options: Options) -> Result<Self> {
        let (mut prefixes, mut warnings, mut program) = (Prefixes::new(), Vec::new(), Vec::new());
        for document in rules {
            program.extend(rules::read(document, &mut prefixes)?);
        }
        for rule in &mut program {
            number::for_each_argument(rule, &mut |argument| {
                if let Argument::Constant(term) = argument {
                    *term = number::by_value(term.clone());
                }
            });
        }
        let mut ontology = Ontology::read(ontologies, &mut prefixes, &mut warnings)?;
        ontology.assertions.iter_mut().for_each(|quad| quad.object = number::by_value(quad.object.clone()));

        let (mut notation, mut reader) = (Notation { prefixes, time_line: None }, Reader::new());
        for document in facts {
            let is_table = [".csv", ".tsv"].iter().any(|end| document.name().to_lowercase().ends_with(end));
            let read = if is_table { rules::read_fact_table } else { rules::read_interval_facts };
            let line = read(document, &notation.prefixes, &mut |fact| reader.add(&fact))?;
            notation.agree(line, document.name())?;
        }
        let given = reader.finish();
        warnings.extend(other_arities(&program, &given));
        Ok(Self { program, ontology, options, given, notation, warnings })
    }

    /// What was read but has no effect.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Gives the rows of a table that a plan scans, each as the values at these positions.
    pub fn rows(&self, table: &Table, columns: &[usize], visit: &mut dyn FnMut(&[Value])) {
        if let Some(given) = self.given.iter().find(|given| given.table.source == table.source) {
            given.rows(columns, visit);
        }
    }

    /// Answers a question. The answer is that of the whole time line, cut to the question's bounds, unless it
    /// has a warning that says otherwise.
    pub fn ask(&self, question: &Question, run: Run<'_>) -> Result<Answer> {
        let task = Task::read(question, &self.notation.prefixes, self.notation.time_line)?;
        let can_break = self.program.iter().any(|rule| rule.head.is_none())
            || self.ontology.axioms.iter().any(|axiom| {
                matches!(
                    axiom,
                    Axiom::DisjointConcepts(..)
                        | Axiom::DisjointRoles(..)
                        | Axiom::Functional(_)
                        | Axiom::Irreflexive(_)
                )
            });
        let window = if can_break { task.bounds.0..task.bounds.1 } else { task.window() };
        let mut answer = |catalog: &Catalog| task.answer(catalog, &|own| self.ready(catalog, own), can_break, run);

        let catalog = self.catalog(Some(horizon::around(&window, &self.program, 1)))?;
        let asked = if can_break { catalog.vocabulary().into_iter().collect() } else { task.predicates(&catalog) };
        let Some(rule) = horizon::doubt(&catalog, &asked) else { return answer(&catalog) };
        match answer(&self.catalog(None)?) {
            // The model repeats for ever.
            Err(error) if error.code() == ErrorCode::Rule => {}
            exact => return exact,
        }
        const WIDE: i64 = 16;
        let mut answer = answer(&self.catalog(Some(horizon::around(&self.with_data(window), &self.program, WIDE)))?)?;
        let message = "the answer may be inexact: the model repeats for ever, and this rule can bring facts from beyond any cut of the time line";
        let hint = "the time line was cut well outside the bounds and the given facts; wider bounds move the cut";
        answer.warnings.push(Error::new(ErrorCode::Rule, message).at(&rule).with_hint(hint));
        Ok(answer)
    }

    fn catalog(&self, horizon: Option<Range<Cut>>) -> Result<Catalog> {
        let mut catalog = Catalog::new(self.ontology.clone(), self.options.clone());
        catalog.time_line = self.notation.time_line;
        for given in &self.given {
            catalog.add(given.predicate.clone(), given.definition());
        }
        catalog.finish(&self.program, horizon)?;
        Ok(catalog)
    }

    /// The given facts of a predicate to which nothing adds.
    fn ready(
        &self,
        catalog: &Catalog,
        predicate: &Predicate,
    ) -> Option<Vec<std::sync::Arc<super::sections::Solutions>>> {
        let own: Vec<_> =
            self.given.iter().filter(|given| given.predicate == *predicate).map(|given| given.facts.clone()).collect();
        let is_all = matches!(catalog.identity, Identity::None)
            && predicate.name != THING
            && catalog.sources(predicate).len() == 1
            && catalog.derived.get(predicate).is_none()
            && catalog.asserted(predicate).len() == own.len();
        is_all.then_some(own)
    }

    /// A window widened to the finite bounds of all given facts.
    fn with_data(&self, window: Range<Cut>) -> Range<Cut> {
        let periods = self.given.iter().flat_map(|given| given.facts.iter()).flat_map(|(_, periods)| periods);
        let cuts = periods.flat_map(|&(begin, end)| [begin, end]).filter(|cut| ![BEGINNING, ETERNITY].contains(cut));
        cuts.fold(window, |window, cut| window.start.min(cut)..window.end.max(cut))
    }
}

/// A warning for each predicate that the facts have only with another number of arguments than a rule gives it, as
/// after a column is added to their table.
fn other_arities(program: &[Rule], given: &[Given]) -> Vec<Error> {
    let atoms = program.iter().flat_map(|rule| strata::atoms(&rule.body)).map(|(atom, _)| atom);
    let warning = |atom: &rules::Atom| {
        let is_derived = program.iter().flat_map(|rule| &rule.head).any(|head| head.predicate == atom.predicate);
        let arities =
            || given.iter().filter(|given| given.predicate.name == atom.predicate).map(|given| given.predicate.arity);
        let (own, other) = (atom.arguments.len(), arities().next()?);
        let message = format!("no fact matches this: its facts have {other} arguments, not {own}");
        (!is_derived && arities().all(|arity| arity != own))
            .then(|| Error::new(ErrorCode::Rule, message).at(&atom.span))
    };
    atoms.filter_map(warning).collect()
}
