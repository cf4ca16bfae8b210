//! Random programs: their models and their explanations.

use fastrand::Rng;
use ontide_core::reason::{Answer, Derivation, Goal, Outcome, Question, Reason, Reasoner};
use ontide_core::sql::Dialect;
use ontide_core::time::{BEGINNING, ETERNITY};
use ontide_core::{Document, Options, Result};
use ontide_tests::{DIALECTS, TestDatabase};

use super::generate::{Data, Program, TABLE};
use super::oracle::{self, FIRST, LAST, Model};
use super::{as_sql, ask, assert_same_lines, document, for_seeds, printed};

struct Case {
    rng: Rng,
    program: Program,
    data: Data,
    model: Model,
    context: String,
}

impl Case {
    fn new(seed: u64, is_recursive: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (program, data) = (Program::new(&mut rng, is_recursive), Data::new(&mut rng));
        let model = oracle::evaluate(&program.strata, data.model.clone());
        let context = format!("seed {seed}\n{}{}{}", program.rules, program.ontology, data.text.replace('\n', ". "));
        Self { rng, program, data, model, context }
    }

    fn reasoner(&self) -> Reasoner {
        let [rules, ontology, facts] = [
            ("rules.dmtl", &self.program.rules),
            ("ontology.ttl", &self.program.ontology),
            ("facts.txt", &self.data.text),
        ]
        .map(|(name, text)| [document(name, text)]);
        self.expect(Reasoner::read(&rules, &ontology, &facts, Options::default()))
    }

    #[track_caller]
    fn expect<T>(&self, result: Result<T>) -> T {
        result.unwrap_or_else(|error| panic!("{}\n{error}", self.context))
    }

    /// The answer has to be the model between two cells.
    fn check_model(&self, answer: &Answer, first: i32, last: i32) {
        let facts = self.model.iter().flat_map(|(atom, cells)| {
            let within = oracle::cells(|cell| (first..=last).contains(&cell) && oracle::at(cells, cell));
            oracle::runs(&within).into_iter().map(move |run| format!("{atom}@{}", oracle::interval(run)))
        });
        assert_same_lines(printed(answer).lines().map(str::to_owned).collect(), facts.collect(), &self.context);
    }

    /// Asks why a derived fact holds, and why it does not at another time.
    fn check_why(&mut self, ask: &dyn Fn(&Question) -> Result<Answer>) {
        let derived: Vec<_> = self.model.iter().filter(|(atom, _)| !self.data.model.contains_key(*atom)).collect();
        let Some((atom, cells)) = self.rng.choice(derived) else { return };
        for holds in [true, false] {
            let near = oracle::cells(|cell| (-10..=40).contains(&cell) && oracle::at(cells, cell) == holds);
            let Some((first, last)) = self.rng.choice(oracle::runs(&near)) else { continue };
            let first = self.rng.i32(first..=last);
            let fact = format!("{atom}@{}", oracle::interval((first, last.min(first + self.rng.i32(0..6)))));
            let context = format!("{}\nwhy {fact}", self.context);
            let answer = |goal| {
                ask(&Question { goal, ..Question::default() }).unwrap_or_else(|error| panic!("{context}\n{error}"))
            };
            let document = Document::new("fact", &fact);
            assert_eq!(printed(&answer(Goal::Entails(document.clone()))), format!("{holds}\n"), "{context}");
            let Outcome::Explained(explanation) = answer(Goal::Why(document)).outcome else { panic!("{context}") };
            let context = format!("{context}\n{explanation}");
            assert_eq!(explanation.holds(), holds, "{context}");
            let (mut leaves, mut is_whole) = (Model::new(), holds && !self.program.rules.contains("not "));
            let mut pending: Vec<&Derivation> = explanation.derivations.iter().collect();
            while let Some(node) = pending.pop() {
                pending.extend(&node.premises);
                let own = cells_of(&node.interval);
                let agrees =
                    |cells| (FIRST..=LAST).all(|cell| !oracle::at(&own, cell) || oracle::at(cells, cell) == node.holds);
                let is_rule_that_fails = !node.holds && matches!(node.reason, Reason::Rule { .. });
                assert!(
                    is_rule_that_fails || self.model.get(&node.formula).is_none_or(agrees),
                    "{context}\nat {}",
                    node.formula
                );
                match node.reason {
                    Reason::Given { .. } => {
                        assert!(self.data.model.get(&node.formula).is_some_and(agrees), "{context}");
                        oracle::add(&mut leaves, node.formula.clone(), &own);
                    }
                    Reason::Omitted(_) | Reason::Skipped(_) | Reason::Continued => is_whole = false,
                    _ => {}
                }
            }
            // The given facts at its leaves have to be enough, which they would not be if it rested on itself.
            if is_whole {
                let wanted = cells_of(&explanation.interval);
                let mut derived = oracle::evaluate(&self.program.strata, leaves);
                assert!(!oracle::add(&mut derived, atom.clone(), &wanted), "{context}");
            }
        }
    }
}

