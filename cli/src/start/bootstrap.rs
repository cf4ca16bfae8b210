//! `bootstrap`: the [direct mapping](https://www.w3.org/TR/rdb-direct-mapping/) of a database, with Ontop's IRIs.

use std::path::PathBuf;

use clap::Args;
use itertools::Itertools;
use ontide_core::mapping::Prefixes;
use ontide_core::{Error, ErrorCode};
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, Quad};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::relation::{Relation, entry, obda};
use super::{Login, open};
use crate::commands::Outcome;
use crate::output::{Destination, Format, write_graph};
use crate::owl::OWL;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const UNSAFE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Args)]
pub(crate) struct Bootstrap {
    /// What every IRI starts with
    #[arg(short, long, value_name = "IRI")]
    base_iri: String,
    /// The .obda file to write
    #[arg(short, long, value_name = "FILE")]
    mapping: PathBuf,
    /// The ontology to write, in RDF/XML unless its extension says otherwise
    #[arg(short = 't', long, value_name = "FILE")]
    ontology: PathBuf,
    #[command(flatten)]
    login: Login,
}

impl Bootstrap {
    pub fn run(self) -> Outcome {
        if self.base_iri.contains('#') || NamedNode::new(&self.base_iri).is_err() {
            let error = Error::new(ErrorCode::Setting, "the base IRI must be absolute, and have no `#`");
            return Err(error.with_hint("give one like http://example.org/plant/").into());
        }
        let format = Format::choose(None, Some(&self.ontology), Format::GRAPHS, "an ontology")?;
        let database = open(&self.login.settings()?)?;
        let relations = Relation::all(&database)?;
        let base = format!("{}/", self.base_iri.trim_end_matches('/'));
        let mut direct = Direct { base, relations: &relations, entries: Vec::new(), declared: Vec::new() };
        direct.declared.push((self.base_iri, "Ontology"));
        (0..relations.len()).for_each(|number| direct.add(number));

        let (mapping, ontology) = (Destination::open(Some(&self.mapping))?, Destination::open(Some(&self.ontology))?);
        mapping.print(&obda(&[("xsd", XSD)], &direct.entries))?;
        let prefixes = Prefixes::from([("owl".to_owned(), OWL.to_owned())]);
        write_graph(&ontology, format.unwrap_or(Format::RdfXml), &prefixes, |visit| {
            direct.declared.iter().unique().try_for_each(|(iri, class)| {
                let [entity, class] = [iri.clone(), format!("{OWL}{class}")].map(NamedNode::new_unchecked);
                visit(Quad::new(entity, rdf::TYPE, class, GraphName::DefaultGraph))
            })
        })?;
        mapping.finish()?;
        Ok(ontology.finish()?)
    }
}

struct Direct<'a> {
    base: String,
    relations: &'a [Relation<'a>],
    entries: Vec<String>,
    /// Each IRI, and its class in OWL.
    declared: Vec<(String, &'static str)>,
}

impl Direct<'_> {
    fn add(&mut self, number: usize) {
        let relations = self.relations;
        let (relation, table) = (&relations[number], &relations[number].table);
        let (class, subject) = (self.class(number), self.row(number, &relation.identifiers()));
        let mut pairs = vec![format!("a {}", self.declare(class.clone(), "Class"))];
        for (column, alias) in table.columns.iter().zip(&relation.aliases) {
            let property = self.declare(format!("{class}#{}", safe(&column.name)), "DatatypeProperty");
            pairs.push(format!("{property} {{{alias}}}^^{}", column.ty.datatype().as_str().replace(XSD, "xsd:")));
        }
        let mut joins = Vec::new();
        for key in &table.foreign_keys {
            let Some(reference) = relation.reference(key, relations) else { continue };
            let name = format!("ref-{}", key.columns.iter().map(|&at| safe(&table.columns[at].name)).join(";"));
            let property = self.declare(format!("{class}#{name}"), "ObjectProperty");
            let pair = format!("{property} {}", self.row(reference.parent, &reference.values));
            match reference.join {
                Some(join) => joins.push(entry(&format!("{}-{name}", relation.name), &subject, &[pair], None, &join)),
                None => pairs.push(pair),
            }
        }
        // Ontop 5.1 reads only the first line of a target.
        self.entries.push(entry(&relation.name, &subject, &[pairs.join(" ; ")], None, &relation.source()));
        self.entries.extend(joins);
    }

    fn declare(&mut self, iri: String, class: &'static str) -> String {
        let written = format!("<{iri}>");
        self.declared.push((iri, class));
        written
    }

    fn class(&self, number: usize) -> String {
        format!("{}{}", self.base, safe(&self.relations[number].name))
    }

    /// The term of the row that these columns identify.
    fn row(&self, number: usize, values: &[String]) -> String {
        let relation = &self.relations[number];
        let Some(key) = &relation.key else { return format!("_:table{}-{{{}}}", number + 1, values[0]) };
        let part = |(&at, value): (&usize, &String)| format!("{}={{{value}}}", safe(&relation.table.columns[at].name));
        format!("<{}/{}>", self.class(number), key.iter().zip(values).map(part).join(";"))
    }
}

/// As in R2RML, letters outside ASCII stay.
fn safe(name: &str) -> String {
    let encoded = |c: char| match c.to_string() {
        letter if c.is_alphabetic() => letter,
        other => utf8_percent_encode(&other, UNSAFE).to_string(),
    };
    name.chars().map(encoded).collect()
}
