//! The closure of an ontology's own RDFS triples.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::vocab::rdfs;
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple};

use crate::{Error, ErrorCode, Result};

type Edges<'t> = BTreeMap<&'t NamedNode, BTreeSet<&'t NamedNode>>;

/// A closure grows with the square of a hierarchy's depth.
const MAX_PAIRS: usize = 1_000_000;

pub(super) fn close(triples: &[Triple]) -> Result<Vec<Triple>> {
    let classes = transitive(&edges(triples, rdfs::SUB_CLASS_OF))?;
    let properties = transitive(&edges(triples, rdfs::SUB_PROPERTY_OF))?;
    let mut closed = Vec::new();
    let mut add = |predicate: NamedNodeRef, edges: &Edges| {
        for (&subject, objects) in edges {
            closed.extend(objects.iter().map(|&object| Triple::new(subject.clone(), predicate, object.clone())));
        }
    };
    add(rdfs::SUB_CLASS_OF, &classes);
    add(rdfs::SUB_PROPERTY_OF, &properties);
    for predicate in [rdfs::DOMAIN, rdfs::RANGE] {
        let stated = edges(triples, predicate);
        let inherit = |property| {
            let own = and_above(&properties, property).filter_map(|property| stated.get(property)).flatten();
            (property, own.flat_map(|&class| and_above(&classes, class)).collect())
        };
        add(predicate, &stated.keys().chain(properties.keys()).copied().map(inherit).collect());
    }
    Ok(closed)
}

fn and_above<'t>(hierarchy: &Edges<'t>, node: &'t NamedNode) -> impl Iterator<Item = &'t NamedNode> {
    [node].into_iter().chain(hierarchy.get(node).into_iter().flatten().copied())
}

fn edges<'t>(triples: &'t [Triple], predicate: NamedNodeRef) -> Edges<'t> {
    let mut edges = Edges::new();
    for triple in triples.iter().filter(|triple| triple.predicate == predicate) {
        if let (NamedOrBlankNode::NamedNode(subject), Term::NamedNode(object)) = (&triple.subject, &triple.object) {
            edges.entry(subject).or_default().insert(object);
        }
    }
    edges
}

fn transitive<'t>(edges: &Edges<'t>) -> Result<Edges<'t>> {
    let mut pairs = 0;
    let reach = |&start| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(node) = pending.pop() {
            pending.extend(edges.get(node).into_iter().flatten().filter(|&&next| reached.insert(next)));
        }
        reached.remove(start);
        pairs += reached.len();
        if pairs > MAX_PAIRS {
            let message =
                format!("the ontology's hierarchy has more than {MAX_PAIRS} pairs of a name and one above it");
            return Err(Error::new(ErrorCode::Ontology, message)
                .with_hint("extract the module that the mappings and queries use, for instance with `robot extract`"));
        }
        Ok((start, reached))
    };
    edges.keys().map(reach).collect()
}
