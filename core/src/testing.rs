//! A small project from a few lines of text, for the compiler's tests.

use std::fmt::Write;

use crate::schema::Schema;
use crate::sql::Dialect;
use crate::{Document, Inputs, Options, Query, Result, Specification};

const PREFIXES: [(&str, &str); 5] = [
    ("", "http://example.org/"),
    ("ot", "urn:ontide:"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

#[derive(Default)]
pub struct Project<'a> {
    pub schema: &'a str,
    /// Each is `target <- source` or `target @ interval <- source`.
    pub mappings: &'a [&'a str],
    pub ontology: &'a str,
    pub rules: &'a str,
    pub options: Options,
}

/// A document with the prefixes declared on its first line.
pub fn document(name: &str, text: &str) -> Document {
    let prefixes: String = PREFIXES.map(|(prefix, iri)| format!("PREFIX {prefix}: <{iri}> ")).concat();
    Document::new(name, &format!("{prefixes}\n{text}"))
}

impl Project<'_> {
    pub fn compile(&self) -> Result<Specification> {
        Specification::compile(self.inputs()?, None)
    }

    pub fn inputs(&self) -> Result<Inputs> {
        let mut obda =
            String::from("[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n");
        for (mapping, number) in self.mappings.iter().zip(1..) {
            let (target, source) = mapping.split_once(" <- ").unwrap();
            let target = target.replace(" @ ", "\ninterval ");
            writeln!(obda, "mappingId m{number}\ntarget {target}\nsource {source}\n").unwrap();
        }
        Ok(Inputs {
            mappings: vec![Document::new("mapping.obda", &(obda + "]]"))],
            ontologies: vec![document("ontology.ttl", self.ontology)],
            rules: vec![document("rules.dmtl", self.rules)],
            schema: Schema::from_ddl(&Document::new("schema.sql", self.schema), Dialect::Postgres)?,
            options: self.options.clone(),
            ..Inputs::default()
        })
    }

    pub fn query(&self, sparql: &str) -> Result<Query> {
        self.compile()?.query(&document("query.rq", sparql))
    }
}
