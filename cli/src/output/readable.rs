//! Terms as a person reads them.

use ontide_core::mapping::Prefixes;
use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, NamedNodeRef, Term};

/// A term with its IRIs shortened by prefixes, and without the XML Schema datatypes that its text makes plain.
pub(crate) fn readable(term: &Term, prefixes: &Prefixes) -> String {
    const PLAIN: [NamedNodeRef<'_>; 9] = [
        xsd::STRING,
        xsd::BOOLEAN,
        xsd::INTEGER,
        xsd::DECIMAL,
        xsd::DOUBLE,
        xsd::DATE,
        xsd::TIME,
        xsd::DATE_TIME,
        xsd::DAY_TIME_DURATION,
    ];
    printable(&match term {
        Term::NamedNode(iri) => shortened(iri.as_str(), prefixes),
        Term::Literal(literal) => match (literal.value(), literal.language(), literal.datatype()) {
            (_, Some(_), _) => literal.to_string(),
            // An empty cell is an unbound variable.
            ("", _, xsd::STRING) => "\"\"".to_owned(),
            (text, _, datatype) if PLAIN.contains(&datatype) => text.to_owned(),
            (text, _, datatype) => {
                format!("{}^^{}", LiteralRef::new_simple_literal(text), shortened(datatype.as_str(), prefixes))
            }
        },
        other => other.to_string(),
    })
}

fn shortened(iri: &str, prefixes: &Prefixes) -> String {
    let names = prefixes.iter().filter_map(|(prefix, namespace)| Some((prefix, iri.strip_prefix(namespace.as_str())?)));
    match names.min_by_key(|(prefix, local)| (local.len(), prefix.len())) {
        Some((prefix, local)) => format!("{prefix}:{local}"),
        None => format!("<{iri}>"),
    }
}

/// Escapes whatever would move a terminal's cursor, change its state or reorder its line.
pub(crate) fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}
