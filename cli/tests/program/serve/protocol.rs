//! `/sparql`.

use insta::assert_snapshot;
use ontide_core::sql::Dialect;
use ontide_tests::{TestDatabase, TestServer};

use super::client::{Reply, Served, encoded};
use super::{NAMES, SPARQL};
use crate::sandbox::{PERSON, Sandbox, eventually};

const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
/// It would run for hours.
const ENDLESS: &str = "PREFIX : <http://example.org/>
    SELECT (COUNT(*) AS ?n) { ?a :age ?x . ?b :age ?y . ?c :age ?z FILTER (?x + ?y + ?z < 0) }";

#[test]
fn each_way_to_ask_and_each_format() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "");
    let (form, csv) = (format!("query={}", encoded(NAMES).replace("%20", "+")), "Accept: text/csv");
    for reply in [
        served.ask(&format!("GET /sparql?{form}&format=ignored"), &[csv], ""),
        served.ask("POST /sparql", &[csv, &format!("{FORM}; charset=UTF-8")], &form),
        served.query(NAMES),
    ] {
        assert_eq!(reply.text(), "200 name\nAda\nBob\n");
    }
    assert_eq!((served.metric("translation_misses_total"), served.metric("translation_hits_total")), (1.0, 2.0));

    let mut transcript = String::new();
    let graph = "CONSTRUCT WHERE { ?p <http://example.org/age> ?age }";
    for (query, accepted) in [
        (NAMES, "*/* application/xml text/tab-separated-values text/turtle"),
        ("ASK { ?s ?p 36 }", "application/json text/boolean"),
        (graph, "*/* application/n-triples application/rdf+xml application/ld+json application/rdf+json"),
    ] {
        for accept in accepted.split(' ') {
            let reply = served.ask("POST /sparql", &[SPARQL, &format!("Accept: {accept}")], query);
            transcript += &format!("{accept} -> {}\n{}\n", reply.header("content-type").unwrap(), reply.text());
        }
    }
    assert_snapshot!(transcript);
    let endpoint = format!("sd:endpoint <http://localhost:{}/sparql>", served.port);
    assert!(served.get("/sparql").body.contains(&endpoint));
}

#[test]
fn faulty_requests_are_told_why() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "");
    let nested = format!("ASK {}{}", "{".repeat(5000), "}".repeat(5000));
    let replies = [
        served.query("SELECT * { ?s ?p }"),
        served.query("SELECT * { SERVICE <http://example.org/sparql> { ?s ?p ?o } }"),
        served.query(&nested),
        served.get("/sparql?query=ASK%7B%7D&query=ASK%7B%7D"),
        served.get("/sparql?query=%FF"),
        served.get("/sparql?querry=ASK%7B%7D"),
        served.get("/sparql?query=ASK%7B%7D&default-graph-uri=no%20iri"),
        served.ask("POST /sparql", &[FORM], "update=CLEAR%20ALL"),
        served.ask("POST /sparql", &["Content-Type: text/plain"], NAMES),
        served.ask("POST /sparql", &[&format!("{SPARQL}; charset=UTF-16")], NAMES),
        served.ask("POST /sparql", &[SPARQL, "Content-Length: 2000000"], ""),
        served.ask("PUT /sparql", &[], ""),
        served.get("/nowhere"),
    ];
    assert_snapshot!(replies.map(|reply| reply.text() + "\n").concat());
}

#[test]
fn dataset_parameters_replace_the_querys_own() {
    let sandbox = Sandbox::people();
    sandbox.mapping("mapping.obda", "GRAPH :g{id} { :person/{id} :name {name} . }", "SELECT * FROM person");
    let served = Served::start(&sandbox, "");
    let ask = |parameters: &str, query| {
        served.ask(&format!("POST /sparql?{parameters}"), &[SPARQL, "Accept: text/csv"], query).text()
    };
    let from = "SELECT ?name FROM <http://example.org/g1> { ?p ?q ?name }";
    assert_eq!(ask("", from), "200 name\nAda\n");
    assert_eq!(ask("default-graph-uri=http://example.org/g2", from), "200 name\nBob\n");
    assert_eq!(ask("named-graph-uri=http://example.org/g2", from), "200 name\n");
    let named = "SELECT ?name { GRAPH ?g { ?p ?q ?name } } ORDER BY ?name";
    assert_eq!(ask("", named), "200 name\nAda\nBob\n");
    assert_eq!(ask("named-graph-uri=http://example.org/g2", named), "200 name\nBob\n");
}

