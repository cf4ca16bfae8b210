//! [RDF/JSON](https://www.w3.org/TR/rdf-json/). A subject may stand only once, so the graph is held in memory.

use indexmap::{IndexMap, IndexSet};
use ontide_core::Result;
use oxrdf::vocab::xsd;
use oxrdf::{Quad, Term};
use serde_json::{Map, Value, json};

use super::Destination;

#[derive(Default)]
pub(super) struct RdfJson(IndexMap<Term, IndexMap<String, IndexSet<Term>>>);

impl RdfJson {
    pub fn add(&mut self, Quad { subject, predicate, object, .. }: Quad) {
        self.0.entry(subject.into()).or_default().entry(predicate.into_string()).or_default().insert(object);
    }

    pub fn write(self, destination: &Destination) -> Result<()> {
        destination.print("{")?;
        for (at, (subject, properties)) in self.0.into_iter().enumerate() {
            let properties: Map<_, _> =
                properties.into_iter().map(|(name, objects)| (name, objects.iter().map(term).collect())).collect();
            let comma = if at == 0 { "" } else { "," };
            destination.print(&format!("{comma}\n{}:{}", term(&subject)["value"], Value::from(properties)))?;
        }
        destination.print("\n}\n")
    }
}

fn term(term: &Term) -> Value {
    match term {
        Term::NamedNode(iri) => json!({ "type": "uri", "value": iri.as_str() }),
        Term::Literal(literal) => match (literal.value(), literal.language()) {
            (value, Some(tag)) => json!({ "type": "literal", "value": value, "lang": tag }),
            (value, None) if literal.datatype() == xsd::STRING => json!({ "type": "literal", "value": value }),
            (value, None) => json!({ "type": "literal", "value": value, "datatype": literal.datatype().as_str() }),
        },
        blank => json!({ "type": "bnode", "value": blank.to_string() }),
    }
}
