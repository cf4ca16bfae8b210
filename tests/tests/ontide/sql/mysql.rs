//! What MySQL's collations, settings and limits must not change, and the indexes that must still be used.

use insta::assert_snapshot;
use ontide::{Engine, Project};
use ontide_core::sql::{self, Dialect};
use ontide_core::{Document, Inputs, Result};
use ontide_tests::{LOOSE, TestDatabase};
use oxrdf::Term;

struct Subject {
    database: TestDatabase,
    project: Project,
}

impl Subject {
    /// Each mapping is a target, any interval, and a source.
    fn new(script: &str, mappings: &[(&str, &str)]) -> Self {
        let database = TestDatabase::collated(LOOSE, script);
        let project = Project::new(inputs(mappings), database.open()).unwrap_or_else(|error| panic!("{error}"));
        Self { database, project }
    }

    fn sql(&self, sparql: &str) -> String {
        let query = self.project.specification().query(&document(sparql)).unwrap();
        sql::statement(query.plan(), Dialect::MySql).unwrap_or_else(|error| panic!("{error}")).text
    }

    fn answer(&self, sparql: &str, engine: Engine) -> Result<String> {
        let (query, mut rows) = (self.project.specification().query(&document(sparql))?, Vec::new());
        self.project.select(&query, engine, &mut |solution| {
            let text = |term: &Option<Term>| match term {
                Some(Term::Literal(literal)) => literal.value().to_owned(),
                other => other.as_ref().map_or("-".to_owned(), Term::to_string),
            };
            rows.push(solution.iter().map(text).collect::<Vec<_>>().join(","));
            Ok(())
        })?;
        if !sparql.contains("ORDER BY") {
            rows.sort();
        }
        Ok(rows.join("|"))
    }

    /// On both engines.
    #[track_caller]
    fn check(&self, sparql: &str, expected: &str) {
        for engine in [Engine::Sql, Engine::Dataflow] {
            assert_eq!(self.answer(sparql, engine).as_deref(), Ok(expected), "{engine:?}\n{}", self.sql(sparql));
        }
    }

    /// The rows of the translation, under the server's defaults.
    fn as_client(&self, sparql: &str) -> String {
        let rows = self.database.as_client(&self.sql(sparql)).unwrap_or_else(|error| vec![vec![Some(error)]]);
        let mut rows: Vec<String> =
            rows.into_iter().map(|row| row.into_iter().flatten().collect::<Vec<_>>().join(",")).collect();
        rows.sort();
        rows.join("|")
    }

    /// How many rows the server touches for a query, which no load on the computer can change.
    fn reads(&self, sparql: &str) -> u64 {
        let count = "SELECT SUM(VARIABLE_VALUE) FROM information_schema.SESSION_STATUS WHERE VARIABLE_NAME LIKE 'HANDLER_READ%'";
        // Without a join buffer, each comparison of a nested loop is a read.
        let script = format!("SET join_cache_level = 0, max_sort_length = 1024; {}; {count}", self.sql(sparql));
        let rows = self.database.as_client(&script).unwrap();
        assert!(rows.len() > 1, "{sparql} has no answer");
        rows[rows.len() - 1][0].as_ref().unwrap().parse().unwrap()
    }
}

fn document(sparql: &str) -> Document {
    Document::new(
        "q.rq",
        &format!("PREFIX : <urn:x:> PREFIX ot: <urn:ontide:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {sparql}"),
    )
}

fn inputs(mappings: &[(&str, &str)]) -> Inputs {
    let entry = |(at, (target, source)): (usize, &(&str, &str))| {
        format!("mappingId m{at}\ntarget {target}\nsource {source}\n\n")
    };
    let entries: String = mappings.iter().enumerate().map(entry).collect();
    let text = format!("[PrefixDeclaration]\n: urn:x:\n\n[MappingDeclaration] @collection [[\n{entries}]]");
    Inputs { mappings: vec![Document::new("m.obda", &text)], ..Inputs::default() }
}

