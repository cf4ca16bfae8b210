//! Random SPARQL expressions, aggregates and orders over awkward values, compared with Oxigraph's evaluator.
//!
//! `ONTIDE_EXPRESSION_SEEDS=0..5000` runs other seeds than the first few.

mod data;
mod grammar;

use std::ops::Range;

use fastrand::Rng;
use ontide::{Engine, Project, Solution};
use ontide_core::sql::Dialect;
use ontide_core::{Document, Inputs};
use ontide_tests::{TestDatabase, portable};
use oxrdf::{Dataset, Term};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::SparqlParser;

const PREFIXES: &str = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";

struct Subject {
    project: Project,
    database: TestDatabase,
}

impl Subject {
    fn new(dialect: Dialect) -> Self {
        let database = crate::sql::empty(dialect);
        database.execute(&portable(&data::script(), dialect));
        let inputs = Inputs { mappings: vec![Document::new("mapping.obda", &data::mapping())], ..Inputs::default() };
        Self { project: Project::new(inputs, database.open()).unwrap_or_else(|error| panic!("{error}")), database }
    }

    fn answer(&self, query: &str, engine: Engine) -> ontide_core::Result<Vec<Solution>> {
        let query = self.project.specification().query(&Document::new("query", &format!("{PREFIXES} {query}")))?;
        let mut solutions = Vec::new();
        self.project.select(&query, engine, &mut |solution| {
            solutions.push(solution);
            Ok(())
        })?;
        Ok(solutions)
    }
}

fn oracle(graph: &Dataset, query: &str) -> Vec<Solution> {
    let query = SparqlParser::new().parse_query(&format!("{PREFIXES} {query}")).unwrap();
    let evaluator = QueryEvaluator::new().without_optimizations();
    let Ok(QueryResults::Solutions(solutions)) = evaluator.prepare(&query).execute(graph) else { panic!("{query}") };
    solutions.map(|solution| solution.unwrap().values().to_vec()).collect()
}

/// A term as it is compared. Oxigraph writes numbers in other forms, and gives quotients other last digits.
fn comparable(term: &Option<Term>) -> String {
    let Some(Term::Literal(literal)) = term else { return term.as_ref().map_or("unbound".into(), Term::to_string) };
    let name = literal.datatype().as_str().rsplit('#').next().unwrap_or_default();
    match (name, literal.value().parse::<f64>()) {
        ("decimal" | "double", Ok(number)) => format!("{:.11e} {name}", number + 0.0),
        ("float", Ok(number)) => format!("{:e} {name}", number as f32 + 0.0),
        _ => literal.to_string(),
    }
}

fn rows(solutions: &[Solution], ordered: bool) -> Vec<String> {
    let row = |solution: &Solution| solution.iter().map(comparable).collect::<Vec<_>>().join(" | ");
    let mut rows: Vec<String> = solutions.iter().map(row).collect();
    if !ordered {
        rows.sort();
    }
    rows
}

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("ONTIDE_EXPRESSION_SEEDS") else { return 0..300 };
    let (first, end) = range.split_once("..").expect("a range such as 0..5000");
    first.parse().unwrap()..end.parse().unwrap()
}

