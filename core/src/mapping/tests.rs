//! Mappings in, templates and plans or an error out.

use std::fmt::Write;

use super::{BoundTemplate, Context, Describe, Mapping, Prefixes, Segment, TermKind, TermTemplate, read};
use crate::expr::Expr;
use crate::plan::Plan;
use crate::schema::{Schema, TableColumn, TableSource};
use crate::sql::Dialect::{self, Postgres, Sqlite};
use crate::{Document, Error, ErrorCode, Result};

const DDL: &str = r#"
    CREATE TABLE person (id int PRIMARY KEY, name text, "Nick" text COLLATE NOCASE, born date, team int, active boolean,
        code char(3), pay numeric, height real);
    CREATE TABLE team (id int PRIMARY KEY, name text, code char(5));
    CREATE TABLE reading (sensor int, ts timestamp, value double precision, closed boolean)"#;

fn bind(text: &str, dialect: Dialect, describe: Option<Describe>) -> Result<(Vec<Mapping>, Vec<Error>)> {
    let schema = Schema::from_ddl(&Document::new("schema.sql", DDL), dialect)?;
    let describe = describe.map(|describe| describe as Describe);
    let mut context =
        Context { schema: &schema, dialect, describe, router: None, prefixes: Prefixes::new(), warnings: Vec::new() };
    Ok((read(&Document::new("mapping", text), &mut context, &mut Err)?, context.warnings))
}

fn show(term: &TermTemplate) -> String {
    let (kind, segments) = match term {
        TermTemplate::Constant(term) => return term.to_string(),
        TermTemplate::Existential(name) => return format!("?{name}"),
        TermTemplate::Segments(kind, segments) => (kind, segments),
    };
    let segment = |segment: &Segment| match segment {
        Segment::Text(text) => text.replace('{', "{{"),
        Segment::Column(column) => format!("{{{}}}", column.name()),
    };
    let text: String = segments.iter().map(segment).collect();
    match kind {
        TermKind::TemplateIri => format!("<{text}>"),
        TermKind::ColumnIri => format!("raw<{text}>"),
        TermKind::BlankNode => format!("_:{text}"),
        TermKind::Typed(datatype) => format!("\"{text}\"^^{datatype}"),
        TermKind::Tagged(tag) => format!("\"{text}\"@{tag}"),
    }
}

fn check(text: &str, dialect: Dialect) -> String {
    let (mappings, warnings) = match bind(text, dialect, None) {
        Ok(read) => read,
        Err(error) => return format!("{error}\n"),
    };
    let mut out: String = warnings.iter().map(|warning| format!("warning: {warning}\n")).collect();
    for mapping in mappings {
        writeln!(out, "# {}", mapping.id).unwrap();
        for quad in &mapping.quads {
            let terms = [&quad.subject, &quad.predicate, &quad.object].into_iter().chain(&quad.graph);
            writeln!(out, "{}", itertools::join(terms.map(show), " ")).unwrap();
        }
        for bound in mapping.interval.iter().flat_map(|interval| [&interval.begin, &interval.end]) {
            match bound {
                BoundTemplate::At(Expr::Column(column), side) => writeln!(out, "{side:?} {}", column.name()).unwrap(),
                other => writeln!(out, "{other:?}").unwrap(),
            }
        }
        writeln!(out, "{}", mapping.source.to_string().trim_end()).unwrap();
    }
    out.replace("http://www.w3.org/2001/XMLSchema#", "").replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "")
}

fn obda(target: &str, source: &str) -> String {
    format!(
        "[PrefixDeclaration]\n: urn:x:\n\n[MappingDeclaration] @collection [[\nmappingId m\ntarget {target}\nsource {source}\n]]"
    )
}

fn r2rml(maps: &str) -> String {
    format!("@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <urn:x:> .\n{maps}")
}

fn source(sql: &str, dialect: Dialect) -> Plan {
    bind(&obda(":a :b :c .", sql), dialect, None).unwrap_or_else(|error| panic!("{error}")).0.remove(0).source
}

