//! Projects with several sources.

use std::net::TcpListener;

use insta::assert_snapshot;
use ontide_core::sql::Dialect;
use ontide_tests::{LOOSE, TestDatabase};

use crate::monitor::batch;
use crate::sandbox::{PERSON, Sandbox, eventually};
use crate::serve::client::{Served, encoded};

const PREFIXES: &str = "PREFIX : <http://example.org/> PREFIX owl: <http://www.w3.org/2002/07/owl#>\n";

fn mappings(sandbox: &Sandbox, entries: &[(&str, &str)]) {
    let head = "[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n";
    let entry = |(at, (target, source))| format!("mappingId m{at}\ntarget {target} .\nsource {source}\n\n");
    sandbox.write(
        "mapping.obda",
        format!("{head}{}]]\n", entries.iter().copied().enumerate().map(entry).collect::<String>()),
    );
}

fn ask(sandbox: &Sandbox, sparql: &str, flags: &str) -> String {
    sandbox.write("q.rq", format!("{PREFIXES}{sparql}"));
    sandbox.ok(&format!("query {flags}")).replace("http://example.org/", "").replace("\r\n", "; ")
}

/// People in SQLite, their sales in PostgreSQL under other keys, the master table in a CSV file, and towns in RDF.
fn shop() -> (Sandbox, TestDatabase) {
    let sandbox = Sandbox::new();
    sandbox.sql(&format!("{PERSON} INSERT INTO person VALUES (1, 'Ada', 36), (2, 'Bob', NULL), (3, 'Cy', 7);"));
    let sales = TestDatabase::new(
        Dialect::Postgres,
        "CREATE TABLE sale (id INT PRIMARY KEY, customer TEXT NOT NULL, price INT NOT NULL);
         INSERT INTO sale VALUES (1, 'a/1', 10), (2, 'a/1', 5), (3, 'B', 7), (4, 'b', 100);",
    );
    sandbox.write("master.csv", "person,customer\n1,a/1\n2,B\n");
    sandbox.write("towns.ttl", format!("{PREFIXES}<http://example.org/customer/B> :town 'Oslo' ."));
    mappings(
        &sandbox,
        &[
            (":person/{id} a :Person ; :name {name}", "SELECT * FROM person"),
            (":sale/{id} :buyer :customer/{customer} ; :price {price}", "SELECT * FROM shop.sale"),
            (":person/{person} obda:isCanonicalIRIOf :customer/{customer}", "SELECT * FROM master"),
        ],
    );
    let sources = format!("[source]\nshop = '{}'\nmaster = 'master.csv'\ntowns = 'towns.ttl'\n", sales.url());
    sandbox.write(
        "ontide.toml",
        format!("mapping = 'mapping.obda'\nquery = 'q.rq'\ndb-url = 'sqlite:data.db'\n{sources}"),
    );
    (sandbox, sales)
}

const SPENT: &str = "SELECT ?name (SUM(?price) AS ?spent) { ?p :name ?name . ?s :buyer ?p ; :price ?price } GROUP BY ?name ORDER BY ?name";

#[test]
fn every_command_reads_them_all() {
    let (sandbox, _sales) = shop();
    for engine in ["--engine sql", "--engine dataflow"] {
        assert_eq!(ask(&sandbox, SPENT, engine), "name,spent; Ada,15; Bob,7; ");
        assert_eq!(
            ask(&sandbox, "SELECT ?name ?town { ?p :name ?name ; :town ?town }", engine),
            "name,town; Bob,Oslo; "
        );
    }
    let graph = sandbox.ok("materialize -f ntriples");
    assert_eq!(graph.lines().count(), 15, "{graph}");
    assert!(graph.contains("sale/4> <http://example.org/buyer> <http://example.org/customer/b>"), "{graph}");

    sandbox.write(
        "rules.dmtl",
        "PREFIX : <http://example.org/>\n:Keen(?p) :- :Person(?p), :buyer(?s, ?p), :price(?s, ?v), ?v > 8 .",
    );
    assert_eq!(ask(&sandbox, "SELECT ?p { ?p a :Keen }", "-r rules.dmtl"), "p; person/1; ");
    assert!(sandbox.ok("reason -r rules.dmtl --show :Keen").contains("person/1"));
    let now = "SELECT (COUNT(DISTINCT ?t) AS ?n) { { ?p :name ?x BIND(NOW() AS ?t) } UNION { ?p :price ?x BIND(NOW() AS ?t) } }";
    assert_eq!(ask(&sandbox, now, ""), "n; 1; ");

    assert_eq!(sandbox.ok("check"), "no violations\n");
    sandbox.write("master.csv", "person,customer\n1,B\n2,B\n");
    let (status, report, _) = sandbox.run("check");
    assert!(status == 3 && report.contains("customer/B"), "{report}");
}

