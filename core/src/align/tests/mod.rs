//! Text in, text out; and seeded comparisons with what the definitions say.

mod generate;
mod properties;

use itertools::Itertools;

use super::{Alignments, Target};
use crate::Document;

const PREFIXES: &str = "PREFIX s: <http://s/> PREFIX t: <http://t/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";
const TURTLE: &str = "PREFIX map: <http://ecs.soton.ac.uk/om.owl#> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> \
    PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX f: <http://www.w3.org/ns/sparql#>\n";

fn turtle(name: &str, text: &str) -> Document {
    Document::new(name, &format!("{PREFIXES}{TURTLE}{text}"))
}

/// Entity alignments, from lines like `LHS => RHS, RHS | DEPENDENCY | DEPENDENCY`.
fn rules(lines: &str) -> Document {
    let statement = |property: &str, text: &str| {
        let (subject, predicate, object) = text.trim().splitn(3, ' ').collect_tuple().unwrap();
        format!("map:{property} [ rdf:subject {subject} ; rdf:predicate {predicate} ; rdf:object {object} ] ;\n")
    };
    let rule = |line: &str| {
        let (lhs, rest) = line.split_once("=>").unwrap();
        let mut parts = rest.split('|');
        let rhs: String = parts.next().unwrap().split(',').map(|text| statement("rhs", text)).collect();
        let dependencies: String = parts.map(|text| statement("hasFunctionalDependency", text)).collect();
        format!(
            "s:all map:targetOntology t: ; map:entityAlignment [\n{}{rhs}{dependencies}] .\n",
            statement("lhs", lhs)
        )
    };
    turtle("alignment.ttl", &lines.lines().map(rule).collect::<String>())
}

fn check(alignments: &[Document], target: Option<&str>, queries: &[&str]) -> String {
    let links =
        turtle("links.ttl", "s:i owl:sameAs <urn:x> . t:i owl:sameAs <urn:x> . s:two owl:sameAs t:one, t:other .");
    let alignments = match Alignments::read(alignments, &[links]) {
        Ok(alignments) => alignments,
        Err(error) => return format!("error: {error}\n\n"),
    };
    let one = |query: &&str| match alignments
        .rewrite(&Document::new("query.rq", &format!("{PREFIXES}{query}")), target.map(Target::named).as_ref())
    {
        Ok(rewriting) => {
            let sparql =
                rewriting.sparql.lines().filter(|line| !line.is_empty() && !line.starts_with("PREFIX")).join("\n");
            let warnings =
                rewriting.warnings.iter().map(|warning| format!("warning: {}\n", warning.message())).join("");
            format!("# {query}\n{sparql}\n{warnings}\n")
        }
        Err(error) => format!("# {query}\nerror: {error}\n\n"),
    };
    queries.iter().map(one).collect()
}

#[test]
fn entity_alignments() {
    let alignment = rules(
        r#"_:a s:p _:b => _:x t:p _:m, _:y t:q _:m | _:x map:sameas ( _:a "http://t/.*" ) | _:y map:sameas ( _:b "http://t/.*" )
        _:a rdf:type s:C => _:a t:kind "c"
        _:a s:red _:b => _:a t:link _:b, _:b t:colour "red""#,
    );
    let queries = [
        "SELECT * { ?_1 s:p ?b, s:i OPTIONAL { ?b a s:C FILTER(?b NOT IN (s:i, s:none)) } VALUES ?_1 { s:two } }",
        "SELECT * { s:i s:p s:i }",
        "SELECT (COUNT(DISTINCT *) AS ?n) { ?a s:p [] }",
        "SELECT ?a { ?a s:other ?b { SELECT ?a { ?a s:p ?b } } FILTER(?a = s:i && ?b = s:i) }",
        "SELECT * { s:i (s:p|^s:p)+/s:red* ?b }",
        "SELECT * { VALUES ?c { s:C } ?a a ?c }",
        "CONSTRUCT { ?a s:p ?_1 } { ?a s:p ?b MINUS { ?a a s:D } SERVICE <urn:other> { ?a s:p ?b } } LIMIT 2",
        "DESCRIBE s:i ?a { ?a a s:C }",
    ];
    insta::assert_snapshot!(check(&[alignment], None, &queries));
}

