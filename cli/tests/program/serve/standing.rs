//! Standing queries and their subscribers.

use std::collections::BTreeMap;

use insta::assert_snapshot;
use ontide_core::sql::Dialect;
use ontide_tests::TestDatabase;

use super::client::{Served, row};
use super::{NAMES, SPARQL};
use crate::monitoring::{EVENTS, HIGH, PLANT, PREFIXES, plant, readings};
use crate::sandbox::{Sandbox, eventually};

const AGES: &str = "SELECT ?age { ?p <http://example.org/age> ?age }";

fn counted(results: &serde_json::Value) -> BTreeMap<String, i64> {
    let mut counts = BTreeMap::new();
    let rows = results["results"]["bindings"].as_array().unwrap();
    rows.iter().for_each(|bindings| *counts.entry(row(bindings)).or_default() += 1);
    counts
}

/// What the database answers.
fn recomputed(served: &Served, sparql: &str) -> BTreeMap<String, i64> {
    counted(&served.ask("POST /sparql", &[SPARQL], sparql).json())
}

#[test]
fn a_subscriber_gets_the_answer_then_changes_and_resumes() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "--standing names.rq");
    let mut first = served.subscribe("/queries/names/events", "");
    assert_eq!(first.news(), "snapshot names: 1 Ada, 1 Bob");
    sandbox.sql("UPDATE person SET name = 'Eve' || char(10, 10) || 'event: end' WHERE id = 2");
    assert_eq!(first.news(), "changes names: -1 Bob, 1 Eve\n\nevent: end");
    let left_at = first.id.clone();
    for (id, name) in [(3, "Cy"), (4, "Di")] {
        sandbox.sql(&format!("INSERT INTO person VALUES ({id}, '{name}', 1)"));
        assert_eq!(first.news(), format!("changes names: 1 {name}"));
    }
    let mut resumed = served.subscribe("/queries/names/events", &left_at);
    assert_eq!([resumed.news(), resumed.news()], ["changes names: 1 Cy", "changes names: 1 Di"]);
    assert_eq!(resumed.id, first.id);
    assert_eq!(counted(&served.get("/queries/names/answer").json()), first.answers["names"]);
    assert!(served.subscribe("/events?query=*", &first.id).news().starts_with("snapshot"));

    drop(served);
    let served = Served::start(&sandbox, "--standing names.rq");
    assert!(served.subscribe("/queries/names/events", &first.id).news().starts_with("snapshot"));
}

#[test]
fn queries_come_and_go_on_one_stream() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "");
    let mut all = served.subscribe("/events?query=a-*", "");
    let made = served.put("a-1", NAMES);
    assert_eq!(
        (made.status, made.header("location"), &made.json()["state"]),
        (201, Some("/queries/a-1"), &"live".into())
    );
    assert_eq!(all.news(), "snapshot a-1: 1 Ada, 1 Bob");
    let mut one = served.subscribe("/queries/a-1/events", "");
    assert_eq!((served.put("a-1", NAMES).status, served.put("b", AGES).status), (200, 201));
    assert_eq!(served.put("a-2", AGES).status, 201);
    // That needed another column and so a new snapshot, of which the first query's subscribers see nothing.
    assert_eq!(all.news(), "snapshot a-2: 1 36");
    sandbox.sql("INSERT INTO person VALUES (3, 'Cy', 36)");
    assert_eq!([all.news(), all.news()], ["changes a-1: 1 Cy", "changes a-2: 1 36"]);
    assert_eq!(served.put("a-2", NAMES).status, 200);
    assert_eq!(all.news(), "snapshot a-2: 1 Ada, 1 Bob, 1 Cy");

    assert_eq!(served.ask("DELETE /queries/a-1", &[], "").status, 204);
    assert_eq!(all.news(), "end a-1: ");
    assert_eq!([one.news(), one.news(), one.news()], ["snapshot a-1: 1 Ada, 1 Bob", "changes a-1: 1 Cy", "end a-1: "]);
    assert_eq!(one.event(), None);
    let unnamed = served.ask("POST /queries", &[SPARQL], NAMES);
    for path in [unnamed.header("location").unwrap(), "/queries/a-2", "/queries/b"] {
        assert_eq!(served.ask(&format!("DELETE {path}"), &[], "").status, 204);
    }
    drop(all);
    eventually(|| {
        served.status("/standing") == serde_json::json!({"queries": 0, "subscribers": 0, "operators": 0, "late": 0})
    });
}

