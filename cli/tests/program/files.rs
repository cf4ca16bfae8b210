//! Files as sources, and inputs as people save them.

use std::fs;
use std::io::Write;

use crate::sandbox::{Running, Sandbox};

/// The people's project on a file.
fn people(name: &str, content: &str) -> Sandbox {
    let sandbox = Sandbox::people();
    sandbox.write(name, content);
    sandbox.write("ontide.toml", format!("mapping = 'mapping.obda'\nquery = 'names.rq'\ndb-url = '{name}'\n"));
    sandbox
}

/// The next batch that has changes, as sorted lines of text.
fn changes(monitor: &Running) -> Vec<String> {
    let lines = std::iter::repeat_with(|| serde_json::from_str::<serde_json::Value>(&monitor.line()).unwrap());
    let is_progress = |line: &serde_json::Value| line.get("progress").is_some();
    let batch = lines.skip_while(is_progress).take_while(|line| !is_progress(line));
    let mut changes: Vec<_> =
        batch.map(|line| format!("{} {}", line["diff"], line["bindings"]["name"]["value"])).collect();
    changes.sort();
    changes
}

#[test]
fn a_file_is_a_database_wherever_the_project_is_run_from() {
    let sandbox = people("person.csv", "People\n\nID;Name;Age\n2;Bob;NA\n1;Ada;36,5\n");
    fs::create_dir(sandbox.path("below")).unwrap();
    let output = sandbox.command("query --config ../ontide.toml").current_dir(sandbox.path("below")).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "name\r\nAda\r\nBob\r\n");
}

#[test]
fn mappings_reach_into_json() {
    let sandbox = people("person.json", r#"[{"id": 1, "home": {"names": ["Ada", "Augusta"]}}, {"id": 2}]"#);
    let source = "SELECT person.id, item.value AS name FROM person, json_each(home -> 'names') AS item";
    sandbox.mapping("mapping.obda", ":person/{id} :name {name} .", source);
    assert_eq!(sandbox.ok("query"), "name\r\nAda\r\nAugusta\r\n");
}

#[test]
fn a_column_in_doubt_stops_only_the_mappings_that_name_it() {
    let sandbox = people("person.csv", "id,name,age,born\n1,Ada,1,03/04/2021\n2,Bob,2,\nx y,Cy,3,\n");
    // An integer could not give this IRI, so no statement would ever read the column.
    sandbox.write("names.rq", "SELECT ?name { <http://example.org/person/x%20y> <http://example.org/name> ?name }");
    for flags in ["", "--source person=person.csv --db-url sqlite::memory:"] {
        let (status, _, messages) = sandbox.run(&format!("query {flags}"));
        assert!(status == 1 && messages.contains("line 4: column `id` has `x y`"), "{messages}");
    }
    assert_eq!(sandbox.ok("query --db-url person.csv?types=id:text"), "name\r\nCy\r\n");
}

#[test]
fn a_monitor_follows_a_file_through_half_a_row_a_new_type_and_a_replacement() {
    let sandbox = people("person.csv", "id,name,age\n1,Ada,36\n2,B");
    let append = |text: &str| {
        let mut file = fs::OpenOptions::new().append(true).open(sandbox.path("person.csv")).unwrap();
        file.write_all(text.as_bytes()).unwrap();
    };
    let monitor = sandbox.start("monitor");
    assert_eq!(changes(&monitor), [r#"1 "Ada""#]);
    append("ob,2\n3,Cy,3");
    assert_eq!(changes(&monitor), [r#"1 "Bob""#]);
    append(".5\n");
    assert_eq!(changes(&monitor), [r#"1 "Cy""#]);
    fs::remove_file(sandbox.path("person.csv")).unwrap();
    sandbox.write("new.csv", "name,id,age\nAda,1,\nDi,4,\n");
    fs::rename(sandbox.path("new.csv"), sandbox.path("person.csv")).unwrap();
    assert_eq!(changes(&monitor), [r#"-1 "Bob""#, r#"-1 "Cy""#, r#"1 "Di""#]);
    let messages = monitor.kill();
    assert!(messages.contains("no line end yet") && messages.contains("`age` has another type"), "{messages}");
}

#[test]
fn tables_of_facts_are_read_as_spreadsheets_save_them() {
    let sandbox = Sandbox::new();
    sandbox.write("rules.dmtl", "# With the line ends of an old Mac\rHot(X) :- level(X,V), V > 20\r");
    let run = |table: &str| sandbox.write("level.csv", table).run("reason -r rules.dmtl -a level.csv --show Hot");
    for table in [
        "sensor;value;begin;end\ns1;30;1;2\n",
        "s1\t30\t1\t2\n",
        "# Made today\nLevels,,,\n\nsensor,value,begin,end,\n  \ns1,30,1,2,\n,,,\n",
    ] {
        assert_eq!(run(table), (0, "Hot(s1)@[1,2]\n".into(), String::new()), "{table}");
    }
    for (table, message) in [
        ("sensor;value;begin;end\ns1;30,5;1;2\n", "write `30,5` with a full stop"),
        ("sensor,value,note,begin,end\ns1,30,ok,1,2\n", "its facts have 3 arguments, not 2"),
        ("", "level.csv is empty"),
    ] {
        let (_, _, messages) = run(table);
        assert!(messages.contains(message), "{messages}");
    }
}

#[test]
fn what_cannot_be_seen_in_a_file_is_named() {
    let sandbox = Sandbox::people();
    for (config, message) in
        [("version =\u{a0}1\n", "a no-break space"), ("version = '1'\n", "a number, without quotes")]
    {
        let (_, _, messages) = sandbox.write("ontide.toml", config).run("query");
        assert!(messages.contains(message), "{messages}");
    }
}