#[test]
fn converted_values() {
    let alignment = rules(
        "_:a s:metres _:m => _:a t:feet _:f | _:m f:multiply ( _:n 0.3048 ) | _:n xsd:decimal ( _:f )
        _:a s:code _:c => _:a t:code _:d | _:d f:ucase ( _:c )",
    );
    let queries = [
        "SELECT * { ?a s:metres ?m, 3 FILTER(?m > 1) }",
        "ASK { ?a s:metres ?m FILTER NOT EXISTS { s:b s:metres ?m } }",
        "SELECT * { ?a s:code 'x', ?c }",
    ];
    insta::assert_snapshot!(check(&[alignment], None, &queries));
}

fn cells(cells: &[(&str, &str, &str)]) -> Document {
    let cell = |(one, relation, two): &(&str, &str, &str)| {
        format!(
            "<map><Cell><entity1>{one}</entity1><entity2>{two}</entity2><relation> {relation} </relation></Cell></map>\n"
        )
    };
    let body = cells.iter().map(cell).join("");
    let body =
        regex::Regex::new(r"\{(\w):(\w+)\}").unwrap().replace_all(&body, "<rdf:Description rdf:about='http://$1/$2'/>");
    let head = "<?xml version='1.0'?>\n<rdf:RDF xmlns='http://knowledgeweb.semanticweb.org/heterogeneity/alignment' \
        xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:e='http://ns.inria.org/edoal/1.0/#' alignmentSource='a matcher'>\n\
        <Alignment><onto1>http://s</onto1><onto2><Ontology rdf:about='http://t/ontology'/></onto2>";
    Document::new("cells.rdf", &format!("{head}\n{body}</Alignment></rdf:RDF>"))
}

#[test]
fn the_alignment_api() {
    let alignment = [cells(&[
        ("{s:Same}", "=", "{t:Same}"),
        ("{s:i}", "=", "{t:j}"),
        ("{s:Wide}", "&gt;", "{t:A}"),
        ("{s:Wide}", "&gt;", "{t:B}"),
        ("{s:Narrow}", "&lt;", "{t:Wide}"),
        ("{s:Apart}", "%", "{t:A}"),
        ("<e:Relation><e:inverse>{s:child}</e:inverse></e:Relation>", "=", "{t:parent}"),
        (
            "{s:aunt}",
            "=",
            "<e:Relation><e:compose rdf:parseType='Collection'>{t:parent}{t:sister}</e:compose></e:Relation>",
        ),
        (
            "{s:Adult}",
            "=",
            "<e:Class><e:and rdf:parseType='Collection'>{t:A}<e:AttributeValueRestriction><e:onAttribute>{t:age}</e:onAttribute>\
            <e:comparator rdf:resource='http://ns.inria.org/edoal/1.0/#greater-than'/>\
            <e:value><e:Literal e:string='17' e:type='http://www.w3.org/2001/XMLSchema#integer'/></e:value>\
            </e:AttributeValueRestriction></e:and></e:Class>",
        ),
        ("{s:Other}", "=", "<e:Class><e:not>{t:A}</e:not></e:Class>"),
    ])];
    let forward = [
        "SELECT * { ?x a s:Same, s:Wide, s:Narrow, s:Apart, s:Other }",
        "SELECT DISTINCT ?x { ?x a s:Adult ; s:child s:i ; s:aunt+ ?y ; s:aunt ?z }",
    ];
    let backward = ["SELECT * { ?x a t:Same, t:Wide, t:B ; t:parent t:j ; t:sister ?y }"];
    insta::assert_snapshot!(
        check(&alignment, Some("http://t/ontology"), &forward) + &check(&alignment, Some("http://s/"), &backward)
    );
}

