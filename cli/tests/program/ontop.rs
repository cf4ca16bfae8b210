//! The files, variables and commands that come from Ontop.

use std::io::Read;

use insta::assert_snapshot;
use ontide_core::sql::Dialect;
use ontide_tests::{DIALECTS, TestDatabase};

use crate::sandbox::Sandbox;

const AGES: &str = "PREFIX : <http://example.org/> SELECT ?name ?age { ?p :name ?name ; :age ?age }";
const PEOPLE: [&str; 3] = ["person/1 age \"36\"^^integer", "person/1 name \"Ada\"", "person/2 name \"Bob\""];

#[test]
fn variables_stand_in_for_flags() {
    let sandbox = Sandbox::people();
    sandbox.write("ontide.toml", "").write("url.txt", "jdbc:sqlite:data.db\n");
    let run = |flags: &str, more: &[(&str, &str)]| {
        let mut command = sandbox.command(&format!("query -q names.rq {flags}"));
        command.envs([("ONTOP_MAPPING_FILE", "mapping.obda"), ("ONTOP_DB_URL_FILE", "url.txt")]);
        let output = command.envs(more.iter().copied()).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_eq!(run("", &[]), "name\r\nAda\r\nBob\r\n");
    sandbox.mapping("other.obda", ":p :name \"Cy\" .", "SELECT 1 AS one");
    assert_eq!(run("-m other.obda", &[]), "name\r\nCy\r\n");
    assert!(run("", &[("ONTOP_DB_URL", "x")]).contains("ONTOP_DB_URL and ONTOP_DB_URL_FILE are both set"));
}

#[test]
fn a_declared_key_saves_a_join() {
    let sandbox = Sandbox::people();
    sandbox.sql("CREATE TABLE loose AS SELECT * FROM person");
    sandbox.mapping("mapping.obda", ":person/{id} :name {name} ; :age {age} .", "SELECT * FROM loose");
    sandbox.write("names.rq", AGES);
    let scans = |flags: &str| sandbox.ok(&format!("translate {flags}")).matches("loose").count();
    sandbox.write("keys.txt", "# A comment\nloose:id\n");
    assert!(scans("-c keys.txt") < scans(""));
    assert_eq!(sandbox.ok("query -c keys.txt"), "name,age\r\nAda,36\r\n");
    sandbox.write("keys.txt", "loose\nloose:di\n");
    assert_snapshot!(sandbox.run("query -c keys.txt").2);
}

#[test]
fn each_kind_of_lens() {
    let lenses = r#"{"relations": [
      {"name": ["lenses", "adult"], "type": "BasicLens", "baseRelation": ["person"], "filterExpression": "age >= 18",
       "columns": {"added": [{"name": "loud", "expression": "UPPER(name)"}], "hidden": ["name"]},
       "uniqueConstraints": {"added": [{"name": "k", "determinants": ["id"]}]}},
      {"name": ["lenses", "owner"], "type": "JoinLens", "filterExpression": "p_id = t_owner",
       "join": {"relations": [["person"], ["pet"]], "columnPrefixes": ["p_", "t_"]}},
      {"name": ["lenses", "young"], "type": "SQLLens", "query": "SELECT id FROM person WHERE age < 18"},
      {"name": ["lenses", "none"], "type": "SQLLens", "query": "SELECT id FROM person WHERE age IS NULL"},
      {"name": ["lenses", "other"], "type": "UnionLens", "provenanceColumn": "origin",
       "unionRelations": [["lenses", "young"], ["lenses", "none"]]},
      {"name": ["lenses", "trick"], "type": "FlattenLens", "baseRelation": ["pet"],
       "flattenedColumn": {"name": "tricks", "datatype": "json"},
       "columns": {"kept": ["owner"], "new": "trick", "position": "place"}}]}"#;
    let script = "CREATE TABLE person (id INT PRIMARY KEY, name TEXT, age INT);
        CREATE TABLE pet (owner INT, kind TEXT, tricks JSON);
        INSERT INTO person VALUES (1, 'Ada', 36), (2, 'Bob', NULL), (3, 'Cy', 7);
        INSERT INTO pet VALUES (3, 'dog', '[4, 5]')";
    let sandbox = Sandbox::new();
    sandbox.write("l.json", lenses);
    for database in DIALECTS.map(|dialect| TestDatabase::new(dialect, script)) {
        let graph = |lens: &str, target: &str| {
            sandbox.mapping("m.obda", target, &format!("SELECT * FROM lenses.{lens}"));
            sandbox.graph(&format!("-m m.obda -l l.json --db-url {}", database.url()))
        };
        assert_eq!(graph("adult", ":p{id} :is {loud} ."), ["p1 is \"ADA\""]);
        assert_eq!(graph("owner", ":{p_name} :has :{t_kind} ."), ["Cy has dog"]);
        assert_eq!(graph("other", ":p{id} :in :{origin} ."), ["p2 in lenses.none", "p3 in lenses.young"]);
        assert_eq!(graph("trick", ":p{owner} :n{place} :t{trick} ."), ["p3 n1 t4", "p3 n2 t5"]);
    }
}

#[test]
fn sparql_rules_build_on_each_other() {
    let sandbox = Sandbox::people();
    let rule = |text: &str| format!("'''PREFIX : <http://example.org/>\n{text}'''");
    let adult = rule("INSERT { ?p a :Adult } WHERE { ?p :age ?age FILTER (?age > 17) }");
    let votes = rule("INSERT { ?p :title ?t } WHERE { ?p a :Adult ; :name ?n BIND (CONCAT('Dr ', ?n) AS ?t) }");
    sandbox.write("r.toml", format!("rules = [{votes}, {adult}]"));
    let mut derived = sandbox.graph("--sparql-rules r.toml");
    derived.retain(|triple| !PEOPLE.contains(&triple.as_str()));
    assert_eq!(derived, ["person/1 a Adult", "person/1 title \"Dr Ada\""]);
    sandbox.write("r.toml", format!("rules = [{adult},\n{}]", rule("INSERT { ?p :age 1 } WHERE { ?p a :Adult }")));
    assert_snapshot!(sandbox.transcript(&["materialize --sparql-rules r.toml"]));
}