fn opaque_sql(plan: &Plan) -> Option<&str> {
    let Plan::Scan(scan) = plan else { return None };
    if let TableSource::Query(sql) = &scan.table.source { Some(sql) } else { None }
}

/// Deletes, repeats or inserts a few characters.
pub(crate) fn damage(text: &str, random: &mut fastrand::Rng) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..characters.len());
        match random.u8(..3) {
            0 => drop(characters.drain(at..characters.len().min(at + random.usize(1..6)))),
            1 => characters.insert(at, characters[random.usize(..characters.len())]),
            _ => characters
                .insert(at, random.choice("é\u{a0}\\\"'{}()[]<>.,;:\n -".chars().collect::<Vec<_>>()).unwrap()),
        }
    }
    characters.into_iter().collect()
}

const OBDA: &str = r#"[PrefixDeclaration]
:   urn:x:

[SourceDeclaration]
sourceUri  old
password   secret

[MappingDeclaration] @collection [[
; A comment.
mappingId  all the terms
target     :p/{id} a :{code}; :page :page?id={id};x=1 , <{name}>, _:b{id}, _:one, ?ship ;
             :v {born}, {pay}^^xsd:double, "{id} \\{é\"}"@EN-gb, {Nick}@fr, "{"Nick"}", -1.5, 2e3, TRUE, 7.
           GRAPH :g/{team} { ?ship :of <people/{person.id}> }
source     SELECT *
; It isn't SQL.
FROM person; -- the end

source     SELECT * FROM reading
interval   (2020-01-01T00:00:00Z, inf)
target     :s/{sensor} a :On .
mappingId  any order

mappingId  Ontop-temporal
target     :s/{sensor} a :On .
interval   {true} {ts}^^xsd:dateTimeStamp, {ts}^^xsd:dateTimeStamp {closed}
source     SELECT sensor, ts, closed FROM reading
]]"#;

const R2RML: &str = r#":people rr:logicalTable [ rr:sqlQuery """SELECT id, team, code, "Nick" FROM person;""" ] ;
  rr:subjectMap [ rr:template "p/{id}" ; rr:class :Person ; rr:graph rr:defaultGraph, :g ] ;
  rr:predicateObjectMap [ rr:predicate :nick ; rr:objectMap [ rr:column "Nick" ; rr:language "EN" ],
    [ rr:template "\\{{id}\\}" ; rr:termType rr:Literal ], [ rr:parentTriplesMap :people ] ] ;
  rr:predicateObjectMap [ rr:predicate :in ;
    rr:objectMap [ rr:parentTriplesMap :teams ; rr:joinCondition [ rr:child "team" ; rr:parent "id" ] ],
      [ rr:parentTriplesMap :teams ; rr:joinCondition [ rr:child "code" ; rr:parent "code" ] ] ] .
:teams rr:logicalTable [ rr:tableName "public.Team" ] ; <urn:ontide:interval> "[{id}, 9.5]" ;
  rr:subjectMap [ rr:column "name" ; rr:termType rr:BlankNode ; rr:class :Team ] ."#;

const LOWERED: [&str; 10] = [
    "SELECT id, 'n' || id AS n FROM person WHERE born <> '9999-12-31' AND active = 'true' AND code = 'a' AND pay > 1",
    "SELECT * FROM team t JOIN team u USING (name) LEFT JOIN (SELECT sensor FROM reading) r ON sensor = t.id",
    "WITH t (n) AS (SELECT id FROM team) SELECT n FROM t UNION SELECT NULL UNION SELECT pay FROM person",
    "SELECT team + 1 AS k, count(*), max(born) FROM person GROUP BY k HAVING count(DISTINCT name) > 1",
    "SELECT id FROM team t WHERE EXISTS (SELECT 1 FROM person WHERE team = t.id AND active) AND id NOT IN (SELECT team FROM person)",
    "SELECT v.* FROM (VALUES (1, 'a'), (2.5, NULL)) v (n, s)",
    "SELECT CASE team WHEN 1 THEN 'a' END, NULLIF(name, ''), id IN (1, NULL), name LIKE 'A%' FROM person",
    "SELECT ts, LEAD(ts) OVER w, LAG(value, 2, 0) OVER (w ORDER BY ts DESC) FROM reading WINDOW w AS (PARTITION BY sensor ORDER BY ts)",
    "SELECT ts + INTERVAL '1 hour' FROM reading a, person WHERE ts - born <= INTERVAL '1' DAY",
    "SELECT p.name FROM person p RIGHT JOIN team t ON p.team = t.id AND t.id BETWEEN 1 AND 2",
];

