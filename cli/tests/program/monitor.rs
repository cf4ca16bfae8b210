//! `ontide monitor` while its database changes.

use insta::assert_snapshot;
use ontide_tests::{DIALECTS, TestDatabase};
use serde_json::Value as Json;

use crate::sandbox::{PERSON, Running, Sandbox};

/// The next batch's changes, sorted, with the values cut to their last part and in the order of the variables' names.
pub fn batch(monitor: &Running) -> Vec<String> {
    let lines = std::iter::repeat_with(|| serde_json::from_str::<Json>(&monitor.line()).unwrap());
    let change = |line: Json| {
        let values = line["bindings"].as_object().unwrap().values().map(|term| term["value"].as_str().unwrap());
        let values: Vec<_> = values.filter_map(|value| value.rsplit(['/', '#']).next()).collect();
        format!("{:+} {}", line["diff"].as_i64().unwrap(), values.join(" ").replace("2026-01-05T", ""))
    };
    let mut changes: Vec<_> = lines.take_while(|line| line.get("progress").is_none()).map(change).collect();
    changes.sort();
    changes
}

#[test]
fn prints_json_lines_or_text() {
    let sandbox = Sandbox::people();
    sandbox.write("q.rq", "SELECT ?p ?age (STRLANG('\"hi\"', 'en') AS ?word) { ?p <http://example.org/age> ?age }");
    let monitors = [sandbox.start("monitor -q q.rq"), sandbox.start("monitor -q q.rq -f text")];
    let mut lines = monitors.each_ref().map(|monitor| vec![monitor.line(), monitor.line()]);
    sandbox.sql("UPDATE person SET age = 37 WHERE id = 1");
    for (lines, monitor) in lines.iter_mut().zip(&monitors) {
        lines.extend([monitor.line(), monitor.line(), monitor.line()]);
    }
    assert_snapshot!(lines.concat().join("\n"));
}

#[test]
fn follows_inserts_updates_and_deletes() {
    let sandbox = Sandbox::people();
    for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, PERSON)) {
        let monitor = sandbox.start(&format!("monitor --db-url {}", database.url()));
        assert_eq!(batch(&monitor), [""; 0]);
        let check = |sql, expected: &[&str]| {
            database.execute(&format!("BEGIN; {sql}; COMMIT"));
            assert_eq!(batch(&monitor), expected, "{sql}");
        };
        check("INSERT INTO person VALUES (1, 'Ada', 1), (2, 'Ada', 2), (3, 'Bob', 3)", &["+1 Bob", "+2 Ada"]);
        check("UPDATE person SET name = 'Cy' WHERE id = 2", &["+1 Cy", "-1 Ada"]);
        check("DELETE FROM person WHERE id = 1; INSERT INTO person VALUES (4, 'Ada', 4), (5, 'Di', 5)", &["+1 Di"]);
        check("DELETE FROM person", &["-1 Ada", "-1 Bob", "-1 Cy", "-1 Di"]);
    }
}

#[test]
fn follows_late_readings_and_the_master_table() {
    for workers in [1, 2] {
        let sandbox = Sandbox::example("turbines");
        let script = sandbox.read("schema.sql") + &sandbox.read("data.sql");
        for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, &script)) {
            let monitor =
                sandbox.start(&format!("monitor -q purging.rq --workers {workers} --db-url {}", database.url()));
            assert_eq!(batch(&monitor), ["+1 08:08:10Z 08:14:50Z tb01", "+1 08:48:10Z 08:54:50Z tb01"]);
            let check = |sql, expected: &[&str]| {
                database.execute(&format!("BEGIN; {sql}; COMMIT"));
                assert_eq!(batch(&monitor), expected, "{sql}");
            };
            check(
                "INSERT INTO flame_log VALUES ('GT01.FLAME', '2026-01-05 08:10:00', 0)",
                &["+1 08:08:10Z 08:10:00Z tb01", "-1 08:08:10Z 08:14:50Z tb01"],
            );
            check("DELETE FROM speed_log WHERE read_at > '2026-01-05 08:41:00'", &["-1 08:48:10Z 08:54:50Z tb01"]);
            check("UPDATE sensor_master SET tag = 'SPARE' WHERE sensor_id = 's012'", &["-1 08:08:10Z 08:10:00Z tb01"]);
            check(
                "DELETE FROM sensor_master WHERE sensor_id = 's012'; INSERT INTO sensor_master VALUES ('new', 4012, 'GT01.FLAME')",
                &["+1 08:08:10Z 08:10:00Z tb01"],
            );
        }
    }
}

#[test]
fn warns_of_an_opaque_source_and_follows_it() {
    let sandbox = Sandbox::people();
    sandbox.mapping(
        "mapping.obda",
        ":person/{id} :name {shown}^^xsd:string .",
        "SELECT id, printf('%s!', name) AS shown FROM person",
    );
    let monitor = sandbox.start("monitor");
    assert_eq!(batch(&monitor), ["+1 Ada!", "+1 Bob!"]);
    sandbox.sql("DELETE FROM person WHERE id = 2");
    assert_eq!(batch(&monitor), ["-1 Bob!"]);
    let messages = monitor.kill();
    assert!(messages.contains("warning: this source is opaque") && messages.contains("printf"), "{messages}");
}
