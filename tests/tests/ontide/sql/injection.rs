//! Quotes, backslashes, NULs and comment marks stay text, in queries and in data, in every dialect.

use fastrand::Rng;
use ontide::{Engine, Project};
use ontide_core::sql::{self, Dialect};
use ontide_core::value::Value;
use ontide_core::{Document, Inputs};
use ontide_tests::portable;
use oxrdf::{Literal, Term};

use super::{empty, literal};

const PIECES: [&str; 30] = [
    "'",
    "''",
    "\"",
    "`",
    "\\",
    "\\\\",
    "\\'",
    "\0",
    "--",
    "-- ",
    "#",
    "/*",
    "*/",
    "/*!",
    "/*M! ",
    ";",
    "\n",
    "\r",
    "%",
    "_",
    "?",
    ":x",
    "$1",
    "$$",
    "\u{1a}",
    "é",
    "\u{2bc}",
    " ",
    "' OR ''='",
    "SELECT ",
];

const MAPPING: &str = "[MappingDeclaration] @collection [[
mappingId m
target    <urn:row:{id}> <urn:id> {id} ; <urn:text> {s} . <urn:key:{s}> <urn:of> {id} .
source    SELECT id, s FROM t
]]";

/// Each query, where `TEXT` is a string and `KEY` its IRI, with what it gives for a text among the stored ones.
type Oracle = fn(&str, &[String]) -> Vec<String>;
const QUERIES: [(&str, Oracle); 9] = [
    ("SELECT ?id { ?r <urn:text> TEXT ; <urn:id> ?id }", |text, all| ids(all, |own| own == text)),
    ("SELECT ?id { KEY <urn:of> ?id }", |text, all| ids(all, |own| own == text)),
    ("SELECT ?id { VALUES ?s { TEXT 'z' } ?r <urn:text> ?s ; <urn:id> ?id }", |text, all| ids(all, |own| own == text)),
    ("SELECT ?id { ?r <urn:text> ?s ; <urn:id> ?id FILTER(?s < TEXT) }", |text, all| ids(all, |own| own < text)),
    ("SELECT ?id { ?r <urn:text> ?s ; <urn:id> ?id FILTER CONTAINS(TEXT, ?s) }", |text, all| {
        ids(all, |own| text.contains(own))
    }),
    ("SELECT ?id { ?r <urn:text> ?s ; <urn:id> ?id FILTER REGEX(?s, TEXT, 'q') }", |text, all| {
        ids(all, |own| own.contains(text))
    }),
    ("SELECT DISTINCT (CONCAT(TEXT, ?s) AS ?c) { ?r <urn:text> ?s }", |text, all| {
        all.iter().map(|own| format!("{text}{own}")).collect()
    }),
    ("SELECT (GROUP_CONCAT('x'; SEPARATOR = TEXT) AS ?c) { ?r <urn:text> ?s }", |text, all| {
        vec![vec!["x"; all.len()].join(text)]
    }),
    ("SELECT (STRAFTER(?s, TEXT) AS ?c) { ?r <urn:text> ?s }", |text, all| {
        all.iter().map(|own| own.split_once(text).unwrap_or_default().1.to_owned()).collect()
    }),
];

fn ids(all: &[String], passes: impl Fn(&str) -> bool) -> Vec<String> {
    (0..all.len()).filter(|&id| passes(&all[id])).map(|id| id.to_string()).collect()
}

fn sorted(mut texts: Vec<String>) -> Vec<String> {
    texts.sort();
    texts
}

fn check(dialect: Dialect) {
    let mut rng = Rng::with_seed(9);
    let mut draw = || (0..rng.usize(1..4)).map(|_| PIECES[rng.usize(..PIECES.len())]).collect::<String>();
    let mut texts = sorted(PIECES.map(str::to_owned).into_iter().chain((0..30).map(|_| draw())).collect());
    texts.dedup();
    // Some are looked for and not stored. PostgreSQL stores no NUL.
    let can_store = |text: &&String| text.len() % 5 != 3 && literal(&Value::text(*text), dialect).is_some();
    let stored: Vec<String> = texts.iter().filter(can_store).cloned().collect();
    let row = |(id, text): (usize, &String)| format!("({id}, {})", literal(&Value::text(text), dialect).unwrap());
    let rows: Vec<_> = stored.iter().enumerate().map(row).collect();
    let database = empty(dialect);
    database.execute(&portable("CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT); CREATE INDEX i ON t (s)", dialect));
    database.execute(&format!("INSERT INTO t VALUES {}", rows.join(", ")));
    let inputs = Inputs { mappings: vec![Document::new("m.obda", MAPPING)], ..Inputs::default() };
    let project = Project::new(inputs, database.open()).unwrap();

    for (text, (pattern, oracle)) in texts.iter().flat_map(|text| QUERIES.map(|query| (text, query))) {
        let escape = |c: char| match c.is_ascii() && !c.is_ascii_alphanumeric() && !"-._~".contains(c) {
            true => format!("%{:02X}", u32::from(c)),
            false => c.to_string(),
        };
        let sparql = pattern.replace("KEY", &format!("<urn:key:{}>", text.chars().map(escape).collect::<String>()));
        let sparql = sparql.replace("TEXT", &Literal::new_simple_literal(text).to_string());
        let query = project.specification().query(&Document::new("q.rq", &sparql)).unwrap();
        let (expected, mut found) = (sorted(oracle(text, &stored)), Vec::new());
        let outcome = project.select(&query, Engine::Sql, &mut |solution| {
            let [Some(Term::Literal(value))] = &solution[..] else { panic!("{sparql} gives {solution:?}") };
            found.push(value.value().to_owned());
            Ok(())
        });
        assert_eq!(outcome.map(|()| sorted(found)), Ok(expected.clone()), "{sparql} on {dialect}");

        let translation = sql::translate(query.plan(), dialect).unwrap();
        assert!(!translation.text.contains('\0'));
        // The text must have been in the SQL for this to show anything.
        assert!(
            translation.caveat.is_none() || text.contains('\0') || dialect == Dialect::Sqlite,
            "{sparql} on {dialect}"
        );
        if dialect == Dialect::MySql && translation.caveat.is_none() {
            for mode in ["@@sql_mode", "''", "'EMPTY_STRING_IS_NULL,ANSI_QUOTES'"] {
                let rows =
                    database.as_client(&format!("SET NAMES utf8mb4, sql_mode = {mode}; {}", translation.text)).unwrap();
                assert_eq!(rows.len(), expected.len(), "{} under {mode}", translation.text);
            }
        }
    }
}

#[test]
fn on_postgres() {
    check(Dialect::Postgres);
}

#[test]
fn on_sqlite() {
    check(Dialect::Sqlite);
}

#[test]
fn on_mariadb() {
    check(Dialect::MySql);
}

#[test]
fn on_duckdb() {
    check(Dialect::DuckDb);
}
