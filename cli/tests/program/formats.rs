//! Every result format.

use std::collections::BTreeSet;

use insta::assert_snapshot;
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::sandbox::Sandbox;

const PEOPLE: &str = "PREFIX p: <http://example.org/person/>
SELECT ?p ?name ?age { ?p <http://example.org/name> ?name OPTIONAL { ?p <http://example.org/age> ?age } } ORDER BY ?name";

fn awkward() -> Sandbox {
    let sandbox = Sandbox::people();
    sandbox.sql("INSERT INTO person VALUES (3, '李 \"x\", <y>' || char(10) || 'z', 7)");
    sandbox.write("q.rq", PEOPLE);
    sandbox
}

#[test]
fn csv_is_the_default_and_quotes_whatever_needs_it() {
    let sandbox = awkward();
    let rows = "p,name,age\r\nhttp://example.org/person/1,Ada,36\r\nhttp://example.org/person/2,Bob,\r\n\
                http://example.org/person/3,\"李 \"\"x\"\", <y>\nz\",7\r\n";
    assert_eq!(sandbox.ok("query -q q.rq"), rows);
    assert_eq!(sandbox.ok("query -q q.rq --engine dataflow"), rows);
    sandbox.write("q.rq", "SELECT (<http://example.org/a,b> AS ?iri) {}");
    assert_eq!(sandbox.ok("query -q q.rq"), "iri\r\n\"http://example.org/a,b\"\r\n");
}

#[test]
fn a_table_has_prefixes_and_no_control_characters() {
    let sandbox = awkward();
    sandbox.sql("INSERT INTO person VALUES (4, char(27) || '[2J' || char(8238), 100)");
    assert_snapshot!(sandbox.ok("query -q q.rq -f table"));
}

#[test]
fn a_long_table_loses_no_row() {
    let sandbox = Sandbox::crowd(1200);
    let table = sandbox.ok("query -f table");
    assert_eq!(table.lines().filter(|line| line.starts_with(":person/")).count(), 1200);
    assert!(table.ends_with("(1200 rows)\n"));
}

#[test]
fn tsv_json_and_xml_read_back_alike() {
    let sandbox = awkward();
    for extension in ["tsv", "json", "srx"] {
        sandbox.ok(&format!("query -q q.rq -o answer.{extension}"));
        let text = sandbox.read(&format!("answer.{extension}"));
        let parser = QueryResultsParser::from_format(QueryResultsFormat::from_extension(extension).unwrap());
        let SliceQueryResultsParserOutput::Solutions(rows) = parser.for_slice(&text).unwrap() else { panic!("{text}") };
        let rows: Vec<_> =
            rows.map(|row| row.unwrap().iter().map(|(_, term)| format!("{term} ")).collect::<String>()).collect();
        let integer = "^^<http://www.w3.org/2001/XMLSchema#integer>";
        let expected = [
            format!(r#"<http://example.org/person/1> "Ada" "36"{integer} "#),
            r#"<http://example.org/person/2> "Bob" "#.to_owned(),
            format!(r#"<http://example.org/person/3> "李 \"x\", <y>\nz" "7"{integer} "#),
        ];
        assert_eq!(rows, expected, "{extension}");
    }
}

#[test]
fn ask() {
    let sandbox = Sandbox::people();
    sandbox
        .write("yes.rq", "ASK { ?p <http://example.org/age> 36 }")
        .write("no.rq", "ASK { ?p <http://example.org/age> 37 }");
    for engine in ["sql", "dataflow"] {
        assert_eq!(sandbox.ok(&format!("query -q yes.rq --engine {engine}")), "true\n");
        assert_eq!(
            sandbox.ok(&format!("query -q no.rq -f json --engine {engine}")),
            "{\"head\":{},\"boolean\":false}\n"
        );
    }
}

#[test]
fn graphs_read_back_alike() {
    let sandbox = awkward();
    sandbox.write("all.rq", "CONSTRUCT WHERE { ?s ?p ?o }");
    let check = |syntax, text: String| {
        let quads = RdfParser::from_format(syntax).for_slice(&text).map(|quad| quad.unwrap().to_string());
        let expected = [
            r#"<http://example.org/person/1> <http://example.org/age> "36"^^<http://www.w3.org/2001/XMLSchema#integer>"#,
            r#"<http://example.org/person/1> <http://example.org/name> "Ada""#,
            r#"<http://example.org/person/2> <http://example.org/name> "Bob""#,
            r#"<http://example.org/person/3> <http://example.org/age> "7"^^<http://www.w3.org/2001/XMLSchema#integer>"#,
            r#"<http://example.org/person/3> <http://example.org/name> "李 \"x\", <y>\nz""#,
        ];
        assert_eq!(quads.collect::<BTreeSet<_>>(), expected.map(str::to_owned).into(), "{text}");
    };
    for extension in ["ttl", "nt", "nq", "trig", "rdf", "jsonld"] {
        sandbox.ok(&format!("materialize -o graph.{extension}"));
        check(RdfFormat::from_extension(extension).unwrap(), sandbox.read(&format!("graph.{extension}")));
    }
    check(RdfFormat::RdfXml, sandbox.ok("materialize"));
    check(RdfFormat::NQuads, sandbox.ok("materialize --engine dataflow -f nquads"));
    check(RdfFormat::Turtle, sandbox.ok("query -q all.rq"));
}

#[test]
fn what_a_format_cannot_hold_is_an_error() {
    let sandbox = Sandbox::people();
    sandbox.sql("UPDATE person SET name = 'A' || char(1) WHERE id = 1");
    sandbox.mapping("graph.obda", "GRAPH :g { :person/{id} a :Person . }", "SELECT id FROM person");
    assert_snapshot!(sandbox.transcript(&["query -f xml", "query -f turtle", "materialize -m graph.obda -f turtle"]));
}

#[test]
fn facts_need_no_database() {
    let sandbox = Sandbox::new();
    sandbox.write("facts.ttl", "<urn:a> <urn:p> 1, 2 .").write("q.rq", "SELECT (SUM(?n) AS ?sum) { ?s <urn:p> ?n }");
    assert_eq!(sandbox.ok("query -a facts.ttl -q q.rq"), "sum\r\n3\r\n");
}

#[test]
fn now_is_the_present_on_both_engines() {
    let sandbox = Sandbox::people();
    sandbox.write("q.rq", "ASK { ?s ?p ?o FILTER(YEAR(NOW()) > 2024) }");
    assert_eq!([sandbox.ok("query -q q.rq"), sandbox.ok("query -q q.rq --engine dataflow")], ["true\n"; 2]);
}

#[test]
fn translate_needs_only_a_schema() {
    let sandbox = Sandbox::people();
    let from_database = sandbox.ok("translate");
    std::fs::remove_file(sandbox.path("data.db")).unwrap();
    sandbox.write("schema.sql", crate::sandbox::PERSON);
    assert_eq!(sandbox.ok("translate --schema schema.sql --dialect sqlite"), from_database);
    let explained = sandbox.ok("translate --schema schema.sql --explain");
    assert!(explained.starts_with("== ") && explained.ends_with(&format!("== SQL ==\n{from_database}")), "{explained}");
}

#[test]
fn translate_says_when_its_sql_is_not_enough() {
    let sandbox = Sandbox::people();
    sandbox.write("q.rq", "SELECT (SHA1(?name) AS ?hash) { ?p <http://example.org/name> ?name }");
    for dialect in ["sqlite", "postgres"] {
        let (_, _, messages) = sandbox.run(&format!("translate -q q.rq --dialect {dialect}"));
        assert!(messages.starts_with("note: this SQL is not self-contained"), "{messages}");
    }
    assert_eq!(sandbox.run("translate").2, "");
}

#[test]
fn rdf_json_has_each_subject_once() {
    let sandbox = Sandbox::new();
    sandbox.write("f.ttl", "<urn:a> <urn:p> 1, 'x' . <urn:b> <urn:p> <urn:a> . <urn:a> <urn:q> 'y'@en .");
    let mut graph: serde_json::Value = serde_json::from_str(&sandbox.ok("materialize -a f.ttl -f rdfjson")).unwrap();
    graph["urn:a"]["urn:p"].as_array_mut().unwrap().sort_by_key(|term| term["value"].to_string());
    let expected = serde_json::json!({
        "urn:a": {
            "urn:p": [
                { "type": "literal", "value": "1", "datatype": "http://www.w3.org/2001/XMLSchema#integer" },
                { "type": "literal", "value": "x" },
            ],
            "urn:q": [{ "type": "literal", "value": "y", "lang": "en" }],
        },
        "urn:b": { "urn:p": [{ "type": "uri", "value": "urn:a" }] },
    });
    assert_eq!(graph, expected);
}

#[test]
fn a_compressed_graph_reads_back_as_facts() {
    let (sandbox, other) = (Sandbox::people(), Sandbox::new());
    sandbox.ok(&format!("materialize -o {}", other.path("graph.nt.gz").display()));
    other.write("q.rq", sandbox.read("names.rq"));
    assert_eq!(other.ok("query -q q.rq --source g=graph.nt.gz"), "name\r\nAda\r\nBob\r\n");
    let whole = std::fs::read(other.path("graph.nt.gz")).unwrap();
    let (status, _, messages) =
        other.write("graph.nt.gz", &whole[..whole.len() - 9]).run("query -q q.rq -a graph.nt.gz");
    assert!(status == 1 && messages.contains("cannot read graph.nt.gz"), "{messages}");
}