#[test]
fn an_obda_file() {
    insta::assert_snapshot!(check(OBDA, Postgres));
}

#[test]
fn an_r2rml_file() {
    insta::assert_snapshot!(check(&r2rml(R2RML), Postgres));
}

#[test]
fn sql_that_is_lowered() {
    let sqlite = [
        "SELECT ID, value / id FROM reading, Person WHERE active = 1 AND team AND pay < 0.1 AND name < 'b'",
        "SELECT LEAD(ts) OVER (ORDER BY ts) FROM reading WHERE unixepoch(ts) > 0",
    ];
    let all = LOWERED.map(|sql| (sql, Postgres)).into_iter().chain(sqlite.map(|sql| (sql, Sqlite)));
    insta::assert_snapshot!(
        all.map(|(sql, dialect)| format!("-- {sql}\n{}\n", source(sql, dialect))).collect::<String>()
    );
}

#[test]
fn sql_whose_meaning_would_change_stays_opaque() {
    for (sql, dialect) in [
        ("SELECT id FROM person WHERE name < 'b'", Postgres),
        ("SELECT id FROM person WHERE height = 0.1", Postgres),
        ("SELECT id FROM person WHERE code = name", Postgres),
        ("SELECT code || 'x' FROM person", Postgres),
        ("SELECT pay / 3 FROM person", Postgres),
        ("SELECT value * value FROM reading", Postgres),
        ("SELECT pay::int FROM person", Postgres),
        ("SELECT ts + INTERVAL '1 month' FROM reading", Postgres),
        ("SELECT id FROM person LIMIT 1", Postgres),
        ("SELECT DISTINCT ON (team) id FROM person", Postgres),
        ("SELECT id FROM person WHERE active OR id IN (SELECT id FROM team)", Postgres),
        ("SELECT name, max(id) FROM person", Sqlite),
        ("SELECT DISTINCT nick FROM person", Sqlite),
        ("SELECT pay + 1 FROM person", Sqlite),
        ("SELECT 2 * id || 'x' FROM person", Sqlite),
        ("SELECT id FROM person WHERE name = 1", Sqlite),
        ("SELECT id FROM person WHERE id + 0 = '1'", Sqlite),
        ("SELECT id FROM person WHERE active = 'true'", Sqlite),
        ("SELECT id FROM person WHERE name LIKE 'a%'", Sqlite),
        ("SELECT CAST(name AS DATE) FROM person", Sqlite),
        ("WITH t AS (SELECT id FROM team), team AS (SELECT 1 AS id) SELECT id FROM t", Sqlite),
        ("SELECT rowid FROM person", Sqlite),
    ] {
        assert_eq!(opaque_sql(&source(&format!("{sql} ; -- the end"), dialect)), Some(sql));
    }
}

#[test]
fn the_columns_of_opaque_sql_are_inferred() {
    let sql =
        "WITH p AS (SELECT * FROM person LIMIT 5) SELECT born, RANK() OVER () AS r, pay / 2 AS h, f(id) AS u FROM p";
    let texts = [obda(":a :b {born}, {r}, {h}, {u} .", sql), obda(":a :b {id} .", "SELECT id FROM team t u")];
    insta::assert_snapshot!(texts.map(|text| check(&text, Postgres)).join("\n"));
}

