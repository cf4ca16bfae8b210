//! `init`, `validate` and the help.

use insta::assert_snapshot;
use ontide_tests::{DIALECTS, TestDatabase};

use crate::sandbox::Sandbox;

const PLANT: &str = "CREATE TABLE sites (id INTEGER PRIMARY KEY, site_name TEXT);
    CREATE TABLE pumps (id INTEGER PRIMARY KEY, site_id INTEGER REFERENCES sites (id));
    CREATE TABLE readings (pump_id INTEGER NOT NULL REFERENCES pumps (id), taken_at TIMESTAMP NOT NULL,
        pressure INTEGER, PRIMARY KEY (pump_id, taken_at));
    INSERT INTO sites VALUES (1, 'North');
    INSERT INTO pumps VALUES (7, 1);
    INSERT INTO readings VALUES (7, '2026-01-01 00:00:00', 1), (7, '2026-01-01 00:10:00', 5),
        (7, '2026-01-01 00:30:00', 9), (7, '2026-01-01 00:40:00', 2), (7, '2026-01-01 00:50:00', 8);";

#[test]
fn init_gives_a_working_project() {
    for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, PLANT)) {
        let sandbox = Sandbox::new();
        let summary = sandbox.ok(&format!("init {}", database.url()));
        let files = ["mapping.obda", "ontology.ttl", "rules.dmtl", "query.rq"].map(|name| sandbox.read(name));
        insta::allow_duplicates! { assert_snapshot!("init", format!("{summary}\n{}", files.join("\n"))); }
        assert_eq!(sandbox.run("validate"), (0, "no errors, no warnings\n".to_owned(), String::new()));
        let event = "http://example.org/pump/7,2026-01-01T00:10:00Z,2026-01-01T00:40:00Z";
        assert_eq!(sandbox.ok("query"), format!("x,begin,end\r\n{event}\r\n"));
    }
}

#[test]
fn init_reads_a_file_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("staff.csv", "Staff ID;Full name\n007;Ada\n008;Bob\n").write("query.rq", "mine");
    assert_snapshot!(sandbox.transcript(&["init staff.csv"]));
    assert_eq!((sandbox.files().len(), sandbox.read("query.rq").as_str()), (2, "mine"));
    std::fs::remove_file(sandbox.path("query.rq")).unwrap();
    sandbox.ok("init staff.csv");
    assert_eq!(sandbox.ok("query").replace("http://example.org/", ""), "x,value\r\nstaff/007,Ada\r\nstaff/008,Bob\r\n");
}

#[test]
fn validate_reports_every_fault_and_what_gives_nothing() {
    let sandbox = Sandbox::people();
    sandbox.mapping("column.obda", ":person/{id} :nick {nick} .", "SELECT id, nick FROM person");
    sandbox.mapping("empty.obda", ":person/{id} a :Old .", "SELECT id FROM person WHERE age > 200");
    sandbox.write("o.ttl", "<urn:a> <urn:b> .");
    sandbox.write("r.dmtl", "PREFIX : <http://example.org/>\n:A(?q) :- :age(?p, ?n) .\n:B(?p) :- :agee(?p, ?n) .\n");
    sandbox.write("q.rq", "SELECT * { ?s ?p }");
    let (status, summary, messages) =
        sandbox.run("validate -m mapping.obda -m column.obda -m empty.obda -t o.ttl -r r.dmtl -a gone.ttl -q q.rq");
    assert_eq!((status, summary.as_str()), (1, "5 errors, 3 warnings\n"), "{messages}");
    assert_snapshot!(messages);
}

#[test]
fn every_command_has_examples_and_is_completed() {
    let sandbox = Sandbox::new();
    let (help, completions) = (sandbox.ok("--help"), sandbox.ok("completions bash"));
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = lines.filter_map(|line| line.split_whitespace().next()).filter(|it| *it != "help").collect();
    assert!(commands.len() > 10, "{help}");
    for command in commands {
        assert!(sandbox.ok(&format!("{command} --help")).contains("Examples:"), "{command}");
        assert!(completions.contains(&format!("ontide,{command})")), "{command}");
    }
}

#[test]
fn colour_follows_the_environment() {
    let sandbox = Sandbox::new();
    let has_colour = |command: &mut std::process::Command| command.output().unwrap().stderr.contains(&0x1b);
    assert!(has_colour(sandbox.command("query").env_remove("NO_COLOR").env("CLICOLOR_FORCE", "1")));
    assert!(!has_colour(sandbox.command("query").env("CLICOLOR_FORCE", "1")));
}
