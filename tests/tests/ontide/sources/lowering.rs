//! Mapping SQL that Ontide lowers gives the rows that the database gives for the same SQL.

use std::collections::BTreeSet;

use fastrand::Rng;
use ontide_core::sql::Dialect;
use ontide_core::{Document, Inputs, Result, Specification};
use ontide_sources::Database;
use ontide_tests::{EXACT, LOOSE, TestDatabase, portable};

const DATA: &str = "
    CREATE TABLE t (id integer PRIMARY KEY, n integer, m numeric, x double precision, s text, b boolean, d date);
    INSERT INTO t VALUES (1, 0, 0.1, 0.5, 'a', true, '2020-01-01'), (2, -7, 2, -2.25, 'B', false, '1969-12-31'),
        (3, NULL, NULL, NULL, NULL, NULL, NULL), (4, 2, 1.5, 0, '', true, '2020-02-29'), (5, 2, -3, 8, '2', NULL, NULL)";

/// `N`, `S` and `C` stand for a number, a string and a condition. The first choices of each end the recursion.
const GRAMMAR: [(char, &str, &str); 3] = [
    (
        'N',
        "t.id;t.n;t.m;t.x;2;0;-3;1.5",
        "N + N;N - N;N * N;N / 2;(N) / t.id;- (N);COALESCE(N, N);NULLIF(N, N);CASE WHEN C THEN N ELSE N END;\
         CASE N WHEN N THEN N END;length(S);CAST(N AS INTEGER);CAST(N AS DOUBLE PRECISION)",
    ),
    ('S', "t.s;'a';'2';''", "S || S;S || t.n;S || t.d;COALESCE(S, S);NULLIF(S, S);CAST(t.n AS TEXT);concat(S, t.n)"),
    (
        'C',
        "t.b;t.b = true;t.d > '2020-01-01';t.n = '2';t.m = 0.1;t.s LIKE 'a%'",
        "N = N;N < N;N <> N;S = S;S >= S;C AND C;C OR C;NOT C;(C);(C) IS NOT TRUE;(C) IS FALSE;(N) IS NULL;\
         N IN (2, 1.5);N NOT IN (0, NULL);N BETWEEN N AND N;(N IS DISTINCT FROM N)",
    ),
];

const QUERIES: [&str; 12] = [
    "SELECT id, N AS v FROM t",
    "SELECT id, S AS v FROM t",
    "SELECT id, 1 AS v FROM t WHERE C",
    "SELECT t.id, u.id AS v FROM t LEFT JOIN t u ON u.n = N AND C",
    "SELECT t.id, u.id AS v FROM t u RIGHT JOIN t ON u.x < N",
    "SELECT id, 1 AS v FROM t WHERE N NOT IN (SELECT n FROM t u WHERE u.id < t.id)",
    "SELECT id, 1 AS v FROM t WHERE NOT EXISTS (SELECT 1 FROM t u WHERE u.n = N AND u.b)",
    "SELECT count(*) AS id, max(N) AS v FROM t GROUP BY b HAVING count(N) > 0",
    "SELECT min(id) AS id, sum(DISTINCT n) AS v FROM t GROUP BY C",
    "SELECT id, LEAD(N) OVER (ORDER BY x DESC) AS v FROM t",
    "SELECT id, LAG(n, 1, 9) OVER (PARTITION BY C ORDER BY m) AS v FROM t",
    "SELECT id, N AS v FROM t WHERE C UNION SELECT 9, N FROM t",
];

fn expand(pattern: &str, depth: usize, random: &mut Rng) -> String {
    let mut text = String::new();
    for piece in pattern.split_inclusive(|c: char| !c.is_alphanumeric()) {
        let word = piece.trim_end_matches(|c: char| !c.is_alphanumeric());
        match GRAMMAR.iter().find(|(symbol, ..)| word.chars().eq([*symbol])) {
            Some((_, leaves, branches)) => {
                let choices: Vec<_> = if random.usize(..3) < depth { leaves } else { branches }.split(';').collect();
                text += &expand(choices[random.usize(..choices.len())], depth + 1, random);
                text += &piece[word.len()..];
            }
            None => text += piece,
        }
    }
    text
}

/// The rows of a source, and whether it was lowered. Numbers compare by value.
fn rows(database: &Database, source: &str) -> Result<(BTreeSet<String>, bool)> {
    let mapping = format!(
        "[MappingDeclaration] @collection [[\nmappingId m\ntarget <urn:r:{{id}}> <urn:v> \"{{v}}\" .\nsource {source}\n]]"
    );
    let mappings = vec![Document::new("m.obda", &mapping)];
    let inputs = Inputs { mappings, schema: database.schema()?, dialect: database.dialect(), ..Inputs::default() };
    let mut lowered = true;
    let mut describe = |sql: &str| {
        lowered = false;
        database.describe(sql)
    };
    let specification = Specification::compile(inputs, Some(&mut describe))?;
    let query = specification.query(&Document::new("q.rq", "SELECT ?r ?v { ?r <urn:v> ?v }"))?;
    let mut rows = BTreeSet::new();
    for row in crate::sql::try_split_rows(database, query.plan())?.0 {
        let terms: Vec<_> = query.solution(&row)?.into_iter().flatten().map(|term| term.to_string()).collect();
        let number = terms[1].trim_matches('"').parse::<f64>().map(|number| format!("{:.9}", number + 0.0));
        rows.insert(format!("{} {}", terms[0], number.as_ref().unwrap_or(&terms[1])));
    }
    Ok((rows, lowered))
}

fn check(database: &Database, rounds: usize) {
    let (mut random, mut compared) = (Rng::with_seed(1), 0);
    for round in 0..rounds {
        let mut source = expand(QUERIES[round % QUERIES.len()], 0, &mut random);
        if database.dialect() == Dialect::MySql {
            source = source
                .replace("AS DOUBLE PRECISION", "AS DOUBLE")
                .replace("AS TEXT", "AS CHAR")
                .replace("length", "char_length");
        }
        // A LIMIT keeps a source opaque. What the database refuses has no rows to compare.
        let Ok((expected, false)) = rows(database, &format!("{source} LIMIT 1000")) else { continue };
        let (actual, lowered) = rows(database, &source).unwrap_or_else(|error| panic!("{source}\n{error}"));
        assert_eq!(actual, expected, "{source}");
        compared += usize::from(lowered);
    }
    assert!(
        compared > rounds / if database.dialect() == Dialect::Sqlite { 3 } else { 5 },
        "only {compared} of {rounds} sources were lowered"
    );
}

#[test]
fn on_sqlite() {
    let files = TestDatabase::new(Dialect::Sqlite, DATA);
    check(&files.open(), 600);
}

#[test]
fn on_mariadb() {
    for files in [EXACT, LOOSE].map(|collation| TestDatabase::collated(collation, &portable(DATA, Dialect::MySql))) {
        check(&files.open(), 240);
    }
}

#[test]
fn on_duckdb() {
    let files = TestDatabase::new(Dialect::DuckDb, DATA);
    // Where a mapping's SQL does not place its NULLs, it means what it does under DuckDB's defaults.
    files.execute("RESET default_null_order");
    check(&files.open(), 240);
}

#[test]
fn a_materialized_table_keeps_its_types_on_sqlite() {
    let database = TestDatabase::new(Dialect::Sqlite, DATA);
    let source = "WITH u AS MATERIALIZED (SELECT id FROM t WHERE id = 1) SELECT id, 2 AS v FROM u";
    assert_eq!(rows(&database.open(), source), Ok((["<urn:r:1> 2.000000000".to_owned()].into(), true)));
}
