//! Each kind of input goes through the compiler as far as SQL. What has a printed form must read back from it.

use std::sync::LazyLock;

use ontide_core::align::{Alignments, Target};
use ontide_core::mapping::Prefixes;
use ontide_core::reason::Reasoner;
use ontide_core::schema::Schema;
use ontide_core::sql::{self, Dialect};
use ontide_core::value::{SqlType, Value};
use ontide_core::{Document, Inputs, MappingFormat, Options, Query, Result, Specification, ontop, rules};

const DDL: &str = r#"CREATE TABLE team (id int PRIMARY KEY, name text, code char(5));
CREATE TABLE person (id int PRIMARY KEY, name text, "Nick" text, born date, team int REFERENCES team (id),
    active boolean, pay numeric, tags json);
CREATE TABLE reading (sensor int, ts timestamp, value double precision, closed boolean)"#;

const HEAD: &str = "[PrefixDeclaration]\n: urn:x:\n\n[MappingDeclaration] @collection [[\n";
const MAPPINGS: &str = "mappingId people
target :p/{id} a :A ; :name {name} ; :born {born} ; :p :p/{team} ; :pay {pay} .
source SELECT * FROM person

mappingId readings
target :p/{sensor} :level {value} .
interval [{ts}, inf)
source SELECT * FROM reading
]]";

const ALIGNMENT: &str = "#curie_map:\n#  s: http://s/\n#  t: http://t/\nsubject_id\tpredicate_id\tobject_id
s:p\towl:inverseOf\tt:q\ns:A\tskos:exactMatch\tt:B\ns:A\tskos:narrowMatch\tt:C\n";

/// The dialect that a text mentions, as in a comment.
fn dialect(input: &Document) -> Dialect {
    Dialect::ALL.iter().copied().find(|dialect| input.text().contains(dialect.name())).unwrap_or_default()
}

/// A small project, of which each parser replaces one part.
fn project(dialect: Dialect) -> Inputs {
    let schema = Schema::from_ddl(&Document::new("schema.sql", DDL), dialect).expect("the schema is valid");
    let mappings = vec![Document::new("mapping.obda", &format!("{HEAD}{MAPPINGS}"))];
    Inputs { mappings, schema, dialect, ..Inputs::default() }
}

fn translate(query: &Query, dialect: Dialect) -> Result<()> {
    sql::translate(query.plan(), dialect).map(drop)
}

fn compile(inputs: Inputs) -> Result<Specification> {
    let dialect = inputs.dialect;
    let specification = Specification::compile(inputs, None)?;
    specification.warnings().iter().for_each(|warning| drop(warning.to_string()));
    specification.graph()?.iter().try_for_each(|query| translate(query, dialect))?;
    Ok(specification)
}

fn mapping_of(target: &str, sql: &str) -> Vec<Document> {
    vec![Document::new("mapping.obda", &format!("{HEAD}mappingId m\ntarget {target}\nsource {sql}\n]]"))]
}

pub(super) fn mapping(input: Document) -> Result<()> {
    let _ = (ontop::upgrade(&input), ontop::prettify(&input), ontop::convert(&input, MappingFormat::Obda, None));
    let options = Options { base_iri: Some("http://example.org/".to_owned()), ..Options::default() };
    let specification = compile(Inputs { mappings: vec![input.clone()], options, ..project(dialect(&input)) })?;
    let _ = [MappingFormat::Obda, MappingFormat::R2rml].map(|format| specification.rewrite(format));
    Ok(())
}

pub(super) fn mapping_sql(input: &Document) -> Result<()> {
    compile(Inputs { mappings: mapping_of(":p/{a} :p {b} .", input.text()), ..project(dialect(input)) }).map(drop)
}

pub(super) fn ontology(input: Document) -> Result<()> {
    Specification::compile(Inputs { ontologies: vec![input], ..Inputs::default() }, None)?.graph().map(drop)
}

pub(super) fn rules(input: Document) -> Result<()> {
    let print = |document: &Document| -> Result<String> {
        Ok(rules::read(document, &mut Prefixes::new())?.iter().map(|rule| format!("{rule}\n")).collect())
    };
    let printed = print(&input)?;
    assert_eq!(print(&Document::new("printed", &printed)).as_ref(), Ok(&printed));
    let dialect = dialect(&input);
    compile(Inputs { rules: vec![input], ..project(dialect) }).map(drop)
}

