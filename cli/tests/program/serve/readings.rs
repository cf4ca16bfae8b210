//! Readings over HTTP.

use insta::assert_snapshot;

use super::client::{Reply, Served};
use super::{CSV, NAMES};
use crate::sandbox::Sandbox;

const JSONL: &str = "Content-Type: application/jsonl";
const SCHEMA: &str = "CREATE TABLE sensor (id INTEGER PRIMARY KEY); INSERT INTO sensor VALUES (1), (2);
    CREATE TABLE reading (sensor INTEGER NOT NULL REFERENCES sensor, at TIMESTAMP NOT NULL, level DOUBLE,
        \"a \"\"note\" TEXT DEFAULT 'none', PRIMARY KEY (sensor, at));";
const LEVELS: &str = "PREFIX : <http://example.org/>
    SELECT ?at ?level ?note { ?r :at ?at OPTIONAL { ?r :level ?level } OPTIONAL { ?r :note ?note } } ORDER BY ?at";

/// A project whose database does not exist yet.
fn plant() -> Sandbox {
    let sandbox = Sandbox::new();
    let source = "SELECT sensor, at, level, \"a \"\"note\" AS note FROM reading";
    sandbox.mapping("m.obda", ":r/{sensor}/{at} :at {at} ; :level {level} ; :note {note} .", source);
    sandbox.write("schema.sql", SCHEMA).write("levels.rq", LEVELS);
    sandbox.write(
        "ontide.toml",
        "mapping = 'm.obda'\nschema = 'schema.sql'\ndb-url = 'sqlite:data.db'\nwritable = 'reading'\n",
    );
    sandbox
}

#[test]
fn readings_are_stored_corrected_and_survive_a_kill() {
    let sandbox = plant();
    let served = Served::start(&sandbox, "--standing levels.rq");
    let mut subscriber = served.subscribe("/queries/levels/events", "");
    assert_eq!(subscriber.news(), "snapshot levels: ");
    let post =
        |parameters: &str, kind, body| served.ask(&format!("POST /tables/reading{parameters}"), &[kind], body).text();
    let csv = "\u{feff}sensor,AT,level\r\n1,2024-05-01T14:00:00+02:00,1.5\r\n1,2024-05-01 12:00:01.25,\r\n";
    assert_eq!(post("", CSV, csv), "200 {\"rows\":2}\n");
    assert_eq!(subscriber.news(), "changes levels: 1 2024-05-01T12:00:00 1.5E0 none, 1 2024-05-01T12:00:01.25 none");
    assert_eq!(post("?conflict=ignore", CSV, csv), "200 {\"rows\":0}\n");
    let lines = r#"{"sensor":1,"at":"2024-05-01T12:00:00Z","level":2}

{"at":"2024-05-01 12:00:02","sensor":"2","level":null,"a \"note":"'); DROP TABLE reading; --"}"#;
    assert_eq!(post("?conflict=replace", JSONL, lines), "200 {\"rows\":2}\n");
    drop(served);
    let stored = "at,level,note\n2024-05-01T12:00:00,2.0E0,none\n2024-05-01T12:00:01.25,,none\n\
                  2024-05-01T12:00:02,,'); DROP TABLE reading; --\n";
    assert_eq!(sandbox.ok("query -q levels.rq").replace('\r', ""), stored);
}

#[test]
fn a_faulty_body_writes_nothing() {
    let sandbox = plant();
    let served = Served::start(&sandbox, "--max-body 200");
    let csv = |last: &str| {
        served.ask("POST /tables/reading", &[CSV], &format!("sensor,at,level\r\n1,2024-05-01 12:00:00,1\r\n\r\n{last}"))
    };
    let jsonl = |last: &str| {
        served.ask(
            "POST /tables/reading",
            &[JSONL],
            &format!("{{\"sensor\":1,\"at\":\"2024-05-01 12:00:00\"}}\n{last}"),
        )
    };
    let replies = [
        csv("1,2024-02-30 12:00:00,1"),
        csv("1,infinity,1"),
        csv("1,2024-05-02 12:00:00,high"),
        csv("1,2024-05-02 12:00:00"),
        csv("1,,1"),
        csv("3,2024-05-02 12:00:00,1"),
        csv("1,2024-05-01T13:00:00+01:00,2"),
        csv(&"1".repeat(200)),
        jsonl("{\"sensor\":1,\"att\":2}"),
        jsonl("{\"sensor\":1,\"SENSOR\":2}"),
        jsonl("[1]"),
        jsonl("{}"),
        served.ask("POST /tables/reading", &["Content-Type: application/json"], "[]"),
        served.ask("POST /tables/reading?conflict=merge", &[CSV], ""),
        served.ask("POST /tables/sensor", &[CSV], "id\n3"),
    ];
    assert_snapshot!(replies.map(|reply| reply.text()).concat());
    assert_eq!(served.query(LEVELS).text(), "200 at,level,note\n");
}

#[test]
fn many_writers_at_once_all_succeed() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "--writable person");
    let sent: Vec<_> =
        (10..40).map(|id| served.send("POST /tables/person", &[CSV], &format!("id,name\n{id},x"))).collect();
    sent.into_iter().for_each(|socket| assert_eq!(Reply::read(socket).status, 200));
    assert_eq!(served.query(NAMES).body.lines().count(), 33);
}