#[test]
fn a_flag_replaces_the_source_of_its_name_and_paths_follow_the_configuration() {
    let (sandbox, _sales) = shop();
    sandbox.write("other.csv", "person,customer\n3,b\n");
    assert_eq!(ask(&sandbox, SPENT, "--source master=other.csv"), "name,spent; Cy,100; ");
    let elsewhere = Sandbox::new();
    assert!(elsewhere.ok(&format!("query --config {}", sandbox.path("ontide.toml").display())).contains("Ada,15"));
}

#[test]
fn an_rdf_file_needs_no_database() {
    let sandbox = Sandbox::new();
    sandbox.write("towns.ttl", format!("{PREFIXES}:a :town 'Oslo' ."));
    assert_eq!(ask(&sandbox, "SELECT * { ?s :town ?town }", "-q q.rq --source towns=towns.ttl"), "s,town; a,Oslo; ");
}

#[test]
fn translate_shows_what_goes_where() {
    let (sandbox, _sales) = shop();
    sandbox.write(
        "q.rq",
        format!("{PREFIXES}SELECT ?p ?name {{ <http://example.org/sale/1> :buyer ?p . ?p :name ?name }}"),
    );
    let explained = sandbox.ok("translate --explain");
    assert_snapshot!(&explained[explained.find("== dataflow ==").unwrap()..]);
}

#[test]
fn a_lookup_reads_only_the_rows_of_its_keys() {
    let (sandbox, _sales) = shop();
    // Reading this row is an error.
    sandbox.sql("INSERT INTO person VALUES (4, 'Di', 'old')");
    mappings(
        &sandbox,
        &[(":p/{id} :age {age}", "SELECT * FROM person"), (":s/{id} :by :p/{id}", "SELECT * FROM shop.sale")],
    );
    assert_eq!(ask(&sandbox, "SELECT ?age { <http://example.org/s/3> :by/:age ?age }", ""), "age; 7; ");
    assert_eq!(
        ask(&sandbox, "SELECT ?age { ?s :by/:age ?age FILTER (?s = <http://example.org/s/1>) }", ""),
        "age; 36; "
    );
    let (status, _, messages) = sandbox.run("query --engine dataflow");
    assert!(status == 1 && messages.contains("old"), "{messages}");
}

#[test]
fn keys_compare_alike_whatever_their_types_and_collations() {
    let codes = |collation: &str, odd: &str| {
        format!(
            "CREATE TABLE code (code VARCHAR(9) {collation}, label VARCHAR(9));
             INSERT INTO code VALUES ('7', 'seven'), ('007', 'agent'), ('ab', 'small'), ('AB', 'large'), ({odd}, 'odd')"
        )
    };
    // PostgreSQL cannot be sent the first odd key, and MariaDB takes the second for `AB`.
    keys_compare_alike(&TestDatabase::new(Dialect::Sqlite, &codes("COLLATE NOCASE", "'a''b' || char(0)")));
    keys_compare_alike(&TestDatabase::collated(LOOSE, &codes("", "'ÄB '")));
}