#[test]
fn metadata_takes_the_place_of_the_database_in_translating() {
    let script = "CREATE TABLE team (id INT PRIMARY KEY);
        CREATE TABLE person (id INT PRIMARY KEY, name TEXT NOT NULL, age INT, team INT REFERENCES team)";
    let (sandbox, database) = (Sandbox::people(), TestDatabase::new(Dialect::Postgres, script));
    sandbox.write("ontide.toml", "mapping = 'mapping.obda'\nquery = 'names.rq'");
    sandbox.write("names.rq", AGES);
    sandbox.ok(&format!("extract-db-metadata --db-url {} -o db.json", database.url()));
    assert_eq!(sandbox.ok("translate -d db.json"), sandbox.ok(&format!("translate --db-url {}", database.url())));
    let file: serde_json::Value = serde_json::from_str(&sandbox.read("db.json")).unwrap();
    let person = file["relations"].as_array().unwrap().iter().find(|it| it["name"][0] == "\"person\"").unwrap();
    assert_eq!(person["foreignKeys"][0]["to"]["relation"][0], "\"team\"");
}

#[test]
fn bootstrap_writes_the_direct_mapping() {
    let sandbox = Sandbox::new();
    sandbox.sql(
        "CREATE TABLE team (id INTEGER PRIMARY KEY);
         CREATE TABLE \"a b\" (x TEXT NOT NULL, y INTEGER NOT NULL, team INTEGER REFERENCES team, PRIMARY KEY (x, y));
         INSERT INTO team VALUES (1); INSERT INTO \"a b\" VALUES ('p/q', 2, 1)",
    );
    sandbox.ok("bootstrap -b http://example.org -m m.obda -t o.owl --db-url sqlite:data.db");
    let row = |rest: &str| format!("a%20b/x=p%2Fq;y=2 {rest}");
    let expected = [
        row("a a%20b"),
        row("a%20b#ref-team team/id=1"),
        row("a%20b#team \"1\"^^integer"),
        row("a%20b#x \"p/q\""),
        row("a%20b#y \"2\"^^integer"),
        "team/id=1 a team".to_owned(),
        "team/id=1 team#id \"1\"^^integer".to_owned(),
    ];
    assert_eq!(sandbox.graph("-m m.obda -t o.owl --db-url sqlite:data.db"), expected);
}

#[test]
fn a_converted_mapping_gives_the_same_graph() {
    let sandbox = Sandbox::people();
    sandbox.ok("mapping to-r2rml -i mapping.obda");
    sandbox.ok("mapping pretty-r2rml -i mapping.ttl -o pretty.ttl");
    sandbox.ok("mapping to-obda -i pretty.ttl");
    let source = "[SourceDeclaration]\nsourceUri x\nconnectionUrl jdbc:sqlite:data.db\nusername\npassword\n\n[MappingD";
    sandbox.write("old.obda", sandbox.read("mapping.obda").replace("[MappingD", source));
    sandbox.ok("mapping v1-to-v3 -m old.obda -o new.obda");
    for flags in ["-m mapping.ttl", "-m pretty.ttl", "-m pretty.obda", "-m new.obda -p new.properties"] {
        assert_eq!(sandbox.graph(flags), PEOPLE, "{flags}");
    }
    let (status, _, messages) = sandbox.run("mapping to-obda -i mapping.ttl");
    assert!(status == 1 && messages.contains("mapping.obda already exists"), "{messages}");
}

#[test]
fn materialize_splits_and_compresses() {
    let sandbox = Sandbox::people();
    sandbox.ok("materialize -f ntriples --separate-files --no-streaming -o parts");
    assert_eq!(sandbox.read("parts/http___example_org_nameP_0.nt").lines().count(), 2);
    assert_eq!(sandbox.read("parts/http___example_org_ageP_0.nt").lines().count(), 1);
    sandbox.ok("materialize -f turtle --compression gzip -o graph");
    assert_eq!(Sandbox::new().graph(&format!("-a {}", sandbox.path("graph.ttl.gz").display())), PEOPLE);
    sandbox.ok("materialize -f ntriples --compression zip -o graph");
    assert_eq!(unzipped(&sandbox, "graph.nt.zip", "graph.nt"), sandbox.ok("materialize -f ntriples"));
}

#[test]
fn a_workbook_holds_no_formula() {
    let sandbox = Sandbox::people();
    sandbox.sql("UPDATE person SET name = '=1+1<' WHERE id = 1");
    sandbox.write("names.rq", AGES).ok("query -o answer.xlsx");
    let sheet = unzipped(&sandbox, "answer.xlsx", "xl/sheet.xml");
    let row = r#"<row><c t="inlineStr"><is><t xml:space="preserve">=1+1&#60;</t></is></c><c><v>36</v></c></row>"#;
    assert!(sheet.contains(row), "{sheet}");
}

fn unzipped(sandbox: &Sandbox, archive: &str, entry: &str) -> String {
    let mut archive = zip::ZipArchive::new(std::fs::File::open(sandbox.path(archive)).unwrap()).unwrap();
    let mut text = String::new();
    archive.by_name(entry).unwrap().read_to_string(&mut text).unwrap();
    text
}
