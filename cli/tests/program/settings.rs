//! `ontide.toml`, properties files and encodings.

use insta::assert_snapshot;

use crate::sandbox::Sandbox;

const NAMES: &str = "name\r\nAda\r\nBob\r\n";

#[test]
fn paths_are_relative_to_the_configuration() {
    let (project, elsewhere) = (Sandbox::people(), Sandbox::new());
    assert_eq!(elsewhere.ok(&format!("query --config {}", project.path("ontide.toml").display())), NAMES);
}

#[test]
fn flags_come_before_properties_and_those_before_the_configuration() {
    let sandbox = Sandbox::people();
    std::fs::copy(sandbox.path("data.db"), sandbox.path("other.db")).unwrap();
    sandbox.sql("DELETE FROM person WHERE id = 2");
    sandbox.write("p.properties", "jdbc.url = jdbc\\:sqlite\\:other.db\njdbc.driver=org.sqlite.JDBC\n");
    assert_eq!(sandbox.ok("query"), "name\r\nAda\r\n");
    assert_eq!(sandbox.ok("query -p p.properties"), NAMES);
    assert_eq!(sandbox.ok("query -p p.properties --db-url sqlite:data.db"), "name\r\nAda\r\n");
}

#[test]
fn the_query_may_come_on_standard_input() {
    let sandbox = Sandbox::people();
    let query = std::fs::File::open(sandbox.path("names.rq")).unwrap();
    assert_eq!(sandbox.command("query -q -").stdin(query).output().unwrap().stdout, NAMES.as_bytes());
}

#[test]
fn files_saved_on_windows_give_the_same_answer() {
    let encodings: [fn(&str) -> Vec<u8>; 2] =
        [|text| text.into(), |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()];
    for encode in encodings {
        let sandbox = Sandbox::people();
        for name in ["ontide.toml", "mapping.obda", "names.rq"] {
            sandbox.write(name, encode(&format!("\u{feff}{}", sandbox.read(name).replace('\n', "\r\n"))));
        }
        assert_eq!(sandbox.ok("query"), NAMES);
    }
}

#[test]
fn faults_have_a_place_and_show_no_password() {
    let sandbox = Sandbox::new();
    let files = [
        ("key.toml", "version = 1\nmapings = ['a.obda']\n"),
        ("version.toml", "new-key = 1\nversion = 2\n"),
        ("type.toml", "mapping = [1]\n"),
        ("choice.toml", "equality = 'sameas'\n"),
        ("secret.toml", "db-password = \"hunter2\n"),
        ("url.toml", "db_url = 'postgres://me:hunter2@localhost/db'\n"),
        ("flag.properties", "ontop.sameAs=yes\n"),
        ("secret.properties", "jdbc.password=hunter2\\u12\n"),
        ("script.properties", "jdbc.initScript=SET ROLE x\n"),
    ];
    let commands = files.map(|(name, text)| {
        sandbox.write(name, text);
        format!("query {} {name}", if name.ends_with("toml") { "--config" } else { "-p" })
    });
    let transcript = sandbox.transcript(&commands.each_ref().map(String::as_str));
    assert!(!transcript.contains("hunter"));
    assert_snapshot!(transcript);
}

#[test]
fn libpq_s_variables_fill_in_the_url() {
    use ontide_core::sql::Dialect;

    let script = "CREATE SCHEMA plant; CREATE TABLE plant.t (n int); INSERT INTO plant.t VALUES (4711)";
    let database = ontide_tests::TestDatabase::new(Dialect::Postgres, script);
    let (server, name) = database.url().split('?').next().unwrap().rsplit_once('/').unwrap();
    let sandbox = Sandbox::new();
    sandbox.mapping("m.obda", "<urn:a> <urn:p> {n} .", "SELECT n FROM t");
    sandbox.write("q.rq", "SELECT ?n { ?s ?p ?n }");
    let run = |mode: &str| {
        let mut command = sandbox.command(&format!("query -m m.obda -q q.rq --db-url {server}"));
        command.envs([("PGDATABASE", name), ("PGOPTIONS", "-c search_path=plant"), ("PGSSLMODE", mode)]);
        let output = command.output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert!(run("prefer").contains("4711"), "{}", run("prefer"));
    assert!(!run("verify-full").contains("4711"));
}