#[test]
fn the_database_has_the_last_word() {
    let mut describe = |sql: &str| match sql {
        "SELECT max(n) + 1 AS n, count(*) AS c FROM hidden" => {
            Ok(["n", "c"].map(|name| TableColumn::declared(name, "", true, Sqlite)).to_vec())
        }
        _ => Err(Error::new(ErrorCode::Source, "no")),
    };
    let mut run = |sql| bind(&obda(":a :b {c} .", sql), Sqlite, Some(&mut describe));
    let (mappings, _) = run("SELECT max(n) + 1 AS n, count(*) AS c FROM hidden;").unwrap();
    assert!(show(&mappings[0].quads[0].object).ends_with("#integer>"));
    assert_eq!(run("SELECT * FROM teem").unwrap_err().hint(), Some("did you mean `team`?"));
    assert_eq!(run("SELECT f(1)").unwrap_err().message(), "the database refuses this SQL: no");
}

#[test]
fn errors() {
    let map = |rest: &str| r2rml(&format!(":m rr:logicalTable [ rr:tableName \"person\" ] ;\n  {rest} ."));
    let texts = [
        obda(":p/{id} :name {nmae} .", "SELECT id, name FROM person"),
        obda(":a :b :c .", "SELECT id,\n  nick FROM person"),
        obda(":a :b :c .", "SELECT id FROM persons"),
        obda(":a :b :c .", "SELECT id FROM person, team"),
        obda(":a :b :c .", "SELECT 1; SELECT 2"),
        obda(":a :b :c .", "SELECT 1) x, (SELECT 2"),
        obda(":a rdsf:label :c .", "SELECT 1"),
        obda("{id} :b :c .", "SELECT 1"),
        obda(":a :b :c :d", "SELECT 1"),
        obda(":a :b \"x\"@english", "SELECT 1"),
        obda(":a :b :c .\ninterval [{name}, inf)", "SELECT name FROM team"),
        obda(":a :b :c .\ninterval [1, 2020-01-01)", "SELECT 1"),
        obda(":a :b :c .\nsorce x", "SELECT 1"),
        obda(":a :b :c .\n", "SELECT 1"),
        map("rr:subjectMap [ rr:template \"p/{Nick}\" ]"),
        map("rr:subjectMap [ rr:column \"id\" ; rr:termType rr:Literal ]"),
        map("rr:subjectMap [ rr:colum \"id\" ]"),
        map("rr:subject :a, :b"),
        map("rr:subject :a ; rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap [ rr:parentTriplesMap :n ] ]"),
    ];
    insta::assert_snapshot!(texts.map(|text| check(&text, Postgres)).join("\n"));
}

#[test]
fn deep_or_explosive_sql_stays_opaque() {
    let doubling: Vec<_> = (1..40).map(|i| format!("t{i} AS (SELECT 1 AS n FROM t{0} a, t{0} b)", i - 1)).collect();
    for sql in [
        format!("SELECT {}1{}", "(".repeat(50_000), ")".repeat(50_000)),
        format!("SELECT 1{}", " + 1".repeat(50_000)),
        format!("SELECT id{} FROM team", " + id".repeat(2_000)),
        format!("SELECT {}id{} FROM team", "NULLIF(".repeat(30), ", 1)".repeat(30)),
        format!("WITH t0 AS (SELECT 1 AS n), {} SELECT n FROM t39", doubling.join(", ")),
    ] {
        assert!(opaque_sql(&source(&sql, Postgres)).is_some(), "{}", &sql[..40]);
    }
}

#[test]
fn damaged_mappings_are_read_or_refused_at_a_place() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..1_500 {
        let text = match round % 3 {
            0 => damage(OBDA, &mut random),
            1 => r2rml(&damage(R2RML, &mut random)),
            _ => obda(":a :b :c .", &damage(LOWERED[round % LOWERED.len()], &mut random)),
        };
        if let Err(error) = bind(&text, if random.bool() { Postgres } else { Sqlite }, None) {
            assert!(error.to_string().contains("--> mapping:"), "{error}");
        }
    }
}
