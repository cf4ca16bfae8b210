//! Writing Ontop's `.obda` syntax.

use std::fmt::Write;

use itertools::Itertools;
use oxrdf::Term;
use oxrdf::vocab::{rdf, rdfs, xsd};

use super::{Entry, shortened};
use crate::mapping::{Prefixes, Segment, TermKind, TermTemplate};
use crate::{Error, Result};

const INDENT: &str = "           ";

pub(super) fn write(entries: &[Entry<'_>], prefixes: &Prefixes) -> Result<String> {
    let mut prefixes = prefixes.clone();
    prefixes.entry("xsd".to_owned()).or_insert_with(|| "http://www.w3.org/2001/XMLSchema#".to_owned());
    let entries: Vec<String> =
        entries.iter().map(|entry| Writer { entry, prefixes: &prefixes }.entry()).try_collect()?;
    let body = entries.join("\n");
    let mut text = String::from("[PrefixDeclaration]\n");
    for (prefix, namespace) in prefixes.iter().filter(|(prefix, _)| body.contains(&format!("{prefix}:"))) {
        let _ = writeln!(text, "{:<10} {namespace}", format!("{prefix}:"));
    }
    Ok(format!("{text}\n[MappingDeclaration] @collection [[\n{body}]]\n"))
}

struct Writer<'a> {
    entry: &'a Entry<'a>,
    prefixes: &'a Prefixes,
}

impl Writer<'_> {
    fn entry(&self) -> Result<String> {
        let Entry { mapping, sql, .. } = self.entry;
        let mut statements = Vec::new();
        for ((graph, subject), quads) in &mapping.quads.iter().chunk_by(|quad| (&quad.graph, &quad.subject)) {
            let verb = |verb: &TermTemplate| match verb {
                TermTemplate::Constant(Term::NamedNode(name)) if *name == rdf::TYPE => Ok("a".to_owned()),
                _ => self.term(verb),
            };
            let pairs: Vec<String> = quads
                .map(|quad| Ok::<_, Error>(format!("{} {}", verb(&quad.predicate)?, self.term(&quad.object)?)))
                .try_collect()?;
            let triples = format!("{} {} .", self.term(subject)?, pairs.join(" ; "));
            statements.push(match graph {
                Some(graph) => format!("GRAPH {} {{ {triples} }}", self.term(graph)?),
                None => triples,
            });
        }
        // Indenting would change a string that runs over several lines.
        let breaks_string = sql.lines().any(|line| line.matches('\'').count() % 2 == 1);
        if breaks_string && sql.lines().any(|line| line.trim().is_empty() || line.trim_start().starts_with(';')) {
            return Err(self.refusal("an SQL string with an empty line, or a line that begins with `;`,"));
        }
        let source = if breaks_string {
            sql.clone()
        } else {
            sql.lines().filter(|line| !line.trim().is_empty()).join(&format!("\n{INDENT}"))
        };
        let interval =
            self.entry.interval.as_ref().map_or(String::new(), |interval| format!("interval   {interval}\n"));
        // Ontop 5.1 reads only the first line of a target.
        let (id, target) = (mapping.id.split_whitespace().join(" "), statements.join(" "));
        Ok(format!("mappingId  {id}\ntarget     {target}\n{interval}source     {source}\n"))
    }

    fn term(&self, term: &TermTemplate) -> Result<String> {
        let text = |text: &str| vec![Segment::Text(text.to_owned())];
        let (kind, segments) = match term {
            TermTemplate::Existential(name) => return Ok(format!("?{name}")),
            TermTemplate::Segments(kind, segments) => (kind.clone(), segments.clone()),
            TermTemplate::Constant(Term::NamedNode(iri)) => (TermKind::TemplateIri, text(iri.as_str())),
            TermTemplate::Constant(Term::BlankNode(node)) => (TermKind::BlankNode, text(node.as_str())),
            TermTemplate::Constant(Term::Literal(literal)) => match literal.language() {
                Some(tag) => (TermKind::Tagged(tag.to_owned()), text(literal.value())),
                None => (TermKind::Typed(literal.datatype().into_owned()), text(literal.value())),
            },
        };
        let is_column = matches!(segments[..], [Segment::Column(_)]);
        let string = || {
            let inner =
                self.entry.template(&segments, |text| escaped(text, |c| c.is_control() || "\"\\{}".contains(c)));
            if is_column { inner } else { format!("\"{inner}\"") }
        };
        Ok(match &kind {
            TermKind::TemplateIri if is_column => {
                return Err(self.refusal("an IRI template that is one column and no text"));
            }
            TermKind::TemplateIri | TermKind::ColumnIri => self.iri(&segments),
            TermKind::BlankNode => format!(
                "_:{}",
                self.entry.template(&segments, |text| escaped(text, |c| !c.is_alphanumeric() && c != '_'))
            ),
            TermKind::Tagged(tag) => format!("{}@{tag}", string()),
            TermKind::Typed(datatype) if *datatype == rdfs::LITERAL && is_column => string(),
            TermKind::Typed(datatype) if *datatype == xsd::STRING && !is_column => string(),
            TermKind::Typed(datatype) => format!("{}^^{}", string(), self.iri(&text(datatype.as_str()))),
        })
    }

    fn iri(&self, segments: &[Segment]) -> String {
        let whole = self.entry.template(segments, |text| escaped(text, |c| c.is_whitespace() || "<>\\{}".contains(c)));
        let is_local =
            |local: &str| !local.ends_with('.') && local.chars().all(|c| c.is_alphanumeric() || "_-./#%{}".contains(c));
        match shortened(&whole, self.prefixes, is_local) {
            Some((prefix, local)) => format!("{prefix}:{local}"),
            None => format!("<{whole}>"),
        }
    }

    fn refusal(&self, what: &str) -> Error {
        Error::unsupported(format!("{what} in `.obda`")).at(&self.entry.mapping.span).with_hint("write R2RML instead")
    }
}

fn escaped(text: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let escape = |c: char| match c {
        _ if !needs_escape(c) => c.to_string(),
        '{' | '}' => format!("\\\\{c}"),
        '"' => "\\\"".to_owned(),
        _ if u32::from(c) > 0xffff => format!("\\U{:08X}", u32::from(c)),
        _ => format!("\\u{:04X}", u32::from(c)),
    };
    text.chars().map(escape).collect()
}
