//! Projects that grow in one respect.

use std::fs::{self, File};
use std::process::Command;

use ontide_benches::{Outcome, program, run};
use ontide_core::schema::Schema;
use ontide_core::sql::Dialect;
use ontide_core::{Document, Equality, Inputs, Options, Specification};

use crate::translate;

const PREFIX: &str = "PREFIX : <http://example.org/>";

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

fn mapping(id: &str, target: &str, table: &str) -> String {
    format!("mappingId {id}\ntarget {target} .\nsource SELECT * FROM {table}\n\n")
}

fn compile(ddl: &str, mappings: &str, equality: Equality) -> Outcome<Specification> {
    let obda =
        format!("[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n{mappings}]]");
    let schema = Schema::from_ddl(&Document::new("schema", ddl), Dialect::Postgres)?;
    let (mappings, options) = (vec![Document::new("mapping", &obda)], Options { equality, ..Options::default() });
    Ok(Specification::compile(Inputs { mappings, schema, options, ..Inputs::default() }, None)?)
}

/// The seconds to translate a join of two properties that every data set gives.
pub fn data_sets(count: usize, equality: Equality) -> Outcome<f64> {
    let keys = each(count, |n| format!(", key{n} int UNIQUE"));
    let tables = each(count, |n| format!("CREATE TABLE set{n} (id int PRIMARY KEY, name text, size int);"));
    let link = |n| match equality {
        Equality::SameAs => format!(":entity/{{id}} owl:sameAs :set{n}/{{key{n}}}"),
        _ => format!(":entity/{{id}} obda:isCanonicalIRIOf :set{n}/{{key{n}}}"),
    };
    let mappings = each(count, |n| {
        mapping(&format!("own{n}"), &format!(":set{n}/{{id}} :name {{name}} ; :size {{size}}"), &format!("set{n}"))
            + &mapping(&format!("link{n}"), &link(n), "master")
    });
    let specification =
        compile(&format!("{tables} CREATE TABLE master (id int PRIMARY KEY{keys});"), &mappings, equality)?;
    translate(&specification, &format!("{PREFIX} SELECT * {{ ?x :name ?name ; :size ?size }}"))
}

#[derive(Clone, Copy)]
pub enum Shape {
    /// Columns of one table.
    Star,
    /// The same, each in an `OPTIONAL`.
    Optional,
    /// Each table refers to the next.
    Chain,
}

/// The seconds to translate so many triple patterns.
pub fn triple_patterns(count: usize, shape: Shape) -> Outcome<f64> {
    let wide = format!("CREATE TABLE wide (id int PRIMARY KEY{});", each(count, |n| format!(", value{n} int")));
    let ddl = wide + &each(count, |n| format!("CREATE TABLE step{n} (id int PRIMARY KEY, next int);"));
    let mappings = each(count, |n| {
        mapping(&format!("value{n}"), &format!(":wide/{{id}} a :Wide ; :value{n} {{value{n}}}"), "wide")
            + &mapping(
                &format!("step{n}"),
                &format!(":step{n}/{{id}} :next{n} :step{}/{{next}}", n + 1),
                &format!("step{n}"),
            )
    });
    let patterns = match shape {
        Shape::Star => each(count, |n| format!("?x :value{n} ?v{n} . ")),
        Shape::Optional => "?x a :Wide ".to_owned() + &each(count, |n| format!("OPTIONAL {{ ?x :value{n} ?v{n} }} ")),
        Shape::Chain => each(count, |n| format!("?x{n} :next{n} ?x{} . ", n + 1)),
    };
    translate(&compile(&ddl, &mappings, Equality::None)?, &format!("{PREFIX} SELECT * {{ {patterns} }}"))
}

/// The seconds of `ontide reason` for so many rules, in chains of `depth`.
pub fn rules(count: usize, depth: usize) -> Outcome<f64> {
    let before = |n: usize| if n.is_multiple_of(depth) { "Hot".to_owned() } else { format!("Stage{}", n - 1) };
    let rules = each(count, |n| format!("Stage{n}(X) :- Diamondminus[0,{}] {}(X), Running(X)\n", 1 + n, before(n)));
    let facts = each(500, |n| format!("Hot(s{})@[{}000,{}010]\nRunning(s{})@[{n}000,{n}900]\n", n % 50, n, n, n % 50));
    reason(&rules, &facts)
}

pub fn reason(rules: &str, facts: &str) -> Outcome<f64> {
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("rules"), rules)?;
    fs::write(folder.path().join("facts"), facts)?;
    let output = File::create(folder.path().join("output"))?;
    run(Command::new(program()?).args(["reason", "-r", "rules", "-a", "facts"]).current_dir(&folder).stdout(output))
}