fn keys_compare_alike(codes: &TestDatabase) {
    let sandbox = Sandbox::new();
    let items = TestDatabase::new(
        Dialect::Postgres,
        "CREATE TABLE item (n INT, tag CHAR(4), name TEXT); INSERT INTO item VALUES (7, 'ab', 'AB')",
    );
    let flags = format!("-m mapping.obda -q q.rq --source codes={} --source items={}", codes.url(), items.url());
    for (column, label) in [("n", "seven"), ("tag", "small"), ("name", "large")] {
        let expected = format!("label; {label}; ");
        mappings(
            &sandbox,
            &[(":i :is {label}", &format!("SELECT label FROM items.item JOIN codes.code ON {column} = code"))],
        );
        assert_eq!(ask(&sandbox, "SELECT ?label { :i :is ?label }", &flags), expected, "in SQL");

        let map = |name: &str, table: &str, subject: &str, objects: &str| {
            format!(
                ":{name} rr:logicalTable [ rr:tableName '{table}' ] ; rr:subjectMap [ {subject} ] ; rr:predicateObjectMap [ {objects} ] .\n"
            )
        };
        let parent = format!("rr:parentTriplesMap :code ; rr:joinCondition [ rr:child '{column}' ; rr:parent 'code' ]");
        let maps =
            map("item", "items.item", "rr:constant :i", &format!("rr:predicate :has ; rr:objectMap [ {parent} ]"))
                + &map(
                    "code",
                    "codes.code",
                    "rr:template 'http://example.org/{label}'",
                    "rr:predicate :is ; rr:object 1",
                );
        sandbox.write("mapping.obda", format!("{PREFIXES}PREFIX rr: <http://www.w3.org/ns/r2rml#>\n{maps}"));
        assert_eq!(ask(&sandbox, "SELECT ?label { :i :has ?label }", &flags), expected, "in R2RML");
    }
    let codes = (":c/{code} :is {label}", "SELECT * FROM codes.code");
    mappings(&sandbox, &[codes, (":c/{n} a :Item . :c/{name} a :Item", "SELECT * FROM items.item")]);
    for (filter, expected) in
        [("?l != 'x'", "large; seven; "), ("?l = 'agent'", ""), ("?l = 'small'", ""), ("?l = 'odd'", "")]
    {
        let sparql = format!("SELECT ?l {{ ?c a :Item ; :is ?l FILTER ({filter}) }} ORDER BY ?l");
        assert_eq!(ask(&sandbox, &sparql, &flags), format!("l; {expected}"));
    }
}

#[test]
fn monitor_follows_each_source() {
    let (sandbox, sales) = shop();
    sandbox.write("q.rq", format!("{PREFIXES}SELECT ?name ?price ?town {{ ?s :buyer ?p ; :price ?price . ?p :name ?name OPTIONAL {{ ?p :town ?town }} }}"));
    let monitor = sandbox.start("monitor");
    let changes = || std::iter::repeat_with(|| batch(&monitor)).find(|changes| !changes.is_empty()).unwrap();
    let replace =
        |name: &str, text: &str| std::fs::rename(sandbox.write("new", text).path("new"), sandbox.path(name)).unwrap();
    assert_eq!(changes(), ["+1 Ada 10", "+1 Ada 5", "+1 Bob 7 Oslo"]);
    sales.execute("BEGIN; DELETE FROM sale WHERE id = 1; UPDATE sale SET price = 6 WHERE id = 2; COMMIT");
    assert_eq!(changes(), ["+1 Ada 6", "-1 Ada 10", "-1 Ada 5"]);
    sandbox.sql("UPDATE person SET name = 'Bo' WHERE id = 2");
    assert_eq!(changes(), ["+1 Bo 7 Oslo", "-1 Bob 7 Oslo"]);
    replace("master.csv", "person,customer\n1,a/1\n2,B\n3,b\n");
    assert_eq!(changes(), ["+1 Cy 100"]);
    replace("towns.ttl", &format!("{PREFIXES}<http://example.org/person/3> :town 'Bergen' ."));
    assert_eq!(changes(), ["+1 Bo 7", "+1 Cy 100 Bergen", "-1 Bo 7 Oslo", "-1 Cy 100"]);
    let messages = monitor.kill();
    assert!(messages.contains("source `shop`: following changes by logical replication"), "{messages}");
}

