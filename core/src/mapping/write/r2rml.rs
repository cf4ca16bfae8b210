//! Writing R2RML, in Turtle.

use std::fmt::Write;

use itertools::Itertools;
use oxrdf::vocab::rdfs;
use oxrdf::{Literal, NamedNodeRef, Term};

use super::{Entry, shortened};
use crate::mapping::{Prefixes, Segment, TermKind, TermTemplate};
use crate::{Error, Result};

const VOCABULARIES: [(&str, &str); 4] = [
    ("rr", "http://www.w3.org/ns/r2rml#"),
    ("ot", "urn:ontide:"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

pub(super) fn write(entries: &[Entry<'_>], prefixes: &Prefixes) -> Result<String> {
    let mut prefixes = prefixes.clone();
    let is_name = |prefix: &str| prefix.chars().next().is_none_or(char::is_alphabetic) && !prefix.ends_with('.');
    prefixes.retain(|prefix, namespace| is_name(prefix) && NamedNodeRef::new(namespace).is_ok());
    prefixes.extend(VOCABULARIES.map(|(prefix, namespace)| (prefix.to_owned(), namespace.to_owned())));
    let mut body = String::new();
    for entry in entries {
        body += &Writer { entry, prefixes: &prefixes }.triples_maps()?;
    }
    let mut text = String::new();
    for (prefix, namespace) in prefixes.iter().filter(|(prefix, _)| body.contains(&format!("{prefix}:"))) {
        let _ = writeln!(text, "@prefix {prefix}: <{namespace}> .");
    }
    Ok(text + &body)
}

struct Writer<'a> {
    entry: &'a Entry<'a>,
    prefixes: &'a Prefixes,
}

impl Writer<'_> {
    /// One triples map for each subject of the target.
    fn triples_maps(&self) -> Result<String> {
        let Entry { mapping, sql, .. } = self.entry;
        let name = percent_encoding::utf8_percent_encode(&mapping.id, NAME);
        let sql = long_string(&format!("\n{sql}\n"));
        let mut text = String::new();
        for (number, (subject, quads)) in (&mapping.quads.iter().chunk_by(|quad| &quad.subject)).into_iter().enumerate()
        {
            let part = if number == 0 { String::new() } else { format!("/{}", number + 1) };
            let _ = write!(text, "\n<#{name}{part}> a rr:TriplesMap ;\n    rr:logicalTable [ rr:sqlQuery {sql} ] ;");
            if let Some(interval) = &self.entry.interval {
                let _ = write!(text, "\n    ot:interval {} ;", Literal::new_simple_literal(interval));
            }
            let _ = write!(text, "\n    rr:subjectMap [ {} ]", self.term_map(subject)?);
            for quad in quads {
                let graph = quad.graph.iter().map(|graph| ("graph", graph));
                let maps = [("predicate", &quad.predicate), ("object", &quad.object)].into_iter().chain(graph);
                let maps: Vec<String> = maps.map(|(role, term)| self.property(role, term)).try_collect()?;
                let _ = write!(text, " ;\n    rr:predicateObjectMap [ {} ]", maps.join(" ; "));
            }
            text += " .\n";
        }
        Ok(text)
    }

    fn property(&self, role: &str, term: &TermTemplate) -> Result<String> {
        Ok(match term {
            TermTemplate::Constant(constant) if !constant.is_blank_node() => {
                format!("rr:{role} {}", self::constant(constant, self.prefixes))
            }
            _ => format!("rr:{role}Map [ {} ]", self.term_map(term)?),
        })
    }

    fn term_map(&self, term: &TermTemplate) -> Result<String> {
        let (kind, segments) = match term {
            TermTemplate::Existential(name) => {
                let error =
                    Error::unsupported(format!("the existential `?{name}` in R2RML")).at(&self.entry.mapping.span);
                return Err(error.with_hint("write `.obda` instead"));
            }
            TermTemplate::Constant(Term::BlankNode(node)) => {
                (&TermKind::BlankNode, vec![Segment::Text(node.as_str().to_owned())])
            }
            TermTemplate::Constant(constant) => {
                return Ok(format!("rr:constant {}", self::constant(constant, self.prefixes)));
            }
            TermTemplate::Segments(kind, segments) => (kind, segments.clone()),
        };
        let value = match &segments[..] {
            [Segment::Column(column)] if *kind != TermKind::TemplateIri => {
                format!("rr:column {}", Literal::new_simple_literal(&self.entry.names[&column.expr()]))
            }
            _ => {
                let escape = |text: &str| text.replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}");
                format!("rr:template {}", Literal::new_simple_literal(self.entry.template(&segments, escape)))
            }
        };
        // The standard implies it, but Ontop takes a template for an IRI's unless it is told.
        let literal = if value.starts_with("rr:template") { " ; rr:termType rr:Literal" } else { "" };
        Ok(match kind {
            TermKind::TemplateIri => value,
            TermKind::ColumnIri => format!("{value} ; rr:termType rr:IRI"),
            TermKind::BlankNode => format!("{value} ; rr:termType rr:BlankNode"),
            TermKind::Tagged(tag) => format!("{value}{literal} ; rr:language \"{tag}\""),
            TermKind::Typed(datatype) if *datatype == rdfs::LITERAL && value.starts_with("rr:column") => value,
            TermKind::Typed(datatype) => {
                format!("{value}{literal} ; rr:datatype {}", constant(&datatype.clone().into(), self.prefixes))
            }
        })
    }
}

pub(super) fn constant(term: &Term, prefixes: &Prefixes) -> String {
    let is_local =
        |local: &str| !local.starts_with('-') && local.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    let short = if let Term::NamedNode(iri) = term { shortened(iri.as_str(), prefixes, is_local) } else { None };
    short.map_or_else(|| term.to_string(), |(prefix, local)| format!("{prefix}:{local}"))
}

/// A string that keeps its line breaks.
pub(super) fn long_string(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace(r#""""#, r#"\"\""#).replace('\r', r"\r");
    match escaped.strip_suffix('"').filter(|_| text.chars().rev().take_while(|&c| c == '"').count() % 2 == 1) {
        Some(start) => format!(r#""""{start}\"""""#),
        None => format!(r#""""{escaped}""""#),
    }
}

/// What is escaped in the name of a triples map.
const NAME: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b':');