#[test]
fn what_cannot_stand_is_refused_and_the_rest_goes_on() {
    let sandbox = Sandbox::crowd(30);
    let served =
        Served::start(&sandbox, "--standing names.rq --max-standing 1 --max-standing-rows 40 --max-subscribers 1");
    let mut subscriber = served.subscribe("/queries/names/events", "");
    let product = "SELECT (COUNT(*) AS ?n) { ?a <http://example.org/age> ?x . ?b <http://example.org/age> ?y }";
    let replies = [
        served.put("q", "ASK {}"),
        served.put("q", "SELECT (NOW() AS ?t) {}"),
        served.put("q", "SELECT"),
        served.put("q", "SELECT * { ?s ?p ?o }"),
        served.put("q", &product.replace("(COUNT(*) AS ?n)", "*")),
        served.put("a.b", AGES),
        served.put("names", AGES),
        served.ask("DELETE /queries/names", &[], ""),
        served.get("/queries/q"),
        served.get("/events?query=q"),
        served.get("/queries/names/events"),
        served.put("ages", AGES),
        served.put("more", AGES),
    ];
    assert_snapshot!(replies.map(|reply| reply.text() + "\n").concat());

    subscriber.news();
    sandbox.sql("INSERT INTO person VALUES (99, 'Zed', 'unknown'), (98, 'Yan', 1)");
    assert_eq!(subscriber.news(), "changes names: 1 http://example.org/person/98");
    eventually(|| served.status("/sources/0/rejected") == 1 && served.status("/sources/0/changes") == 1);
    sandbox.sql("INSERT INTO person SELECT id + 100, name, NULL FROM person");
    while subscriber.next() != "status names: failed" {}
    assert_eq!(served.get("/queries/ages").json()["state"], "live");
}

#[test]
fn a_slow_subscriber_holds_nobody_up_and_starts_afresh() {
    let sandbox = Sandbox::people();
    let served = Served::start(&sandbox, "--standing names.rq");
    let [mut slow, mut fast] = [(); 2].map(|()| served.subscribe("/queries/names/events", ""));
    assert_eq!(slow.news(), fast.news());
    // Far more than the sockets and the service hold.
    for round in 0..30 {
        sandbox.sql(&format!("UPDATE person SET name = {round} || hex(zeroblob(150000)) WHERE id = 1"));
        assert!(fast.news().starts_with("changes"));
    }
    let mut kinds = Vec::new();
    while slow.answers != fast.answers {
        kinds.push(slow.event().unwrap().0);
    }
    assert!(kinds.contains(&"snapshot".to_owned()), "{kinds:?}");
}

#[test]
fn queries_share_the_rules_results() {
    let sandbox = Sandbox::example("turbines");
    let database = TestDatabase::new(Dialect::Sqlite, &(sandbox.read("schema.sql") + &sandbox.read("data.sql")));
    let served =
        Served::start(&sandbox, &format!("--db-url {} --standing events.rq --standing purging.rq", database.url()));
    eventually(|| served.get("/queries/events").json()["state"] == "live");
    let operators = || served.status("/standing/operators").as_u64().unwrap();
    let before = operators();
    let one =
        "SELECT * { GRAPH ?g { <http://example.org/turbine/tb01> a <http://example.org/turbine#PurgingIsOver> } }";
    let (made, added) = (served.put("one", one), operators() - before);
    assert!(before > 150 && (1..8).contains(&added), "{before} + {added}: {}", made.text());
    for (name, sparql) in [("one", one), ("events", &sandbox.read("events.rq"))] {
        let answer = counted(&served.get(&format!("/queries/{name}/answer")).json());
        assert!(!answer.is_empty());
        assert_eq!(answer, recomputed(&served, sparql));
    }
    served.ask("DELETE /queries/one", &[], "");
    eventually(|| operators() == before);
}

