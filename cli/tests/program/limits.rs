//! Outsized inputs, under a cap on memory and on processor time: each is compiled or refused by name.

use std::process::Command;

use crate::sandbox::Sandbox;

const PREFIXES: &str = "PREFIX : <http://example.org/> PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n";
const RDF: &str = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://example.org/">"#;

/// The part so many times, with `#` for its number and `§` for the next.
fn times(count: usize, part: &str) -> String {
    (0..count).map(|n| part.replace('#', &n.to_string()).replace('§', &(n + 1).to_string())).collect()
}

/// The exit status and the first line of the messages.
fn check(files: &[(&str, String)], source: &str, template: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("schema.sql", "CREATE TABLE t (a INTEGER PRIMARY KEY, b INTEGER, c TEXT)");
    sandbox.mapping("mapping.obda", &format!(":x{template} a :C0 ; :p0 :x{{b}} ; :c {{c}} ."), source);
    sandbox.write("-q", format!("{PREFIXES} SELECT * {{ ?x a :C0 }}"));
    let mut line =
        "ulimit -d 2000000; ulimit -t 60; exec \"$0\" translate --schema schema.sql -m mapping.obda -q ./-q".to_owned();
    for (flag, text) in files {
        sandbox.write(flag, if text.starts_with(['<', '{']) { text.clone() } else { format!("{PREFIXES}{text}") });
        line += &if *flag == "-q" { String::new() } else { format!(" {flag} ./{flag}") };
    }
    let mut shell = Command::new("sh");
    shell.args(["-c", &line, env!("CARGO_BIN_EXE_ontide")]).current_dir(sandbox.path("")).env("NO_COLOR", "1");
    let output = shell.output().unwrap();
    let status = output.status.code().expect("the program stays within the caps");
    format!("[{status}] {}", String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or_default())
}

fn report(cases: impl IntoIterator<Item = (&'static str, Vec<(&'static str, String)>)>) -> String {
    cases
        .into_iter()
        .map(|(name, files)| format!("{name}: {}\n", check(&files, "SELECT * FROM t", "{a}").trim()))
        .collect()
}

#[test]
fn ontologies() {
    let xml = |entities: String, value: String| {
        format!("<!DOCTYPE r [{entities}]>{RDF}<rdf:Description><e:p>{value}</e:p></rdf:Description></rdf:RDF>")
    };
    let nested = "<!ENTITY a0 \"x\">".to_owned() + &times(12, &format!("<!ENTITY a§ \"{}\">", "&a#;".repeat(10)));
    let cases = [
        ("nested entities", xml(nested, "&a12;".into())),
        ("a long entity, often", xml(format!("<!ENTITY a \"{}\">", "x".repeat(100_000)), "&a;".repeat(100_000))),
        ("a short entity, often", xml("<!ENTITY a \"http://example.org/\">".into(), "&a;".repeat(100_000))),
        ("deep XML", format!("{RDF}{}{}</rdf:RDF>", times(9000, "<e:A><e:p>"), times(9000, "</e:p></e:A>"))),
        ("deep Turtle", format!(":a :p {}:b{} .", times(9000, "[ :p "), times(9000, "]"))),
        ("deep JSON", format!("{}1{}", times(9000, "{\"http://example.org/p\":"), times(9000, "}"))),
        ("a deep hierarchy", times(2000, ":C# rdfs:subClassOf :C§ .")),
        ("many disjoint classes", format!("[] a owl:AllDisjointClasses ; owl:members ({}) .", times(9000, ":C# "))),
    ];
    insta::assert_snapshot!(report(cases.map(|(name, text)| (name, vec![("-t", text)]))));
}

#[test]
fn rules() {
    let cases = [
        ("deep", format!(":B(X) :- {}:C0(X)", times(9000, "Boxminus[0,1] ")), "?x a :B"),
        ("wide", format!(":B(X0) :- {}:C0(X0)", times(9000, ":p0(X#,X§), ")), "?x a :B"),
        ("a long chain", times(9000, ":C§(X) :- :C#(Y), :p0(Y,X)\n"), "?x a :C9000"),
        ("a chain within the limit", times(240, ":C§(X) :- Diamondminus[0,1] :C#(X)\n"), "?x a :C240"),
        ("each uses the last twice", times(40, ":p§(X,Z) :- :p#(X,Y), :p#(Y,Z)\n"), "?x :p40 ?y"),
    ];
    let files = |(name, rules, pattern)| (name, vec![("-r", rules), ("-q", format!("SELECT * {{ {pattern} }}"))]);
    insta::assert_snapshot!(report(cases.map(files)));
}

#[test]
fn queries() {
    let cases = [
        ("a doubling value", format!("SELECT * {{ ?x :c ?v0 {} }}", times(40, "BIND(CONCAT(?v#, ?v#) AS ?v§)"))),
        (
            "a doubling constant",
            format!("SELECT * {{ BIND('ab' AS ?v0) {} }}", times(40, "BIND(CONCAT(?v#, ?v#) AS ?v§)")),
        ),
        (
            "a squaring constant",
            format!("SELECT * {{ BIND('aa' AS ?v0) {} }}", times(8, "BIND(REPLACE(?v#, 'a', ?v#) AS ?v§)")),
        ),
        ("joins of unions", format!("SELECT * {{ {} }} LIMIT 1", times(40, "{ ?x :p0 ?a# } UNION { ?x :c ?b# } "))),
        ("any property", format!("SELECT * {{ {} }}", times(60, "?x# ?p# ?x§ ."))),
        ("nested repetitions", format!("SELECT * {{ ?x {}:p0{} ?y }}", times(25, "(:c|:p0/"), times(25, ")+"))),
        ("optional steps", format!("SELECT * {{ ?x {}:c ?y }}", times(30, ":p0?/"))),
        ("a huge expression", "SELECT * { ?x :c ?y FILTER REGEX(?y, '(((a{100}){100}){100}){100}') }".to_owned()),
        ("many variables", format!("SELECT {} {{ ?x :c ?y }}", times(30_000, "?v# "))),
    ];
    insta::assert_snapshot!(report(cases.map(|(name, text)| (name, vec![("-q", text)]))));
}

#[test]
fn mappings() {
    let doubling = times(40, ", t§ AS (SELECT * FROM t# UNION ALL SELECT * FROM t#)");
    let cases = [
        ("deep SQL", format!("SELECT {}a{} AS a, b, c FROM t", times(9000, "("), times(9000, ")")), "{a}".to_owned()),
        ("long SQL", format!("SELECT * FROM t WHERE {} TRUE", times(9000, "b = # OR ")), "{a}".to_owned()),
        ("doubling SQL", format!("WITH t0 AS (SELECT * FROM t){doubling} SELECT * FROM t40"), "{a}".to_owned()),
        ("a long template", "SELECT * FROM t".to_owned(), times(9000, "/{a}")),
    ];
    let line = |(name, source, template): (&str, String, String)| {
        format!("{name}: {}\n", check(&[], &source, &template).trim())
    };
    insta::assert_snapshot!(cases.map(line).concat());
}