pub(super) fn facts(input: &Document) -> Result<()> {
    let print = |document: &Document| {
        let (prefixes, mut text) = (Prefixes::new(), String::new());
        rules::read_interval_facts(document, &prefixes, &mut |fact| text += &format!("{}\n", fact.display(&prefixes)))
            .map(|_| text)
    };
    let printed = print(input)?;
    assert_eq!(print(&Document::new("printed", &printed)).as_ref(), Ok(&printed));
    Reasoner::read(&[], &[], std::slice::from_ref(input), Options::default()).map(drop)
}

pub(super) fn fact_table(input: &Document) -> Result<()> {
    Reasoner::read(&[], &[], &[Document::new("Hot.csv", input.text())], Options::default()).map(drop)
}

pub(super) fn sparql(input: &Document) -> Result<()> {
    static PROJECT: LazyLock<Specification> =
        LazyLock::new(|| compile(project(Dialect::Postgres)).expect("the project is valid"));
    crate::output::with_prefixes_of(input, PROJECT.prefixes());
    let query = PROJECT.query(input)?;
    query.notes().iter().for_each(|note| drop(note.to_string()));
    translate(&query, dialect(input))
}

pub(super) fn ddl(input: &Document) -> Result<()> {
    Schema::from_ddl(input, dialect(input)).map(drop)
}

pub(super) fn value(input: &Document) -> Result<()> {
    use SqlType::*;
    for line in input.text().lines() {
        for ty in [Boolean, Integer, Decimal, Double, Text, Date, Time, Timestamp, TimestampTz, Binary] {
            Value::from_canonical(line, ty);
            let Some(lexical) = Value::parse(line, ty).map(|value| value.lexical()) else { continue };
            assert_eq!(Value::parse(&lexical, ty).map(|value| value.lexical()), Some(lexical), "{line} as {ty:?}");
        }
        let _ = crate::monitor::options::duration(line);
    }
    Ok(())
}

pub(super) fn alignment(input: &Document) -> Result<()> {
    let _ = Target::described(input);
    let query = Document::new("query.rq", "PREFIX s: <http://s/> SELECT * { ?a a s:A ; s:p ?b, 3 ; s:q+ s:i }");
    let alignments = Alignments::read(std::slice::from_ref(input), &[])?;
    alignments.rewrite(&query, None).map(drop)
}

pub(super) fn aligned_query(input: &Document) -> Result<()> {
    let alignments = Alignments::read(&[Document::new("set.sssom.tsv", ALIGNMENT)], &[])?;
    let rewriting = alignments.rewrite(input, None)?;
    if let Err(error) = spargebra::SparqlParser::new().parse_query(&rewriting.sparql) {
        panic!("{error} in\n{}", rewriting.sparql);
    }
    Ok(())
}

pub(super) fn lenses(input: Document) -> Result<()> {
    let project = project(dialect(&input));
    let ontop = ontop::Inputs { lenses: Some(input), ..ontop::Inputs::default() };
    compile(Inputs { ontop, mappings: mapping_of(":p/{id} a :A .", "SELECT * FROM lens"), ..project }).map(drop)
}

pub(super) fn constraints(input: Document) -> Result<()> {
    let ontop = ontop::Inputs { constraints: Some(input), ..ontop::Inputs::default() };
    compile(Inputs { ontop, ..project(Dialect::Postgres) }).map(drop)
}

pub(super) fn metadata(input: Document) -> Result<()> {
    let (schema, dialect) = ontop::read_metadata(&input, None)?;
    ontop::write_metadata(&schema, dialect);
    let ontop = ontop::Inputs { metadata: Some(input), ..ontop::Inputs::default() };
    compile(Inputs { ontop, schema, dialect, ..Inputs::default() }).map(drop)
}

pub(super) fn sparql_rules(input: Document) -> Result<()> {
    let ontop = ontop::Inputs { rules: vec![input], ..ontop::Inputs::default() };
    compile(Inputs { ontop, ..project(Dialect::Postgres) }).map(drop)
}
