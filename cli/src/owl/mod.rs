//! Ontology files: OWL's own syntaxes, which the compiler gets as Turtle, and imports.

mod catalog;
mod functional;
mod imports;
mod turtle;
mod xml;

use std::ops::Range;
use std::path::Path;

use ontide_core::mapping::Prefixes;
use ontide_core::{Document, Error, ErrorCode, Result};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term};

pub(crate) use self::imports::read_all;
use crate::text;

pub(crate) const OWL: &str = "http://www.w3.org/2002/07/owl#";
const PLAIN_LITERAL: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#PlainLiteral";

/// The prefixes that every OWL document has.
const STANDARD: [(&str, &str); 4] = [
    ("owl", OWL),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

const MAX_DEPTH: usize = 100;

/// A part of an ontology, in the order and under the names of the
/// [structural specification](https://www.w3.org/TR/owl2-syntax/), which both syntaxes follow.
struct Item {
    place: Range<usize>,
    content: Content,
}

enum Content {
    Term(Term),
    Node(String, Vec<Item>),
}

/// Reads a file in any syntax, and gives it as RDF.
fn read(path: &Path) -> Result<Document> {
    as_rdf(text::read(path)?)
}

pub(crate) fn as_rdf(document: Document) -> Result<Document> {
    let mut names = Names { document: &document, prefixes: Prefixes::new() };
    let parts = if functional::recognises(document.text()) {
        functional::read(&mut names)?
    } else if xml::recognises(document.text()) {
        xml::read(&mut names)?
    } else {
        return Ok(document);
    };
    Ok(Document::new(document.name(), &turtle::write(&document, &names.prefixes, &parts)?))
}

fn error(document: &Document, place: Range<usize>, message: impl Into<String>) -> Error {
    Error::new(ErrorCode::Ontology, message).at(&document.span(place))
}

/// Makes the terms of a document.
struct Names<'a> {
    document: &'a Document,
    prefixes: Prefixes,
}

impl Names<'_> {
    fn iri(&self, text: &str, place: Range<usize>) -> Result<NamedNode> {
        NamedNode::new(text).map_err(|cause| error(self.document, place, format!("<{text}> is not an IRI: {cause}")))
    }

    fn abbreviated(&self, text: &str, place: Range<usize>) -> Result<NamedNode> {
        let (prefix, local) = text.split_once(':').unwrap_or(("", text));
        let standard = STANDARD.iter().find(|(own, _)| *own == prefix).map(|(_, namespace)| *namespace);
        match self.prefixes.get(prefix).map(String::as_str).or(standard) {
            Some(namespace) => self.iri(&format!("{namespace}{}", local.replace('\\', "")), place),
            None => Err(error(self.document, place, format!("the prefix `{prefix}:` is not declared"))
                .with_nearest(prefix, self.prefixes.keys().map(String::as_str))),
        }
    }

    fn tagged(&self, text: &str, tag: &str, place: Range<usize>) -> Result<Term> {
        if tag.is_empty() {
            return Ok(Literal::from(text).into());
        }
        let literal = Literal::new_language_tagged_literal(text, tag);
        Ok(literal.map_err(|_| error(self.document, place, format!("`{tag}` is not a valid language tag")))?.into())
    }

    fn too_deep(&self, place: Range<usize>) -> Error {
        error(self.document, place, format!("this is nested more than {MAX_DEPTH} deep"))
    }
}

/// OWL's files allow labels that Turtle does not.
fn anonymous(label: &str) -> Term {
    let digits: String = label.trim_start_matches("_:").bytes().map(|byte| format!("{byte:02x}")).collect();
    BlankNode::new_unchecked(format!("n{digits}")).into()
}

fn cardinality(digits: &str) -> Term {
    Literal::new_typed_literal(digits, xsd::NON_NEGATIVE_INTEGER).into()
}