fn cells_of(interval: &std::ops::Range<i64>) -> oracle::Cells {
    let cell = |cut: i64| match cut {
        BEGINNING | ETERNITY => cut,
        _ => 2 * ((cut >> 1) / 1_000_000) + (cut & 1),
    };
    oracle::cells(|own| (cell(interval.start)..cell(interval.end)).contains(&own.into()))
}

#[test]
fn programs_without_recursion_on_the_dataflow() {
    for_seeds(0..24, |seed| {
        let mut case = Case::new(seed, false);
        let reasoner = case.reasoner();
        let answer = case.expect(ask(&reasoner, &Question::default(), if seed % 4 == 0 { 3 } else { 1 }));
        oracle::is_settled(&case.model) && {
            case.check_model(&answer, FIRST, LAST);
            case.check_why(&|question| ask(&reasoner, question, 1));
            true
        }
    });
}

#[test]
fn recursive_programs_on_the_dataflow() {
    for_seeds(0..24, |seed| {
        let mut case = Case::new(seed, true);
        let (reasoner, workers) = (case.reasoner(), if seed % 4 == 0 { 3 } else { 1 });
        let is_settled = oracle::is_settled(&case.model);
        if is_settled {
            case.check_model(&case.expect(ask(&reasoner, &Question::default(), workers)), FIRST, LAST);
            case.check_why(&|question| ask(&reasoner, question, 1));
        } else if case.program.rules.contains("inf") {
            // The ends of the oracle's own time line could be seen from anywhere.
            return false;
        }
        let (from, until) = (case.rng.i32(-3..8), case.rng.i32(8..16));
        let question = Question { from: Some(from.to_string()), until: Some(until.to_string()), ..Question::default() };
        let answer = case.expect(ask(&reasoner, &question, workers));
        (is_settled || answer.warnings.is_empty()) && {
            case.check_model(&answer, 2 * from, 2 * until);
            true
        }
    });
}

#[test]
fn programs_without_recursion_as_sql() {
    check_as_sql(DIALECTS, 100..108);
}

#[test]
fn programs_on_mariadb_and_duckdb() {
    check_as_sql([Dialect::MySql, Dialect::DuckDb], 100..104);
}

/// Some of these nest intersections so deeply that SQLite would give up on their SQL.
#[test]
fn deep_programs_go_to_the_dataflow_on_sqlite() {
    check_as_sql(DIALECTS, 4010..4014);
    check_as_sql(DIALECTS, 4029..4030);
}

fn check_as_sql(dialects: [Dialect; 2], seeds: std::ops::Range<u64>) {
    let databases = dialects.map(|dialect| TestDatabase::new(dialect, TABLE));
    let connections = databases.each_ref().map(TestDatabase::open);
    for_seeds(seeds, |seed| {
        let mut case = Case::new(seed, false);
        if !oracle::is_settled(&case.model) {
            return false;
        }
        for (database, connection) in databases.iter().zip(&connections) {
            database.execute(&case.data.script);
            let specification =
                case.program.compile(&case.data.mappings, connection.schema().unwrap(), connection.dialect());
            let ask = |question: &Question| specification.reason(question, &mut |plan| as_sql(connection, plan));
            case.context += &format!("\non {:?}", connection.dialect());
            case.check_model(&case.expect(ask(&Question::default())), FIRST, LAST);
            if seed % 4 == 0 {
                case.check_why(&ask);
            }
        }
        true
    });
}
