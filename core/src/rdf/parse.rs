//! Running the parser of one syntax. Each has a function of its own, so that a WebAssembly module can leave it out.

use std::cell::Cell;
use std::io::{self, Read};

use oxjsonld::JsonLdParser;
use oxrdf::{GraphName, Quad};
use oxrdfio::RdfParseError;
use oxrdfxml::RdfXmlParser;
use oxttl::{NQuadsParser, TriGParser};

use crate::mapping::Prefixes;

type Parsed = Result<Prefixes, RdfParseError>;

/// Takes a text, a valid base, and what is given each quad.
pub(super) type Parser = fn(Lines<'_>, Option<&str>, &mut dyn FnMut(Quad)) -> Parsed;

/// Hands a parser one line at a time, so that its progress tells where a quad is. The parsers do not say.
pub(super) struct Lines<'a> {
    pub text: &'a [u8],
    pub given: &'a Cell<usize>,
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let rest = &self.text[self.given.get()..];
        let rest = &rest[..rest.len().min(buffer.len())];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        buffer[..length].copy_from_slice(&rest[..length]);
        self.given.set(self.given.get() + length);
        Ok(length)
    }
}

/// The parsers have these methods in common, but no trait.
macro_rules! parse {
    ($parser:ty, $lines:expr, $base:expr, $visit:expr) => {{
        let parser = $base.and_then(|base| <$parser>::new().with_base_iri(base).ok()).unwrap_or_default();
        let mut statements = parser.for_reader($lines);
        for statement in statements.by_ref() {
            $visit(statement?);
        }
        Ok(statements.prefixes().map(|(prefix, namespace)| (prefix.to_owned(), namespace.to_owned())).collect())
    }};
}

/// TriG includes Turtle and N-Triples.
pub(super) fn trig(lines: Lines<'_>, base: Option<&str>, visit: &mut dyn FnMut(Quad)) -> Parsed {
    parse!(TriGParser, lines, base, visit)
}

pub(super) fn n_quads(lines: Lines<'_>, _: Option<&str>, visit: &mut dyn FnMut(Quad)) -> Parsed {
    for quad in NQuadsParser::new().for_reader(lines) {
        visit(quad?);
    }
    Ok(Prefixes::new())
}

pub(super) fn rdf_xml(lines: Lines<'_>, base: Option<&str>, visit: &mut dyn FnMut(Quad)) -> Parsed {
    parse!(RdfXmlParser, lines, base, |triple: oxrdf::Triple| visit(triple.in_graph(GraphName::DefaultGraph)))
}

#[inline(never)]
pub(super) fn json_ld(lines: Lines<'_>, base: Option<&str>, visit: &mut dyn FnMut(Quad)) -> Parsed {
    parse!(JsonLdParser, lines, base, visit)
}

/// Whether a text begins like N-Quads, and names a graph before it stops being so.
pub(super) fn has_quad(text: &str) -> bool {
    let lines = Lines { text: text.as_bytes(), given: &Cell::new(0) };
    NQuadsParser::new().for_reader(lines).map_while(Result::ok).any(|quad| !quad.graph_name.is_default_graph())
}
