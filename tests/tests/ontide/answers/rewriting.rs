//! Rewritten mappings, read back without identity, give the same graph and the same intervals.

use fastrand::Rng;
use ontide::Engine;
use ontide_core::sql::Dialect;
use ontide_core::{Document, Equality, Inputs, MappingFormat, Options};

use super::generate::mapping::Template;
use super::generate::{CANONICAL, Features, one_in};
use super::subject::{self, Subject};
use super::{linked, trial};

fn check(count: u64, dialect: Dialect) {
    let subject = Subject::new(dialect);
    let project = |rng: &mut Rng| {
        let features = Features { glav: one_in(rng, 5), ..linked(Equality::Canonical, one_in(rng, 4)) };
        let (mut world, _) = trial::project(rng, &features, |_, _| String::new());
        world.facts.clear();
        let mut queries = Vec::new();
        for mapping in world.mappings.iter_mut().filter(|mapping| mapping.graph.is_none() && !features.glav) {
            let [_, property, _] = &mapping.triples[0];
            if matches!(property, Template::Iri(name) if *name != CANONICAL && name.len() == 2) && rng.bool() {
                queries.push(format!(
                    "SELECT ?s ?o ?a ?b {{ GRAPH ?g {{ ?s {property} ?o }} ?g ot:begin ?a ; ot:end ?b }}"
                ));
                mapping.temporal = true;
            }
        }
        (world, queries)
    };
    trial::run(count, &project, &|world, graph, queries, outcome| {
        // Nothing is left of master tables alone, and a file without mappings is refused.
        if world.mappings.iter().all(|mapping| mapping.triples[0][1] == Template::Iri(CANONICAL)) {
            return;
        }
        subject.load(&world.tables.script());
        let original = subject.open(world.inputs()).unwrap();
        // R2RML has no existentials.
        let formats = [MappingFormat::Obda, MappingFormat::R2rml];
        for format in formats.into_iter().take(if world.obda().contains(" ?") { 1 } else { 2 }) {
            let rewritten = original.specification().rewrite(format).and_then(|text| {
                let options = Options { equality: Equality::None, ..Options::default() };
                subject.open(Inputs { mappings: vec![Document::new("rewritten", &text)], options, ..world.inputs() })
            });
            let (how, rewritten) = (format!("{format:?}"), || rewritten.as_ref().map_err(Clone::clone));
            let found = || subject::quads(rewritten()?, &rewritten()?.specification().graph()?, Engine::Sql, false);
            outcome.compare("the graph", &how, &graph.quads(), found);
            for query in queries {
                let expected = subject::answer(&original, query, Engine::Sql).unwrap();
                outcome.compare(query, &how, &expected, || subject::answer(rewritten()?, query, Engine::Sql));
            }
        }
    });
}

#[test]
fn on_sqlite() {
    check(15, Dialect::Sqlite);
}

#[test]
fn on_postgres() {
    check(5, Dialect::Postgres);
}

#[test]
fn on_mariadb() {
    check(5, Dialect::MySql);
}

#[test]
fn on_duckdb() {
    check(3, Dialect::DuckDb);
}
