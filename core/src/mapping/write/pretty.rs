//! RDF as Turtle in which a blank node that is used once is written in its place.

use std::collections::HashMap;

use itertools::Itertools;
use oxrdf::Term;
use oxrdf::vocab::{rdf, xsd};
use rustc_hash::FxHashSet;

use super::r2rml::{constant, long_string};
use crate::mapping::Prefixes;
use crate::rdf::{DEFAULT_BASE, Graph, local};
use crate::{Document, ErrorCode, Result};

const MAX_NESTING: usize = 20;
const WIDTH: usize = 100;

/// The same triples, in their order, without the document's comments.
pub fn prettify(document: &Document) -> Result<String> {
    let graph = Graph::read(document, ErrorCode::Mapping)?;
    let mut prefixes = graph.prefixes.clone();
    prefixes.retain(|prefix, _| prefix.chars().next().is_none_or(char::is_alphabetic));
    prefixes.entry("rr".to_owned()).or_insert_with(|| "http://www.w3.org/ns/r2rml#".to_owned());
    let uses = graph.subjects.values().flatten().map(|statement| &statement.object).counts();
    let is_relative = !document.text().contains(DEFAULT_BASE);
    let mut writer = Writer { graph: &graph, prefixes: &prefixes, uses, is_relative, done: FxHashSet::default() };
    let bases = document.text().lines().filter(|line| line.starts_with("@base ") && line.trim_end().ends_with("> ."));
    let mut text: String = bases.take(1).filter(|_| is_relative).map(|line| format!("{line}\n")).collect();
    writer.is_relative &= text.is_empty();
    text.extend(prefixes.iter().map(|(prefix, namespace)| format!("@prefix {prefix}: <{namespace}> .\n")));
    let (inner, outer): (Vec<_>, Vec<_>) = graph.subjects.keys().partition(|subject| writer.is_inner(subject));
    for subject in outer.into_iter().chain(inner) {
        if writer.done.insert(subject) {
            text += &format!("\n{}\n    {} .\n", writer.name(subject), writer.pairs(subject, 1).join(" ;\n    "));
        }
    }
    Ok(text)
}

struct Writer<'g> {
    graph: &'g Graph,
    prefixes: &'g Prefixes,
    uses: HashMap<&'g Term, usize>,
    /// Whether the IRIs under the default base were written relative.
    is_relative: bool,
    done: FxHashSet<&'g Term>,
}

impl<'g> Writer<'g> {
    fn is_inner(&self, term: &Term) -> bool {
        term.is_blank_node() && self.uses.get(term) == Some(&1)
    }

    fn name(&self, term: &Term) -> String {
        match (term, local(term, DEFAULT_BASE)) {
            (_, Some(relative)) if self.is_relative && !relative.contains(':') => format!("<{relative}>"),
            (Term::Literal(text), _) if text.datatype() == xsd::STRING && text.value().contains('\n') => {
                long_string(text.value())
            }
            _ => constant(term, self.prefixes),
        }
    }

    fn pairs(&mut self, subject: &Term, depth: usize) -> Vec<String> {
        let graph = self.graph;
        let pair = |statement: &'g crate::rdf::Statement| {
            let verb = if statement.predicate == rdf::TYPE {
                "a".to_owned()
            } else {
                self.name(&statement.predicate.clone().into())
            };
            format!("{verb} {}", self.object(&statement.object, depth))
        };
        graph.about(subject).iter().map(pair).collect()
    }

    fn object(&mut self, term: &'g Term, depth: usize) -> String {
        if !self.is_inner(term) || depth > MAX_NESTING || !self.done.insert(term) {
            return self.name(term);
        }
        let (pairs, indent) = (self.pairs(term, depth + 1), "    ".repeat(depth));
        let line = pairs.join(" ; ");
        if line.len() + indent.len() <= WIDTH && !line.contains(['\n', '[']) {
            return format!("[ {line} ]");
        }
        format!("[\n{indent}    {}\n{indent}]", pairs.join(&format!(" ;\n{indent}    ")))
    }
}