#[test]
fn the_service_answers_and_follows_across_them() {
    let (sandbox, sales) = shop();
    sandbox.write("spent.rq", format!("{PREFIXES}{SPENT}"));
    let served = Served::start(&sandbox, "--standing spent.rq --dev");
    assert_eq!(served.query(&sandbox.read("spent.rq")).text(), "200 name,spent\nAda,15\nBob,7\n");
    let sql = served.get(&format!("/ontop/reformulate?query={}", encoded(&sandbox.read("spent.rq")))).body;
    assert!(sql.contains("in source shop") && sql.contains("in source master"), "{sql}");
    let names =
        served.status("/sources").as_array().unwrap().iter().map(|it| it["name"].to_string()).collect::<Vec<_>>();
    assert_eq!(names, ["null", "\"shop\"", "\"master\"", "\"towns\""]);

    let mut subscriber = served.subscribe("/queries/spent/events", "");
    assert_eq!(subscriber.news(), "snapshot spent: 1 Ada 15, 1 Bob 7");
    sales.execute("DELETE FROM sale WHERE id = 1");
    assert_eq!(subscriber.news(), "changes spent: -1 Ada 15, 1 Ada 5");
    sandbox.write("towns.ttl", format!("{PREFIXES}<http://example.org/person/3> :town 'Bergen' ."));
    eventually(|| served.query("SELECT ?town { ?p <http://example.org/town> ?town }").text() == "200 town\nBergen\n");
}

#[test]
fn a_source_that_fails_is_named_and_leaves_no_answer() {
    let (sandbox, sales) = shop();
    sandbox.write("q.rq", format!("{PREFIXES}SELECT * {{ ?s ?p ?o }}"));
    let fails = |flags: &str, words: &[&str]| {
        let (status, _, messages) = sandbox.run(&format!("query -o answer.csv {flags}"));
        let is_told = words.iter().all(|word| messages.contains(word)) && !messages.contains("hunter2");
        assert!(status == 1 && is_told && !sandbox.path("answer.csv").exists(), "{flags}: {messages}");
    };
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://me:hunter2@{}/shop", silent.local_addr().unwrap());
    fails(&format!("--source shop={url}?connect_timeout=1"), &["source `shop`", "no answer within 1 s"]);
    drop(silent);
    fails(&format!("--source shop={url}"), &["source `shop`", "cannot connect"]);
    let stranger = sales.url().replacen("//postgres", "//nobody:hunter2", 1);
    fails(&format!("--source shop={stranger}"), &["source `shop`", "nobody"]);
    fails("--source master=gone.csv", &["source `master`", "gone.csv"]);
    fails("--source towns=gone.ttl", &["source `towns`", "gone.ttl"]);

    let sale = ":sale/{id} :price {price}";
    mappings(
        &sandbox,
        &[(":p/{id} :name {name}", "SELECT * FROM person"), (sale, "SELECT id, price FROM shop.broken")],
    );
    sales.execute("CREATE VIEW broken AS SELECT id, 1 / (5000 - id) AS price FROM generate_series(1, 9000) id");
    fails("", &["source `shop`", "division by zero"]);

    mappings(&sandbox, &[(sale, "SELECT id, price FROM shop.sale, pg_sleep(600)")]);
    let flags = format!("--config none.toml -m mapping.obda -q q.rq --source shop={} --source-timeout 2s", sales.url());
    sandbox.write("none.toml", "");
    fails(&flags, &["source `shop`: no answer within 2s", "--source-timeout"]);
}

#[test]
fn wrong_settings_are_told_without_their_urls() {
    let sandbox = Sandbox::people();
    sandbox.write("list.toml", "source = ['postgres://me:hunter2@localhost']\n");
    sandbox.write("name.toml", "source.'my db' = 'postgres://me:hunter2@localhost'\n");
    assert_snapshot!(sandbox.transcript(&[
        "query --source postgres://me:secret@localhost/db?sslmode=disable",
        "query --source a=",
        "query --source a=sqlite:data.db --source A=sqlite:data.db",
        "query --config list.toml",
        "query --config name.toml",
        "translate --source a=sqlite:data.db --dialect sqlite",
        "rewrite --source a=sqlite:data.db",
    ]));
}
