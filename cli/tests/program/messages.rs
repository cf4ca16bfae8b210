//! What bad input and wrong usage are told.

use insta::assert_snapshot;

use crate::sandbox::Sandbox;

#[test]
fn what_is_not_built_is_refused_by_name() {
    let commands = ["serve --contexts contexts.json", "query --db-url duckdb:plant.duckdb"];
    assert_snapshot!(Sandbox::people().transcript(&commands));
}

#[test]
fn wrong_usage() {
    assert_snapshot!(Sandbox::new().transcript(&[
        "qeury",
        "query",
        "materialize",
        "materialize -f csv",
        "monitor --workers 0"
    ]));
}

#[test]
fn files_that_cannot_be_used() {
    let sandbox = Sandbox::people();
    sandbox.write("latin.rq", b"# one\n# caf\xe9\nASK {}");
    let commands =
        ["query -m maping.obda", "query -q latin.rq", "query -o nowhere/answer.csv", "query --db-url sqlite:none.db"];
    assert_snapshot!(sandbox.transcript(&commands));
    assert!(!sandbox.path("none.db").exists());
}

#[test]
fn a_mapping_needs_tables() {
    let sandbox = Sandbox::people();
    sandbox.write("ontide.toml", "");
    assert_snapshot!(sandbox.transcript(&["translate -m mapping.obda -q names.rq"]));
}

#[test]
fn faults_in_the_inputs_have_a_place() {
    let sandbox = Sandbox::people();
    sandbox.mapping("column.obda", ":person/{id} :name {name} .", "SELECT id, nmae FROM person");
    sandbox.write("unsafe.dmtl", "PREFIX : <http://example.org/>\n:Adult(?q) :- :age(?p, ?n), ?n >= 18 .\n");
    assert_snapshot!(sandbox.transcript(&["query -m column.obda", "query -r unsafe.dmtl"]));
}

#[test]
fn an_empty_answer_has_its_reason_on_standard_error() {
    let sandbox = Sandbox::people();
    sandbox.write("q.rq", "SELECT ?n { ?p <http://example.org/nmae> ?n }");
    let (status, answer, messages) = sandbox.run("query -q q.rq");
    assert_eq!((status, answer.as_str()), (0, "n\r\n"));
    assert!(
        messages.starts_with("note: ") && messages.contains("nmae") && messages.contains("did you mean"),
        "{messages}"
    );
}

#[test]
fn a_monitor_refuses_what_it_cannot_keep_current() {
    let sandbox = Sandbox::people();
    for function in ["NOW", "RAND", "STRUUID"] {
        sandbox.write(&format!("{function}.rq"), format!("SELECT ({function}() AS ?x) {{ ?s ?p ?o }}"));
    }
    sandbox.write("ask.rq", "ASK { ?s ?p ?o }");
    assert_snapshot!(sandbox.transcript(&[
        "monitor -q NOW.rq",
        "monitor -q RAND.rq",
        "monitor -q STRUUID.rq",
        "monitor -q ask.rq"
    ]));
}
