//! Terms and solutions in JSON.

use itertools::Itertools;
use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use serde_json::Value as Json;

/// A term of SPARQL's JSON results.
pub(crate) fn json(term: &Term) -> String {
    let (kind, value, annotation) = match term {
        Term::NamedNode(iri) => ("uri", iri.as_str(), None),
        Term::BlankNode(node) => ("bnode", node.as_str(), None),
        Term::Literal(literal) => {
            let datatype = (literal.datatype() != xsd::STRING).then(|| ("datatype", literal.datatype().as_str()));
            ("literal", literal.value(), literal.language().map(|tag| ("xml:lang", tag)).or(datatype))
        }
    };
    let annotation = annotation.map(|(key, text)| format!(r#","{key}":{}"#, Json::from(text))).unwrap_or_default();
    format!(r#"{{"type":"{kind}","value":{}{annotation}}}"#, Json::from(value))
}

/// A row of SPARQL's JSON results.
pub(crate) fn solution_as_json(variables: &[Variable], solution: &[Option<Term>]) -> String {
    let bound = variables.iter().zip(solution).filter_map(|(name, term)| Some((name.as_str(), term.as_ref()?)));
    format!("{{{}}}", bound.map(|(name, term)| format!("{}:{}", Json::from(name), json(term))).join(","))
}