#[test]
fn random_changes_and_registrations_agree_with_recomputation() {
    let queries = [
        EVENTS.to_owned(),
        HIGH.to_owned(),
        HIGH.replace("?s a :High", "?s a :Alarm . :s1 a :High"),
        "SELECT ?site (COUNT(*) AS ?n) { GRAPH ?g { ?s a :Alarm } ?s :site ?site } GROUP BY ?site".to_owned(),
        "SELECT ?s { ?s a :Sensor FILTER NOT EXISTS { ?s a :Rising } }".to_owned(),
        "SELECT ?s ?begin { GRAPH ?g { ?s a :Latched } ?g ot:begin ?begin }".to_owned(),
    ];
    for (seed, dialect, flags) in [(1, Dialect::Postgres, ""), (2, Dialect::Sqlite, "--workers 2")] {
        let database = TestDatabase::new(dialect, PLANT);
        let sandbox = plant(database.url(), HIGH);
        let served = Served::start(&sandbox, flags);
        let mut subscriber = served.subscribe("/events?query=q*", "");
        let (mut random, mut next, mut standing) = (fastrand::Rng::with_seed(seed), [0; 4], BTreeMap::new());
        for until in (10..=120).step_by(10) {
            let (at, sensor) = (random.usize(..queries.len()), random.u8(..4));
            if standing.remove(&format!("q{at}")).is_some() {
                assert_eq!(served.ask(&format!("DELETE /queries/q{at}"), &[], "").status, 204);
            } else {
                let sparql = standing.entry(format!("q{at}")).or_insert(format!("{PREFIXES}{}", queries[at]));
                assert_eq!(served.put(&format!("q{at}"), sparql).status, 201);
            }
            database.execute(&readings(&mut random, &mut next, until));
            database.execute(&format!("DELETE FROM reading WHERE sensor = {sensor} AND at % 7 = {}", random.u8(..7)));
            for (name, sparql) in &standing {
                let expected = recomputed(&served, sparql);
                while subscriber.answers.get(name) != Some(&expected) {
                    subscriber.event();
                }
            }
        }
    }
}

#[test]
fn forgetting_changes_no_event_that_a_subscriber_has() {
    let database = TestDatabase::new(Dialect::Sqlite, PLANT);
    let sandbox = plant(database.url(), EVENTS);
    let served = Served::start(&sandbox, "--standing q.rq --retain 40");
    let (events, high) = (sandbox.read("q.rq"), format!("{PREFIXES}{HIGH}"));
    let mut subscriber = served.subscribe("/queries/q/events", "");
    subscriber.news();
    let (mut random, mut next) = (fastrand::Rng::with_seed(5), [0; 4]);
    for until in (30..=600).step_by(30) {
        database.execute(&readings(&mut random, &mut next, until));
        subscriber.news();
        match until {
            210 => assert_eq!(served.put("high", &high).status, 201),
            390 => assert_eq!(served.ask("POST /reload", &[], "").status, 204),
            _ => {}
        }
    }
    let expected = recomputed(&served, &events);
    while subscriber.answers["q"] != expected {
        subscriber.event();
    }
    let kept = served.get("/queries/q").json()["solutions"].as_u64().unwrap() as usize;
    assert!(kept > 0 && kept * 3 < expected.len(), "{kept} of {}", expected.len());
    // Sensor 0 has been high since before the later query's horizon.
    let (all, mut recent) = (recomputed(&served, &high), counted(&served.get("/queries/high/answer").json()));
    recent.retain(|row, _| !row.ends_with("s0"));
    assert!(!recent.is_empty() && recent.keys().all(|row| all.contains_key(row)), "{recent:?}");

    assert_eq!(served.put("sites", &format!("{PREFIXES}SELECT * {{ ?s :site ?site }}")).status, 201);
    let refused = served.put("all", &format!("{PREFIXES}SELECT * {{ ?s a :Reporting }}"));
    assert!(refused.status == 400 && refused.body.contains("--retain"), "{}", refused.text());
}