#[test]
fn a_failure_in_mid_stream_never_looks_whole() {
    let sandbox = Sandbox::crowd(10_000);
    let served = Served::start(&sandbox, "");
    let ages = "SELECT ?p ?age { ?p <http://example.org/age> ?age }";
    let whole = served.query(ages);
    assert_eq!((whole.is_whole, whole.header("content-length"), whole.body.lines().count()), (true, None, 10_000));

    sandbox.sql("UPDATE person SET age = 'unknown' WHERE id = 10000");
    let broken = served.query(ages);
    assert_eq!((broken.status, broken.is_whole), (200, false));
    assert_eq!(served.metric("answers_cut_short_total"), 1.0);
    let old = served.ask("POST /sparql HTTP/1.0", &[SPARQL, "Accept: text/csv"], ages);
    assert!(old.status == 500 && old.body.contains("'unknown'"), "{}", old.text());
}

#[test]
fn the_time_out_cancels_the_databases_work() {
    let sandbox = Sandbox::crowd(10_000);
    let served = Served::start(&sandbox, "--timeout 1s");
    assert_eq!(served.query(ENDLESS).text(), "504 the query was cancelled after the time-out of 1s\n");
    eventually(|| served.metric("queries_running") == 0.0);

    // Nor does a client that stops reading keep its connection.
    let product = "SELECT * { ?a <http://example.org/age> ?x . ?b <http://example.org/age> ?y }";
    let stalled = served.send("POST /sparql", &[SPARQL], product);
    eventually(|| served.metric("translation_misses_total") == 2.0 && served.metric("queries_running") == 0.0);
    let reply = Reply::read(stalled);
    assert!(reply.status == 504 || !reply.is_whole);
}

#[test]
fn a_full_pool_refuses_at_once_and_recovers_when_clients_leave() {
    let sandbox = Sandbox::crowd(10_000);
    let served = Served::start(&sandbox, "--pool-size 1 --max-waiting 1 --timeout none");
    let running = served.send("POST /sparql", &[SPARQL], ENDLESS);
    eventually(|| served.metric("translation_misses_total") == 1.0);
    let waiting = served.send("POST /sparql", &[SPARQL, "Accept: text/boolean"], "ASK {}");
    eventually(|| served.metric("queries_waiting") == 1.0);
    let refused = served.query(NAMES);
    assert_eq!((refused.status, refused.header("retry-after")), (503, Some("1")));
    assert_eq!(served.get("/ready").status, 200);
    drop(running);
    assert_eq!(Reply::read(waiting).text(), "200 true\n");
}

#[test]
fn postgresql_stops_when_the_client_leaves_and_cannot_be_written() {
    let setup = "CREATE SEQUENCE s; CREATE VIEW sleeper AS SELECT 1 AS id, 'x' || pg_sleep(300) AS name;
        CREATE VIEW writer AS SELECT nextval('s') AS id;
        CREATE VIEW asleep AS SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()";
    let (postgres, sandbox) = (TestDatabase::new(Dialect::Postgres, setup), Sandbox::people());
    sandbox.mapping("a.obda", ":person/{id} :name {name} .", "SELECT * FROM sleeper");
    sandbox.mapping("b.obda", ":backend/{pid} a :Asleep .", "SELECT * FROM asleep");
    sandbox.mapping("c.obda", ":number/{id} a :Drawn .", "SELECT * FROM writer");
    let served = Served::start(&sandbox, &format!("-m a.obda -m b.obda -m c.obda --db-url {}", postgres.url()));
    let is_asleep = || served.query("ASK { ?b a <http://example.org/Asleep> }").text() == "200 true\n";
    let client = served.send("POST /sparql", &[SPARQL], NAMES);
    eventually(is_asleep);
    drop(client);
    eventually(|| !is_asleep());
    let refused = served.query("SELECT * { ?n a <http://example.org/Drawn> }");
    assert!(refused.status == 500 && refused.body.contains("read-only transaction"), "{}", refused.text());
}

#[test]
fn queries_and_subscribers_outlast_a_restart_of_postgresql() {
    let (mut server, sandbox) = (TestServer::start(""), Sandbox::people());
    let url = TestDatabase::on(&server, &format!("{PERSON} INSERT INTO person VALUES (1, 'Ada', 36)")).url().to_owned();
    let served = Served::start(&sandbox, &format!("--db-url {url} --standing names.rq"));
    let mut subscriber = served.subscribe("/queries/names/events", "");
    assert_eq!(subscriber.news(), "snapshot names: 1 Ada");
    assert_eq!(served.query(NAMES).text(), "200 name\nAda\n");
    eventually(|| served.status("/sources/0/following") == "replication");

    server.restart("fast");
    assert_eq!(served.query(NAMES).text(), "200 name\nAda\n");
    let mut writer = ontide_sources::PostgresWriter::open(&url, &Default::default()).unwrap();
    writer.run(async |client| client.batch_execute("INSERT INTO person VALUES (2, 'Bob', 1)").await).unwrap();
    assert_eq!(subscriber.news(), "changes names: 1 Bob");

    drop(server);
    while subscriber.next() != "status names: stale" {}
    assert_eq!((served.query(NAMES).status, served.get("/health").status), (503, 200));
    eventually(|| served.get("/ready").status == 503 && served.status("/sources/0/connected") == false);
}
