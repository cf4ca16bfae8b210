//! Reads RDF in any syntax, with errors that have a place.

mod json;
mod parse;

use std::cell::Cell;

use md5::{Digest, Md5};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfParseError;
use rustc_hash::FxHashMap;

use self::parse::{Lines, Parser};
use crate::mapping::Prefixes;
use crate::{Document, Error, ErrorCode, Result, Span};

/// The base of a document that needs one and has none. It is also Ontop's.
pub const DEFAULT_BASE: &str = "http://example.com/base/";

/// Gives each quad to `visit`, with the offset of the end of the line on which it was complete.
///
/// Blank nodes are named after the document and their order in it.
pub(crate) fn read(
    document: &Document,
    base_iri: Option<&str>,
    code: ErrorCode,
    visit: &mut dyn FnMut(Quad, usize),
) -> Result<Prefixes> {
    let parser = parser(document, code)?;
    if let Some((base, Err(error))) = base_iri.map(|base| (base, oxiri::Iri::parse(base))) {
        return Err(Error::new(ErrorCode::Setting, format!("the base IRI `{base}` is not valid: {error}")));
    }
    let (given, mut names) = (Cell::new(0), BlankNodes { document, stem: None, known: FxHashMap::default() });
    let parsed = parser(Lines { text: document.text().as_bytes(), given: &given }, base_iri, &mut |mut quad| {
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            names.rename(node);
        }
        if let Term::BlankNode(node) = &mut quad.object {
            names.rename(node);
        }
        if let GraphName::BlankNode(node) = &mut quad.graph_name {
            names.rename(node);
        }
        visit(quad, given.get());
    });
    parsed.map_err(|error| syntax_error(document, code, &error, given.get()))
}

/// The line that ends at an offset, without its indentation.
pub(crate) fn line_before(document: &Document, end: usize) -> Span {
    let before = document.span(0..end);
    let before = before.text().trim_end();
    let line = before.rsplit('\n').next().unwrap_or("");
    document.span(before.len() - line.trim_start().len()..before.len())
}

struct BlankNodes<'a> {
    document: &'a Document,
    stem: Option<String>,
    known: FxHashMap<BlankNode, usize>,
}

impl BlankNodes<'_> {
    fn rename(&mut self, node: &mut BlankNode) {
        let stem = self.stem.get_or_insert_with(|| {
            let digest = Md5::new().chain_update(self.document.name()).chain_update(self.document.text()).finalize();
            digest[..6].iter().map(|byte| format!("{byte:02x}")).collect()
        });
        let next = self.known.len();
        *node = BlankNode::new_unchecked(format!("n{stem}x{}", self.known.entry(node.clone()).or_insert(next)));
    }
}

fn syntax_error(document: &Document, code: ErrorCode, error: &RdfParseError, progress: usize) -> Error {
    let location = if let RdfParseError::Syntax(error) = error { error.location() } else { None };
    let span = match location {
        Some(range) => document.span(range.start.offset as usize..range.end.offset as usize),
        None => line_before(document, progress),
    };
    let text = error.to_string();
    let cause =
        text.split_once(": ").filter(|(place, _)| place.starts_with("Parser error")).map_or(&*text, |(_, cause)| cause);
    let error = Error::new(code, format!("invalid RDF: {cause}")).at(&span);
    if cause.contains("No scheme found") {
        return error.with_hint("a relative IRI needs a base: declare one with `@base <…> .`");
    }
    let Some((prefix, _)) = span.text().split_once(':').filter(|_| cause.contains("has not been declared")) else {
        return error;
    };
    let declared = document.text().lines().filter_map(|line| {
        let mut words = line.split_whitespace();
        words.next().filter(|word| word.trim_start_matches('@').eq_ignore_ascii_case("prefix")).and(words.next())
    });
    error.with_hint(format!("declare it with `@prefix {prefix}: <…> .`")).with_nearest(&format!("{prefix}:"), declared)
}