#[test]
fn collations_change_no_query_but_keep_their_meaning_in_a_mapping() {
    let subject = Subject::new(
        "CREATE TABLE a (id INT PRIMARY KEY, s VARCHAR(9), KEY (s));
         INSERT INTO a VALUES (1, 'e'), (2, 'E'), (3, 'e '), (4, 'é'), (5, '?'), (6, '😀');
         CREATE TABLE b (s VARCHAR(9) COLLATE latin1_german1_ci PRIMARY KEY); INSERT INTO b VALUES ('é'), ('?');
         CREATE TABLE c (s VARCHAR(9) COLLATE utf8mb4_unicode_ci); INSERT INTO c VALUES ('E')",
        &[
            (":a{id} :id {id} ; :a {s} .", "SELECT * FROM a"),
            (":b :b {s} .", "SELECT * FROM b"),
            (":c :c {s} .", "SELECT * FROM c"),
            (":a{id} :loose {id} .", "SELECT id FROM a WHERE s = 'e'"),
        ],
    );
    subject.check("SELECT ?id { ?x :a 'e' ; :id ?id }", "1");
    subject.check("SELECT ?id { ?x :a ?s ; :id ?id . ?y :b ?s }", "4|5");
    subject.check("SELECT ?id { ?x :a ?s ; :id ?id . ?y :c ?s }", "2");
    subject.check("SELECT ?y { ?y :b '😀' }", "");
    subject.check("SELECT DISTINCT ?s { ?x :a ?s } ORDER BY ?s", "?|E|e|e |é|😀");
    subject.check("SELECT ?id { ?x :loose ?id }", "1|2|3|4");
    let marked = "SELECT ?s { ?x :a ?s BIND(EXISTS { ?y :c ?s } AS ?e) FILTER(?e || ?s = '?') }";
    subject.check(marked, "?|E");
    assert_eq!(subject.as_client(marked), "?|E");
    assert_snapshot!(subject.sql("SELECT ?x { ?x :a ?s . ?y :b ?s FILTER(?s != 'é') }"));
}

#[test]
fn a_foreign_key_on_text_may_name_another_spelling() {
    let subject = Subject::new(
        "CREATE TABLE p (k VARCHAR(9) PRIMARY KEY); CREATE TABLE c (k VARCHAR(9) NOT NULL, FOREIGN KEY (k) REFERENCES p (k));
         INSERT INTO p VALUES ('a'), ('b'); INSERT INTO c VALUES ('A'), ('b')",
        &[(":{k} a :Parent .", "SELECT k FROM p"), (":{k} :key {k} .", "SELECT k FROM c")],
    );
    subject.check("SELECT ?k { ?x a :Parent ; :key ?k }", "b");
}

