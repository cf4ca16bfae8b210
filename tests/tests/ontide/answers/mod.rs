//! Random projects and queries, compared with what the definitions say: the graph is computed naively from the rows,
//! and Oxigraph's evaluator answers on it.
//!
//! `ONTIDE_ANSWER_SEEDS=0..5000` runs other seeds than the first few.

mod generate;
mod maintained;
mod naive;
mod regressions;
mod rewriting;
mod spread;
mod subject;
mod trial;

use fastrand::Rng;
use ontide::Engine;
use ontide_core::sql::Dialect;
use ontide_core::{Equality, Options};

use self::generate::query::Queries;
use self::generate::{Features, World, one_in};
use self::naive::Graph;
use self::subject::Subject;

fn any_query(rng: &mut Rng, graph: &Graph) -> String {
    Queries::any(rng, graph)
}

fn linked(equality: Equality, canonical_complete: bool) -> Features {
    let options = Options { equality, canonical_complete, ..Options::default() };
    Features { options, links: true, plain_iris: canonical_complete, ..Features::default() }
}

/// Any kind of identity, with or without existentials in the mappings.
fn any_features(rng: &mut Rng) -> Features {
    let features = match rng.u8(..8) {
        0 | 1 => linked(Equality::Canonical, false),
        2 => linked(Equality::Canonical, true),
        3 => linked(Equality::SameAs, false),
        _ => Features::default(),
    };
    Features { glav: one_in(rng, 5), ..features }
}

/// Compares the whole graph and the queries' answers, optimised and not.
fn agrees(count: u64, dialect: Dialect, engine: Engine, features: &dyn Fn(&mut Rng) -> Features) {
    let subject = Subject::new(dialect);
    let project = |rng: &mut Rng| {
        let features = features(rng);
        let conjunctive = |rng: &mut Rng, graph: &Graph| Queries::conjunctive(rng, graph);
        trial::project(rng, &features, if features.options.existential { conjunctive } else { any_query })
    };
    trial::run(count, &project, &|world, graph, queries, outcome| {
        subject.load(&world.tables.script());
        let expected: Vec<_> =
            queries.iter().filter_map(|query| Some((query, naive::sparql::answer(graph, query)?))).collect();
        for (unoptimized, how) in [(false, "optimised"), (true, "unoptimised")] {
            let mut inputs = world.inputs();
            inputs.options.unoptimized = unoptimized;
            let project = subject.open(inputs).unwrap_or_else(|error| panic!("{error}\n{world}"));
            if !world.options.existential {
                let found = || subject::quads(&project, &project.specification().graph()?, engine, false);
                outcome.compare("the graph", how, &graph.quads(), found);
            }
            for (query, expected) in &expected {
                outcome.compare(query, how, expected, || subject::answer(&project, query, engine));
            }
        }
    });
}

#[test]
fn on_sqlite() {
    agrees(12, Dialect::Sqlite, Engine::Sql, &|_| Features::default());
}

#[test]
fn on_postgres() {
    agrees(10, Dialect::Postgres, Engine::Sql, &any_features);
}

#[test]
fn on_mariadb() {
    agrees(10, Dialect::MySql, Engine::Sql, &any_features);
}

#[test]
fn on_duckdb() {
    agrees(6, Dialect::DuckDb, Engine::Sql, &any_features);
}

#[test]
fn on_the_dataflow() {
    agrees(6, Dialect::Sqlite, Engine::Dataflow, &any_features);
}

#[test]
fn with_canonical_iris() {
    agrees(6, Dialect::Sqlite, Engine::Sql, &|rng| linked(Equality::Canonical, one_in(rng, 4)));
}

#[test]
fn with_same_as() {
    agrees(4, Dialect::Sqlite, Engine::Sql, &|_| linked(Equality::SameAs, false));
}

#[test]
fn with_existentials_in_mappings() {
    agrees(8, Dialect::Sqlite, Engine::Sql, &|_| Features { glav: true, ..Features::default() });
}

#[test]
fn with_existential_reasoning() {
    agrees(15, Dialect::Sqlite, Engine::Sql, &|rng| {
        let mut features = any_features(rng);
        features.options.existential = true;
        features
    });
}

#[test]
fn check_finds_a_violation_exactly_when_there_is_one() {
    let subject = Subject::new(Dialect::Sqlite);
    let project = |rng: &mut Rng| {
        let features = Features { constraint: true, plain_iris: true, ..any_features(rng) };
        (World::new(rng, &features), Vec::new())
    };
    trial::run(80, &project, &|world, graph, _, outcome| {
        subject.load(&world.tables.script());
        let kinds = [("links", graph.has_bad_links), ("axiom", graph.breaks_an_axiom && graph.is_defined())];
        let expected: Vec<String> =
            kinds.iter().filter(|(_, broken)| *broken).map(|(kind, _)| (*kind).into()).collect();
        outcome.compare("check", "check", &expected, || {
            let violations = subject.open(world.inputs())?.check(1)?;
            let of_links = |axiom: &str| axiom.contains("canonical IRI") || axiom.contains("owl:sameAs");
            let mut kinds: Vec<String> = violations
                .iter()
                .map(|violation| if of_links(&violation.axiom) { "links" } else { "axiom" }.into())
                .collect();
            kinds.dedup();
            kinds.retain(|kind| kind == "links" || graph.is_defined());
            Ok(kinds)
        });
    });
}