fn check(dialect: Dialect, engine: Engine) {
    let (subject, graph) = (Subject::new(dialect), data::graph());
    let mut faults = Vec::new();
    for seed in seeds() {
        let query = grammar::query(&mut Rng::with_seed(seed));
        let ordered = query.contains("ORDER BY");
        let expected = rows(&oracle(&graph, &query), ordered);
        let fault = match subject.answer(&query, engine).map(|solutions| rows(&solutions, ordered)) {
            Err(error) => error.to_string(),
            Ok(found) => match (0..found.len().max(expected.len())).find(|&at| found.get(at) != expected.get(at)) {
                Some(at) => format!("found    {:?}\nexpected {:?}", found.get(at), expected.get(at)),
                None => continue,
            },
        };
        faults.push(format!("seed {seed}: {query}\n{fault}"));
    }
    assert!(faults.is_empty(), "{} queries differ:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn postgres_agrees_with_oxigraph() {
    check(Dialect::Postgres, Engine::Sql);
}

#[test]
fn sqlite_agrees_with_oxigraph() {
    check(Dialect::Sqlite, Engine::Sql);
}

#[test]
fn mariadb_agrees_with_oxigraph() {
    check(Dialect::MySql, Engine::Sql);
}

#[test]
fn duckdb_agrees_with_oxigraph() {
    check(Dialect::DuckDb, Engine::Sql);
}

#[test]
fn the_dataflow_agrees_with_oxigraph() {
    check(Dialect::Sqlite, Engine::Dataflow);
}

/// What the grammar leaves out, or seldom reaches.
#[test]
fn groups_and_orders_follow_the_standard() {
    let cases = [
        // Equal values tie, so the next key decides.
        ("SELECT ?id { ?r :id ?id ; :zoned ?z FILTER(?id < 2) } ORDER BY (?z + 'P1D'^^xsd:duration) ?id", "0 1"),
        ("SELECT ?id { VALUES (?id ?n) { (1 1) (2 1e0) (3 01) (4 1.0) } } ORDER BY ?n ?id", "1 2 3 4"),
        (
            "SELECT ?n { VALUES ?n { 9007199254740993 0.5e0 9007199254740992 } } ORDER BY ?n",
            "0.5e0 9007199254740992 9007199254740993",
        ),
        ("SELECT (COUNT(1 / ?n) AS ?c) (COUNT(DISTINCT 1 / ?n) AS ?d) { ?r :small ?n }", "18 6"),
        ("SELECT (MIN(?n) AS ?a) (MAX(?n) AS ?b) (SUM(?n) AS ?c) { ?r :id ?id OPTIONAL { ?r :small ?n } }", "- 7 -"),
        ("SELECT (SUM(DISTINCT ?n) AS ?a) (SUM(?n) AS ?b) { ?r :padded ?n }", "15 60"),
        ("SELECT (SUM(?n * ?n) AS ?a) { ?r :large ?n FILTER(?n > 0 && ?n < 1e10) }", "23058430092136939525"),
        ("SELECT (COUNT(DISTINCT *) AS ?c) { [] :flag ?flag }", "2"),
        (
            "SELECT (GROUP_CONCAT(?w) AS ?a) (SAMPLE(?w) AS ?b) (AVG(?w) AS ?c) { ?r :word ?w FILTER(?w = 'none') }",
            " - 0",
        ),
        ("SELECT (COUNT(*) AS ?c) { ?r :word ?w FILTER(?w = 'none') BIND(:k AS ?k) } GROUP BY ?k", ""),
    ];
    let text = |term: &Option<Term>| {
        if let Some(Term::Literal(literal)) = term { literal.value().to_owned() } else { "-".into() }
    };
    for &dialect in Dialect::ALL {
        let subject = Subject::new(dialect);
        for (query, expected) in cases {
            for engine in [Engine::Sql, Engine::Dataflow] {
                let found: Vec<String> = subject.answer(query, engine).unwrap().iter().flatten().map(text).collect();
                assert_eq!(found.join(" "), expected, "{query} on {dialect:?} by {engine:?}");
            }
        }
    }
}

/// Each query would have a solution if a random value were drawn again where a guard mentions it, or drawn only once.
#[test]
fn a_random_value_is_drawn_once_for_each_solution() {
    let rows = "?a :small ?x . ?b :small ?y";
    for &dialect in Dialect::ALL {
        let subject = Subject::new(dialect);
        for query in [
            format!("SELECT ?v {{ {rows} BIND(IF(RAND() < 0.5, 1, 'a') AS ?v) FILTER(!BOUND(?v)) }}"),
            format!("SELECT ?v {{ {rows} BIND(RAND() AS ?v) FILTER(?v < 0.5 && ?v * 2 >= 1) }}"),
            format!("SELECT ?a {{ {rows} FILTER(!isLiteral(COALESCE(IF(STRUUID() < '8', 1, :b) + 1, 'c'))) }}"),
            format!("SELECT ?v {{ {rows} BIND(UUID() AS ?v) }} GROUP BY ?v HAVING(COUNT(*) > 1)"),
            format!("SELECT ?v {{ {rows} BIND(BNODE() AS ?v) }} GROUP BY ?v HAVING(COUNT(*) > 1)"),
        ] {
            for engine in [Engine::Sql, Engine::Dataflow] {
                let place = format!("{query} on {} by {engine:?}", subject.database.url());
                assert_eq!(subject.answer(&query, engine), Ok(Vec::new()), "{place}");
            }
        }
    }
}
