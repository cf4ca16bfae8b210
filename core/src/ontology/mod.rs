//! OWL 2 QL ontologies, in the normal form of DL-Lite.

mod axioms;
mod closure;
#[cfg(test)]
mod tests;
mod vocabulary;

use oxrdf::{NamedNode, Quad, Triple};

use crate::mapping::Prefixes;
pub use crate::rdf::DEFAULT_BASE;
use crate::rdf::{self, Graph};
use crate::specification::OnFault;
use crate::{Document, Error, ErrorCode, Result};

/// A property, or its inverse.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Role {
    pub property: NamedNode,
    pub inverse: bool,
}

/// A class, or the things that have some value for a role.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Concept {
    Class(NamedNode),
    Exists(Role),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Axiom {
    /// The first is included in the second. Domains and ranges take this form too.
    SubConcept(Concept, Concept),
    /// Each member of the concept has a value for the role that is in the class.
    SubSomeValues(Concept, Role, NamedNode),
    SubRole(Role, Role),
    DisjointConcepts(Concept, Concept),
    DisjointRoles(Role, Role),
    Functional(Role),
    Reflexive(NamedNode),
    Irreflexive(NamedNode),
}

#[derive(Clone, Debug, Default)]
pub struct Ontology {
    pub axioms: Vec<Axiom>,
    /// Assertions about individuals.
    pub assertions: Vec<Quad>,
    /// What it says about its classes and properties that has no logical meaning.
    pub annotations: Vec<Quad>,
    /// Its own `rdfs:subClassOf`, `rdfs:subPropertyOf`, `rdfs:domain` and `rdfs:range` triples between IRIs, closed:
    /// transitive but not reflexive, with domains and ranges passed to subproperties and superclasses.
    pub schema_triples: Vec<Triple>,
}

impl Ontology {
    /// Reads documents in any RDF syntax as one ontology. What it cannot use is listed in one warning.
    pub fn read(documents: &[Document], prefixes: &mut Prefixes, warnings: &mut Vec<Error>) -> Result<Self> {
        Self::read_with(documents, prefixes, warnings, &mut Err)
    }

    pub(crate) fn read_with(
        documents: &[Document],
        prefixes: &mut Prefixes,
        warnings: &mut Vec<Error>,
        on_fault: OnFault<'_>,
    ) -> Result<Self> {
        let graphs = documents.iter().map(|document| Graph::read(document, ErrorCode::Ontology));
        let graphs = graphs.map(|graph| graph.or_else(|fault| on_fault(fault).map(|()| Graph::default())));
        let graphs = graphs.collect::<Result<Vec<_>>>()?;
        let vocabulary = vocabulary::Vocabulary::of(&graphs);
        let (mut ontology, mut unused) = (Self::default(), Vec::new());
        for (document, graph) in documents.iter().zip(&graphs) {
            for (prefix, namespace) in &graph.prefixes {
                prefixes.entry(prefix.clone()).or_insert_with(|| namespace.clone());
            }
            warnings.extend(missing_imports(document, graph, &vocabulary));
            unused.extend(axioms::read(graph, &vocabulary, &mut ontology).into_iter().map(|left| (document, left)));
        }
        ontology.axioms.sort();
        ontology.axioms.dedup();
        ontology.schema_triples = closure::close(&ontology.schema_triples)?;
        warnings.extend(unused_warning(&unused));
        Ok(ontology)
    }
}

fn missing_imports(document: &Document, graph: &Graph, vocabulary: &vocabulary::Vocabulary) -> Vec<Error> {
    let imports = graph.subjects.keys().flat_map(|subject| graph.all(subject, vocabulary::OWL, "imports"));
    let warning = |import: &rdf::Statement| {
        Error::new(
            ErrorCode::Ontology,
            format!("the import {} is not found, so its axioms do not apply", import.object),
        )
        .at(&rdf::line_before(document, import.end))
        .with_hint("nothing is fetched; give its file as a further ontology")
    };
    imports.filter(|import| !vocabulary.has_ontology(&import.object)).map(warning).collect()
}

fn unused_warning(unused: &[(&Document, axioms::Unused)]) -> Option<Error> {
    const LISTED: usize = 20;
    let (document, first) = unused.first()?;
    let mut message = match unused.len() {
        1 => "1 statement of the ontology is not used in full:".to_owned(),
        count => format!("{count} statements of the ontology are not used in full:"),
    };
    for (document, left) in unused.iter().take(LISTED) {
        let (line, _) = rdf::line_before(document, left.end).position();
        message += &format!("\n  {}:{line}: {}", document.name(), left.what);
    }
    // The rest are counted by cause, so that no kind of loss goes unmentioned.
    let mut rest = std::collections::BTreeMap::new();
    unused.iter().skip(LISTED).for_each(|(_, left)| *rest.entry(&left.cause).or_insert(0) += 1);
    for (cause, count) in rest {
        message += &format!("\n  and {count} more: {cause}");
    }
    let hint = "a rule can say much that OWL 2 QL cannot";
    Some(Error::new(ErrorCode::Ontology, message).at(&rdf::line_before(document, first.end)).with_hint(hint))
}

/// Reads RDF in any syntax. Its blank nodes have the same names in every run, and none of another document's.
pub fn read_facts(document: &Document, base_iri: Option<&str>) -> Result<Vec<Quad>> {
    let mut quads = Vec::new();
    rdf::read(document, base_iri, ErrorCode::Data, &mut |quad, _| quads.push(quad))?;
    Ok(quads)
}