#[test]
fn the_servers_settings_change_nothing() {
    let subject = Subject::new(
        "CREATE TABLE t (n INT UNSIGNED PRIMARY KEY, s VARCHAR(9), at TIMESTAMP NOT NULL, day DATE NOT NULL, KEY (day));
         INSERT INTO t SELECT seq, CONCAT('r', seq), '2020-01-01 00:00:00', '2020-01-01' FROM seq_0_to_1100;
         UPDATE t SET day = '0000-00-00' WHERE n = 1; UPDATE t SET day = '2020-00-05' WHERE n = 2",
        &[
            (":{n} :n {n} ; :s {s} ; :at {at} ; :day {day} .", "SELECT * FROM t"),
            (":{n} :next :{m} .", "SELECT n, n + 1 AS m FROM t"),
            (":{n} :quoted {q} .", r#"SELECT "n", `s` || 'it\'s' AS "q" FROM t WHERE n = 0 # a comment"#),
        ],
    );
    for (sparql, expected) in [
        ("SELECT (STRLEN(GROUP_CONCAT(?s)) AS ?c) { ?x :s ?s }", "5495"),
        ("SELECT (COUNT(*) AS ?c) { :0 :next+ ?y }", "1101"),
        ("SELECT (HOURS(?at) AS ?h) { :0 :at ?at }", "0"),
        ("SELECT (?n - 5 AS ?d) { :0 :n ?n }", "-5"),
        ("SELECT (COUNT(*) AS ?c) { ?x :day ?d FILTER(?d < '2021-01-01'^^xsd:date) }", "1099"),
        ("SELECT ?n { ?x :n ?n FILTER NOT EXISTS { ?x :day ?d } }", "1|2"),
        ("SELECT ?n { ?x :n ?n OPTIONAL { ?x :day ?d } FILTER(!(?d > '2019-01-01'^^xsd:date)) }", ""),
        ("SELECT ?q { ?x :quoted ?q }", "r0it's"),
    ] {
        subject.check(sparql, expected);
        let found = subject.as_client(sparql);
        assert_eq!(found.split('.').next(), Some(expected), "{}", subject.sql(sparql));
    }
    let refusal =
        Project::new(inputs(&[(":{n} a :A .", "SELECT n FROM t WHERE n = 1 || n = 2")]), subject.database.open());
    assert!(refusal.err().unwrap().message().contains("`||` joins texts here"));
}

#[test]
fn long_texts_are_told_apart_or_refused() {
    let script = |length| {
        format!(
            "CREATE TABLE t (n INT PRIMARY KEY, s LONGTEXT); INSERT INTO t SELECT seq, CONCAT(REPEAT('x', {length}), 9 - seq % 3) FROM seq_1_to_9"
        )
    };
    let mappings = [
        (":{n} :n {n} ; :s {s} .", "SELECT * FROM t"),
        (":it :during {s} .\ninterval [{n}, {m})", "SELECT s, n, n + 3 AS m FROM t"),
    ];
    let sorted = "SELECT ?n { ?x :s ?s ; :n ?n FILTER(?n < 4) } ORDER BY ?s";
    let subject = Subject::new(&script(16_000), &mappings);
    subject.check(sorted, "2|1|3");
    assert!(subject.as_client(sorted).contains("too long to sort"));

    let subject = Subject::new(&script(70_000), &mappings);
    subject.check("SELECT (COUNT(DISTINCT ?n) AS ?c) { ?x :s ?s ; :n ?n } GROUP BY ?s", "3|3|3");
    subject.check("SELECT (COUNT(DISTINCT ?s) AS ?c) { ?x :s ?s }", "3");
    subject.check("SELECT ?b ?e { GRAPH ?g { :it :during ?s } ?g ot:begin ?b ; ot:end ?e }", "1,10|2,11|3,12");
    assert_eq!(subject.answer(sorted, Engine::Sql).unwrap_err().message(), "MySQL cannot sort so long a text");
    assert_eq!(subject.answer(sorted, Engine::Dataflow).unwrap(), "2|1|3");

    // Past `max_allowed_packet`, the server gives NULL and a warning.
    let subject =
        Subject::new(&script(1), &[(":{n} :s {s} .", "SELECT n, REPEAT(s, 9000000) AS s FROM t WHERE n = 1")]);
    assert!(subject.answer("SELECT ?s { ?x :s ?s }", Engine::Sql).unwrap_err().message().contains("incomplete"));
}

#[test]
fn lookups_use_indexes_and_joins_take_linear_time() {
    const ROWS: u64 = 2000;
    let subject = Subject::new(
        &format!(
            "CREATE TABLE a (k VARCHAR(255) PRIMARY KEY, b VARCHAR(255), c VARCHAR(40), kind VARCHAR(9), at DATETIME NOT NULL, KEY (at), KEY (b));
             CREATE TABLE b (k VARCHAR(255) PRIMARY KEY, a VARCHAR(255), n INT, KEY (a));
             CREATE TABLE c (k VARCHAR(40) CHARACTER SET latin1 PRIMARY KEY, n INT);
             INSERT INTO a SELECT 'é' || seq, 'b' || seq, 'ç' || seq, 'Gas', '2020-01-01' + INTERVAL seq MINUTE FROM seq_1_to_{ROWS};
             INSERT INTO b SELECT 'b' || seq, 'é' || seq, seq FROM seq_1_to_{ROWS};
             INSERT INTO c SELECT 'ç' || seq, seq FROM seq_1_to_{ROWS}; ANALYZE TABLE a, b, c"
        ),
        &[
            (":a/{k} :b :b/{b} ; :c :c/{c} ; :at {at} ; :name {b} .", "SELECT * FROM a"),
            (":b/{k} :n {n} ; :a :a/{a} ; :name {a} .", "SELECT * FROM b"),
            (":c/{k} :m {n} .", "SELECT * FROM c"),
            (":a/{k} a :Gas ; :fuel {kind} .", "SELECT k, kind FROM a WHERE kind = 'gas'"),
            (":it :on {a} .\ninterval [{n}, {m})", "SELECT 'x' AS a, 2 * n AS n, 2 * n + 1 AS m FROM b"),
        ],
    );
    for sparql in [
        "SELECT * { <urn:x:a/é7> :b ?b . ?b :n ?n }",
        "SELECT * { ?a :b <urn:x:b/b7> ; :c ?c . ?c :m ?m }",
        "SELECT * { <urn:x:c/ç7> :m ?m }",
        "SELECT * { VALUES ?b { <urn:x:b/b7> <urn:x:b/b8> } ?b :a ?a . ?a :at ?at }",
        "SELECT * { <urn:x:b/b7> :a ?a OPTIONAL { ?a :c ?c . ?c :m ?m } }",
        "SELECT * { <urn:x:b/b7> :a ?a . ?a a :Gas ; :fuel ?kind }",
        "SELECT * { <urn:x:b/b7> :a ?a FILTER EXISTS { ?a :c ?c } }",
        "SELECT * { ?a :at ?at FILTER(?at < '2020-01-01T00:05:00'^^xsd:dateTime) }",
        "SELECT * { ?a :at ?at } ORDER BY DESC(?at) LIMIT 3",
    ] {
        let reads = subject.reads(sparql);
        assert!(reads < 100, "{reads} reads for {sparql}\n{}", subject.sql(sparql));
    }
    for sparql in [
        "SELECT * { ?a :b ?b . ?b :n ?n }",
        "SELECT * { ?x :name ?s . ?y :name ?s }",
        "SELECT * { { SELECT DISTINCT ?s { ?x :name ?s } } OPTIONAL { SELECT ?s (COUNT(*) AS ?c) { ?y :name ?s } GROUP BY ?s } }",
        "SELECT * { ?x :name ?s FILTER NOT EXISTS { ?y :name ?t FILTER(CONCAT(?t, '0') = ?s) } }",
        "SELECT * { GRAPH ?g { :it :on ?a } ?g ot:begin ?b }",
    ] {
        let reads = subject.reads(sparql);
        assert!(reads < 100 * ROWS, "{reads} reads for {sparql}\n{}", subject.sql(sparql));
    }
}
