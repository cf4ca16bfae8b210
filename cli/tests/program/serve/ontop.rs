//! What Ontop's endpoint has beside `/sparql`.

use super::NAMES;
use super::client::{Served, encoded};
use crate::sandbox::Sandbox;

const ONTOLOGY: &str =
    "<http://example.org/name> <http://www.w3.org/2000/01/rdf-schema#domain> <http://example.org/P> .";

#[test]
fn its_routes_and_properties() {
    let sandbox = Sandbox::people();
    sandbox.write("o.ttl", ONTOLOGY).write("p.properties", "ontop.query.defaultTimeout=1\njdbc.pool.maxSize=1\n");
    let reformulate = format!("/ontop/reformulate?query={}", encoded(NAMES));
    let served = Served::start(&sandbox, "-t o.ttl");
    assert_eq!((served.get(&reformulate).status, served.get("/ontology").status), (404, 404));

    let served = Served::start(&sandbox, "-t o.ttl --dev --enable-download-ontology --watch=false");
    assert_eq!(served.get(&reformulate).body, sandbox.ok("translate -t o.ttl"));
    assert_eq!((served.get("/ontology").body.as_str(), served.get("/ontology?file=2").status), (ONTOLOGY, 404));
    assert_eq!((served.ask("POST /ontop/restart", &[], "").status, served.status("/generation")), (204, 2.into()));

    let endless = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n WHERE i < 0";
    sandbox.sql(&format!("CREATE VIEW endless AS SELECT id, name FROM person WHERE id IN ({endless})"));
    sandbox.mapping("mapping.obda", ":person/{id} :name {name} .", "SELECT * FROM endless");
    let served = Served::start(&sandbox, "-p p.properties");
    assert_eq!(served.query(NAMES).text(), "504 the query was cancelled after the time-out of 1s\n");
}

#[test]
fn predefined_queries_take_their_parameters_as_constants() {
    let sandbox = Sandbox::people();
    let config = r#"{"queries": {
        "person": {"queryType": "graph", "return404IfEmpty": true, "parameters": {
            "id": {"type": "xsd:string", "safeForRandomGeneration": true, "required": true},
            "unknown": {"type": "xsd:integer", "required": false}}},
        "named": {"parameters": {"p": {"type": "IRI"}, "name": {"type": "xsd:string"}}}}}"#;
    let queries = r#"
        [person]
        query = """BASE <http://example.org/person/> PREFIX : <http://example.org/>
            CONSTRUCT { ?p :id ?id ; :years ?years } WHERE {
                BIND (IRI(?id) AS ?p) ?p :name ?name OPTIONAL { ?p :age ?age }
                BIND (COALESCE(?age, ?unknown) AS ?years) }"""
        [named]
        query = "SELECT ?name (COUNT(*) AS ?n) { ?p <http://example.org/name> ?name } GROUP BY ?name ORDER BY DESC(?name)"
    "#;
    sandbox.write("c.json", config).write("q.toml", queries);
    let flags = "--predefined-config c.json --predefined-queries q.toml";
    let served = Served::start(&sandbox, flags);
    let get = |path: &str| {
        let text =
            served.ask(&format!("GET /predefined/{path}"), &["Accept: text/csv, application/n-triples"], "").text();
        text.replace("http://example.org/", "").replace("http://www.w3.org/2001/XMLSchema#", "")
    };
    assert_eq!(get("person?id=1"), "200 <person/1> <id> \"1\" .\n<person/1> <years> \"36\"^^<integer> .\n");
    assert_eq!(get("person?id=2"), "200 <person/2> <id> \"2\" .\n");
    assert!(get("person?id=2&unknown=7").ends_with("<years> \"7\"^^<integer> .\n"));
    assert_eq!(served.get("/predefined/person?id=1").header("content-type"), Some("application/ld+json"));
    assert_eq!(get("person?id=9"), "404 the answer is empty\n");
    assert_eq!(get("person"), "400 the parameter `id` is missing\n");
    assert_eq!(get("named"), "200 name,n\nBob,1\nAda,1\n");
    assert_eq!(get("named?name=Ada"), "200 name,n\nAda,1\n");
    assert_eq!(get("named?p=http://example.org/person/2"), "200 name,n\nBob,1\n");
    assert_eq!(get(&format!("named?name={}", encoded("Ada\" } UNION { ?p ?q ?o"))), "200 name,n\n");

    sandbox.write("c.json", config.replace("\"queryType\"", "\"frame\": {}, \"queryType\""));
    let (status, _, messages) = sandbox.run(&format!("serve --port 0 {flags}"));
    assert!(status == 1 && messages.contains("a JSON-LD `frame` is not supported"), "{messages}");
}