/// Content decides where it can, since `.owl` and `.rdf` files come in every syntax.
fn parser(document: &Document, code: ErrorCode) -> Result<Parser> {
    let text = document.text();
    let start = after_comments(text);
    let at = text.len() - start.len();
    let refuse = |syntax: &str| {
        let hint = "save the ontology as Turtle or RDF/XML, for instance with Protégé or `robot convert`";
        Err(Error::unsupported(syntax).at(&document.span(at..text.len())).with_hint(hint))
    };
    let after_keyword = ["Prefix", "Ontology"].iter().find_map(|word| start.strip_prefix(word));
    match after_keyword {
        Some(rest) if rest.trim_start().starts_with('(') => return refuse("OWL's functional syntax"),
        Some(rest) if rest.starts_with(": ") => return refuse("OWL's Manchester syntax"),
        _ => {}
    }
    let first_tag = start.split('>').next().unwrap_or("");
    if start.starts_with("<?")
        || start.starts_with("<!")
        || start.starts_with('<') && first_tag.contains("xmlns") && first_tag.contains(char::is_whitespace)
    {
        let mut elements = start.split('<').filter(|tag| tag.starts_with(char::is_alphabetic));
        let root = elements.find(|tag| tag.contains("xmlns")).unwrap_or("");
        let is_owl_xml = root.split_whitespace().next() == Some("Ontology") && !root.contains("rdf:about");
        return if is_owl_xml { refuse("OWL/XML") } else { document.check_entities(code).and(Ok(parse::rdf_xml)) };
    }
    if document.is_json_ld() {
        return match json::too_deep(text) {
            Some(at) => Err(Error::new(code, "this JSON is nested too deeply").at(&document.span(at..at + 1))),
            None => Ok(parse::json_ld),
        };
    }
    let extension = document.name().rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
    let is_quads = matches!(extension.as_deref(), Some("nq" | "nquads")) || parse::has_quad(start);
    Ok(if is_quads { parse::n_quads } else { parse::trig })
}

impl Document {
    /// Whether it would be read as JSON-LD, if it is read as RDF.
    pub fn is_json_ld(&self) -> bool {
        let opened = after_comments(self.text()).trim_start_matches(|c: char| c == '[' || c.is_whitespace());
        opened.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'))
    }
}

fn after_comments(text: &str) -> &str {
    let mut start = text.trim_start();
    while start.starts_with('#') {
        start = start.split_once('\n').map_or("", |(_, rest)| rest).trim_start();
    }
    start
}

/// A predicate and object of some subject, and where its line ends.
#[derive(Debug)]
pub(crate) struct Statement {
    pub predicate: oxrdf::NamedNode,
    pub object: Term,
    pub end: usize,
}

/// A document's triples by subject, in the order in which they are written, whatever their graphs.
#[derive(Default)]
pub(crate) struct Graph {
    pub subjects: indexmap::IndexMap<Term, Vec<Statement>, rustc_hash::FxBuildHasher>,
    pub prefixes: Prefixes,
}

impl Graph {
    pub fn read(document: &Document, code: ErrorCode) -> Result<Self> {
        let mut graph = Self::default();
        graph.prefixes = read(document, Some(DEFAULT_BASE), code, &mut |quad, end| {
            let statement = Statement { predicate: quad.predicate, object: quad.object, end };
            graph.subjects.entry(quad.subject.into()).or_default().push(statement);
        })?;
        Ok(graph)
    }

    pub fn about(&self, subject: &Term) -> &[Statement] {
        self.subjects.get(subject).map_or(&[], Vec::as_slice)
    }

    /// The statements whose predicate is a name in a namespace.
    pub fn all<'g>(
        &'g self,
        subject: &Term,
        namespace: &'g str,
        name: &'g str,
    ) -> impl Iterator<Item = &'g Statement> + use<'g> {
        self.about(subject)
            .iter()
            .filter(move |statement| statement.predicate.as_str().strip_prefix(namespace) == Some(name))
    }
}

/// The rest of an IRI in a namespace.
pub(crate) fn local<'t>(term: &'t Term, namespace: &str) -> Option<&'t str> {
    if let Term::NamedNode(iri) = term { iri.as_str().strip_prefix(namespace) } else { None }
}

/// The datatype that Turtle gives to a number's spelling.
pub(crate) fn number_type(text: &str) -> oxrdf::NamedNodeRef<'static> {
    match text {
        _ if text.contains(['e', 'E']) => xsd::DOUBLE,
        _ if text.contains('.') => xsd::DECIMAL,
        _ => xsd::INTEGER,
    }
}