fn table(rows: &str) -> Document {
    let head = "# curie_map:\n#   s: \"http://s/\"\n#   t: http://t/ # the target\n# object_source: t:ontology\n";
    Document::new(
        "set.sssom.tsv",
        &format!("{head}subject_id\tpredicate_id\tobject_id\tpredicate_modifier\tcomment\n{}", rows.replace(' ', "\t")),
    )
}

#[test]
fn sssom() {
    let set = [table(
        "s:A skos:exactMatch \"t:A\"  \"a\n\"\"quoted\"\" note\"\ns:B skos:narrowMatch t:B\ns:C skos:broadMatch t:C\n\n\
        s:D skos:exactMatch t:D\ns:D skos:exactMatch t:D Not\ns:E skos:closeMatch t:E\n\
        s:F skos:exactMatch sssom:NoTermFound\ns:p rdfs:subPropertyOf t:p",
    )];
    let forward = check(&set, Some("http://t/ontology"), &["ASK { ?x a s:A, s:B, s:C, s:D, s:E, s:F ; s:p s:A }"]);
    let backward = check(&set, Some("http://s/"), &["ASK { ?x a t:A, t:B, t:C ; t:p ?y }"]);
    let external = [
        Document::new("a.sssom.yml", "curie_map: { s: 'http://s/', t: 'http://t/' }"),
        Document::new("a.sssom.tsv", "subject_id\tpredicate_id\tobject_id\r\ns:p\towl:inverseOf\tt:q\r\n"),
    ];
    insta::assert_snapshot!(forward + &backward + &check(&external, None, &["ASK { ?x s:p ?y }"]));
}

#[test]
fn sssom_as_a_spreadsheet_saves_it() {
    let clean =
        "#curie_map:\n#  s: http://s/\n#  t: http://t/\nsubject_id\tpredicate_id\tobject_id\ns:p\towl:sameAs\tt:q\n";
    for text in [
        clean.replace('\t', ";").replace("/\n", "/;;\n"),
        clean.replace('\t', ",").replace("subject_id", "\"SUBJECT_ID\""),
        clean.replace("subject_id", "Our terms\t\t\n\nSubject Id"),
    ] {
        let rewritten = check(&[Document::new("a.tsv", &text)], None, &["ASK { ?x s:p ?y }"]);
        assert!(rewritten.contains("?x t:q ?y"), "{rewritten}");
    }
}

#[test]
fn errors() {
    let files = [
        turtle("empty.ttl", "s:a s:b s:c ."),
        turtle("typo.ttl", "s:a map:entityAlignmnt s:b ."),
        turtle("missing.ttl", "s:a map:entityAlignment s:b ."),
        rules(r#"_:a s:p _:b => _:a t:p _:c | _:c map:sameas ( _:b "a)(b" )"#),
        rules(r#"_:a s:p _:b => _:a t:p _:c | _:b map:sameas ( _:c "a" )"#),
        rules("_:a s:p _:b => _:a t:p _:c | _:b f:ucaze ( _:c )"),
        rules("_:a s:p _:b => _:a t:p _:c | _:b f:add ( _:c )"),
        rules("_:a s:p _:b => _:a t:p _:c | _:b f:abs ( _:b )"),
        cells(&[("{s:p}", "=", "<e:Relation rdf:nodeID='n'><e:inverse rdf:nodeID='n'/></e:Relation>")]),
        table("s:A skos:exactMatch other:A"),
        table("s:A skos:exactMatch \"t:A"),
        table("s:A skos:exactMatch"),
    ];
    let mut messages = files.map(|file| check(&[file], None, &[])).concat();
    let two = [
        table("s:A skos:exactMatch t:A"),
        turtle("u.ttl", "s:a a map:OntologyAlignment ; map:targetDataset <urn:u> ."),
    ];
    messages += &(check(&two, None, &["ASK {}"]) + &check(&two, Some("urn:v"), &["ASK {}"]));
    insta::assert_snapshot!(messages);
}
