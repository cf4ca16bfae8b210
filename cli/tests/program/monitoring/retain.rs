//! `--retain`.

use insta::assert_snapshot;
use ontide::{Monitor, Settings};
use ontide_core::Document;
use ontide_tests::{DIALECTS, TestDatabase};

use super::{EVENTS, HIGH, PLANT, PREFIXES, batch, changes, converge, plant, table};
use crate::sandbox::Sandbox;

/// Sensor 0 is always high and sensor 1 turns low for good, so their events outlast any span. Readings are up to 12
/// apart, further than the rules look back.
pub fn readings(random: &mut fastrand::Rng, next: &mut [i64; 4], until: i64) -> String {
    let mut sql = String::from("BEGIN;");
    while let Some((sensor, at)) = next.iter_mut().enumerate().filter(|(_, at)| **at < until).min_by_key(|(_, at)| **at)
    {
        let level = [9, if *at < 50 { 9 } else { 0 }, random.i64(0..10), random.i64(3..10)][sensor];
        sql += &format!("INSERT INTO reading VALUES ({sensor}, {at}, {level});");
        *at += if random.u8(..8) == 0 { 12 } else { 1 };
    }
    sql + "COMMIT"
}

#[test]
fn forgetting_changes_no_event_even_across_restarts() {
    for (seed, dialect) in (1..).zip(DIALECTS) {
        let database = TestDatabase::new(dialect, PLANT);
        let (sandbox, sink) = (plant(database.url(), EVENTS), TestDatabase::new(dialect, ""));
        let command = format!("monitor --retain 40 --sink {} --sink-table events", sink.url());
        let (mut random, mut next) = (fastrand::Rng::with_seed(seed), [0; 4]);
        let mut monitor = sandbox.start(&command);
        batch(&monitor);
        for until in (30..=1500).step_by(30) {
            database.execute(&readings(&mut random, &mut next, until));
            if random.u8(..6) == 0 {
                let messages = monitor.kill();
                assert!(!messages.contains("too late") && !messages.contains("error"), "{messages}");
                monitor = sandbox.start(&command);
            }
            batch(&monitor);
        }
        let events = converge(&sandbox, sink.url());
        assert!(events.len() > 100 && events.iter().any(|event| event.contains("s0,north,alarm,3,")), "{events:?}");

        // Nor does it matter that the owner then deletes what is old.
        drop(monitor);
        database.execute("DELETE FROM reading WHERE at < 1100");
        batch(&sandbox.start(&command));
        assert_eq!(table(sink.url(), "events").unwrap(), events);
    }
}

#[test]
fn the_answer_in_memory_stays_small() {
    let database = TestDatabase::new(DIALECTS[1], PLANT);
    let sandbox = plant(database.url(), EVENTS);
    let mut settings = Settings::from_config(&sandbox.path("ontide.toml")).unwrap();
    settings.monitoring.retain = Some(40_000_000);
    let mut monitor = Monitor::start(&settings, &Document::new("q.rq", &sandbox.read("q.rq")), 1).unwrap();
    let (mut random, mut next, mut delivered) = (fastrand::Rng::with_seed(3), [0; 4], 0);
    for until in (50..=4000).step_by(50) {
        database.execute(&readings(&mut random, &mut next, until));
        delivered = monitor.poll().unwrap().unwrap().solutions;
        assert!(monitor.answer().count() < 150);
    }
    assert_eq!(delivered as usize, sandbox.ok("query").lines().count() - 1);
    assert!(delivered > 400, "{delivered}");
}

#[test]
fn a_far_future_reading_is_not_the_present_and_a_late_one_is_counted() {
    for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, PLANT)) {
        let sandbox = plant(database.url(), HIGH);
        let rows: Vec<_> = (0..1000).map(|at| format!("(0, {at}, {})", if at < 990 { 9 } else { 0 })).collect();
        database.execute(&format!("INSERT INTO reading VALUES {}, (1, 5, 9), (3, 9000000, 0)", rows.join(",")));
        let monitor = sandbox.start("monitor --retain 100");
        assert_eq!(changes(&monitor), ["1 s0 773 990"]);
        database.execute("INSERT INTO reading VALUES (3, 9000001, 0)");
        batch(&monitor);
        // The last reading of sensor 1 is long forgotten by its age, yet it holds until this one.
        database.execute("INSERT INTO reading VALUES (1, 1000, 0), (2, 950, 9), (2, 960, 0)");
        assert_eq!(changes(&monitor), ["1 s1 773 1000", "1 s2 950 960"]);
        database.execute("INSERT INTO reading VALUES (2, 7, 9)");
        let (lines, progress) = batch(&monitor);
        assert_eq!((lines.len(), &progress["late"]), (0, &1.into()));
        let messages = monitor.kill();
        assert!(messages.contains("1 change to readings came too late"), "{messages}");
        assert!(messages.contains("began before the retained history"), "{messages}");
    }
}

#[test]
fn what_no_span_serves_is_refused() {
    let database = TestDatabase::new(DIALECTS[1], PLANT);
    let sandbox = plant(database.url(), EVENTS);
    let queries = [
        HIGH.replace(":High", ":Ever"),
        HIGH.replace(":High", ":Latched"),
        HIGH.replace("a :High", ":level ?v"),
        HIGH.replace("{ GRAPH", "{ ?s a :Alarm GRAPH"),
        HIGH.replace("{ GRAPH", "{ ?s a :Reporting GRAPH"),
        HIGH.replace("?end }", "?end FILTER (?end - ?begin > 5) }"),
        HIGH.replace("?end }", "?end } LIMIT 5"),
        HIGH.replace("GRAPH ?g { ?s a :High }", "{ GRAPH ?g { ?s a :High } } UNION { GRAPH ?g { ?s a :Alarm } }"),
        "SELECT ?s { ?s a :High }".to_owned(),
    ];
    let mut transcript = sandbox.transcript(&["monitor --retain 9", "monitor --retain soon"]);
    for query in queries {
        sandbox.write("q.rq", format!("{PREFIXES}{query}"));
        transcript += &format!("\n{query}\n{}", sandbox.transcript(&["monitor --retain 1h"]));
    }
    assert_snapshot!(transcript);
}

#[test]
fn the_turbines_need_their_rules_reach() {
    let sandbox = Sandbox::example("turbines");
    let database = TestDatabase::new(DIALECTS[0], &(sandbox.read("schema.sql") + &sandbox.read("data.sql")));
    let command = format!("monitor -q purging.rq --db-url {} --retain", database.url());
    let (_, _, messages) = sandbox.run(&format!("{command} 10m"));
    // 610 s, then 2 min, then 1 min.
    assert!(messages.contains("look 13m10s back and 0s ahead"), "{messages}");

    let query = sandbox.read("purging.rq").replace("?end WHERE", "?end ?length WHERE");
    sandbox.write("purging.rq", query.replace("ot:end ?end", "ot:end ?end ; ot:duration ?length"));
    let retained = batch(&sandbox.start(&format!("{command} 1d"))).0;
    assert_eq!((retained.len(), &retained[0]["bindings"]["length"]["value"]), (2, &"PT6M40S".into()));
    assert_eq!(retained, batch(&sandbox.start(command.trim_end_matches("--retain"))).0);
}
