//! From the RDF encoding of OWL to DL-Lite axioms and assertions.
//!
//! Of an axiom that is partly outside OWL 2 QL, the consequences inside it are kept: `A ≡ B ⊓ C` gives `A ⊑ B` and
//! `A ⊑ C`.

use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term, Triple};
use rustc_hash::FxHashSet;

use super::vocabulary::{OWL, RDF, RDFS, Vocabulary, reserved, reserved_term};
use super::{Axiom, Concept, Ontology, Role};
use crate::rdf::{Graph, Statement, local};

/// The properties that make a node a class expression.
const CONSTRUCTORS: [&str; 14] = [
    "unionOf",
    "intersectionOf",
    "complementOf",
    "oneOf",
    "someValuesFrom",
    "allValuesFrom",
    "hasValue",
    "hasSelf",
    "minCardinality",
    "minQualifiedCardinality",
    "cardinality",
    "qualifiedCardinality",
    "maxCardinality",
    "maxQualifiedCardinality",
];

/// Disjointness takes an axiom for each pair.
const MAX_DISJOINT: usize = 1000;

/// A statement that is not used, or not in full.
pub(super) struct Unused {
    pub what: String,
    pub cause: String,
    pub end: usize,
}

pub(super) fn read(graph: &Graph, vocabulary: &Vocabulary, ontology: &mut Ontology) -> Vec<Unused> {
    let mut reader = Reader { graph, vocabulary, ontology, loss: None };
    let mut unused = Vec::new();
    for (subject, statements) in &graph.subjects {
        for statement in statements {
            reader.statement(subject, statement);
            if let Some(cause) = reader.loss.take() {
                let parts =
                    [subject, &statement.predicate.clone().into(), &statement.object].map(|term| short(graph, term));
                unused.push(Unused { what: format!("{}: {cause}", parts.join(" ")), cause, end: statement.end });
            }
        }
    }
    unused.sort_by_key(|left| left.end);
    unused
}

fn short(graph: &Graph, term: &Term) -> String {
    let declared = graph.prefixes.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()));
    let mut prefixes = [("owl", OWL), ("rdf", RDF), ("rdfs", RDFS)].into_iter().chain(declared);
    let prefixed = prefixes.find_map(|(prefix, namespace)| {
        Some(format!(
            "{prefix}:{}",
            local(term, namespace).filter(|name| !name.is_empty() && !name.contains(['/', '#']))?
        ))
    });
    prefixed.unwrap_or_else(|| if term.is_blank_node() { "[…]".to_owned() } else { term.to_string() })
}

/// A class, or the expression that one statement about a node makes of it.
#[derive(Clone, Copy)]
enum Class<'g> {
    Node(&'g Term),
    Built(&'g Term, &'g str, &'g Term),
}

struct Reader<'g> {
    graph: &'g Graph,
    vocabulary: &'g Vocabulary<'g>,
    ontology: &'g mut Ontology,
    /// Why the current statement is not used in full.
    loss: Option<String>,
}

impl<'g> Reader<'g> {
    fn outside(&mut self, construct: &str) {
        self.loss.get_or_insert_with(|| format!("{construct} is outside OWL 2 QL"));
    }

    fn are_too_many(&mut self, disjoint: usize) -> bool {
        if disjoint > MAX_DISJOINT {
            self.loss = Some(format!("the disjointness of more than {MAX_DISJOINT} names is not checked"));
        }
        disjoint > MAX_DISJOINT
    }

    fn malformed(&mut self) {
        self.loss.get_or_insert_with(|| "an expression is incomplete".to_owned());
    }

    fn value(&self, node: &Term, namespace: &'g str, name: &'g str) -> Option<&'g Term> {
        self.graph.all(node, namespace, name).next().map(|statement| &statement.object)
    }

    fn statement(&mut self, subject: &'g Term, statement: &'g Statement) {
        let (predicate, object) = (&statement.predicate, &statement.object);
        let name = reserved(predicate.as_str()).unwrap_or("");
        if let ("subClassOf" | "subPropertyOf" | "domain" | "range", Term::NamedNode(iri), Term::NamedNode(_)) =
            (name, subject, object)
        {
            self.ontology.schema_triples.push(Triple::new(iri.clone(), predicate.clone(), object.clone()));
        }
        let (left, right) = (Class::Node(subject), Class::Node(object));
        match name {
            "type" => self.typed(subject, object),
            "subClassOf" => self.include(left, right),
            "equivalentClass" if self.vocabulary.is_datatype(subject) => {}
            "equivalentClass" => self.equate(left, right),
            "disjointWith" => self.disjoint(&[subject, object]),
            "disjointUnionOf" => {
                self.equate(left, Class::Built(subject, "unionOf", object));
                let members = self.list(object);
                self.disjoint(&members);
            }
            "subPropertyOf" | "domain" | "range" if self.vocabulary.is_annotation_property(subject) => {}
            "domain" | "range" => {
                let Some(role) = self.role(subject) else { return };
                if name == "domain" {
                    self.superclass(&[Concept::Exists(role)], right);
                } else if !self.vocabulary.is_data_property(&role.property) && !self.is_data_range(object) {
                    self.superclass(&[Concept::Exists(inverse(role))], right);
                }
            }
            "inverseOf" if subject.is_blank_node() => {}
            "subPropertyOf" if matches!(reserved_term(object), Some("topObjectProperty" | "topDataProperty")) => {}
            "subPropertyOf" | "equivalentProperty" | "inverseOf" | "propertyDisjointWith" => {
                let (Some(first), Some(second)) = (self.role(subject), self.role(object)) else { return };
                let second = if name == "inverseOf" { inverse(second) } else { second };
                let is_bottom = matches!(reserved_term(object), Some("bottomObjectProperty" | "bottomDataProperty"));
                self.ontology.axioms.extend(match name {
                    "propertyDisjointWith" => vec![Axiom::DisjointRoles(first, second)],
                    _ if is_bottom => vec![Axiom::DisjointRoles(first.clone(), first)],
                    "subPropertyOf" => vec![sub_role(first, second)],
                    _ => vec![sub_role(first.clone(), second.clone()), sub_role(second, first)],
                });
            }
            "propertyChainAxiom" | "hasKey" => self.outside(&format!("owl:{name}")),
            // OWL 1 defines a named class by putting the constructor on it.
            _ if CONSTRUCTORS.contains(&name) && subject.is_named_node() && !self.vocabulary.is_datatype(subject) => {
                self.equate(left, Class::Built(subject, name, object));
            }
            "sameAs" | "differentFrom" => self.assert(subject, predicate, object),
            "" | "label" | "comment" | "seeAlso" | "isDefinedBy" | "value" | "member" | "subject" | "predicate"
            | "object" => {
                let is_facet = predicate.as_str().starts_with("http://www.w3.org/2001/XMLSchema#");
                if !is_facet && !self.vocabulary.is_annotation(subject, predicate) {
                    self.assert(subject, predicate, object);
                } else if !is_facet {
                    self.annotate(subject, predicate, object);
                }
            }
            "deprecated" | "versionInfo" => self.annotate(subject, predicate, object),
            _ => {}
        }
    }

    fn annotate(&mut self, subject: &Term, predicate: &NamedNode, object: &Term) {
        if let Term::NamedNode(iri) = subject
            && !self.vocabulary.has_ontology(subject)
        {
            self.ontology.annotations.push(Quad::new(
                iri.clone(),
                predicate.clone(),
                object.clone(),
                GraphName::DefaultGraph,
            ));
        }
    }

    fn assert(&mut self, subject: &Term, predicate: &NamedNode, object: &Term) {
        if let Ok(subject) = NamedOrBlankNode::try_from(subject.clone()) {
            self.ontology.assertions.push(Quad::new(
                subject,
                predicate.clone(),
                object.clone(),
                GraphName::DefaultGraph,
            ));
        }
    }

    fn typed(&mut self, subject: &'g Term, class: &'g Term) {
        let Some(name) = reserved_term(class) else {
            if !class.is_named_node() {
                return self.outside("an assertion of a class expression");
            }
            return self.assert(subject, &rdf::TYPE.into(), class);
        };
        let axiom: fn(Role) -> Axiom = match name {
            "SymmetricProperty" => |role| sub_role(role.clone(), inverse(role)),
            "AsymmetricProperty" => |role| Axiom::DisjointRoles(role.clone(), inverse(role)),
            "FunctionalProperty" => Axiom::Functional,
            "InverseFunctionalProperty" => |role| Axiom::Functional(inverse(role)),
            "ReflexiveProperty" => |role| Axiom::Reflexive(role.property),
            "IrreflexiveProperty" => |role| Axiom::Irreflexive(role.property),
            "TransitiveProperty" | "NegativePropertyAssertion" => return self.outside(&format!("owl:{name}")),
            "Imp" => return self.outside("a SWRL rule"),
            "AllDisjointClasses" | "AllDisjointProperties" => {
                let Some(members) = self.value(subject, OWL, "members") else { return self.malformed() };
                let members = self.list(members);
                if name == "AllDisjointClasses" {
                    return self.disjoint(&members);
                }
                let roles: Vec<_> = members.into_iter().filter_map(|member| self.role(member)).collect();
                if self.are_too_many(roles.len()) {
                    return;
                }
                return self
                    .ontology
                    .axioms
                    .extend(roles.into_iter().tuple_combinations().map(|(a, b)| Axiom::DisjointRoles(a, b)));
            }
            _ => return,
        };
        let role = self.role(subject);
        self.ontology.axioms.extend(role.map(axiom));
    }

    fn role(&mut self, node: &Term) -> Option<Role> {
        match (node, self.value(node, OWL, "inverseOf")) {
            (Term::NamedNode(property), _) => return Some(Role { property: property.clone(), inverse: false }),
            (_, Some(Term::NamedNode(property))) => return Some(Role { property: property.clone(), inverse: true }),
            _ => self.malformed(),
        }
        None
    }

    fn list(&mut self, mut node: &'g Term) -> Vec<&'g Term> {
        let (mut members, mut seen) = (Vec::new(), FxHashSet::default());
        while local(node, RDF) != Some("nil") {
            let (Some(first), Some(rest), true) =
                (self.value(node, RDF, "first"), self.value(node, RDF, "rest"), seen.insert(node))
            else {
                self.malformed();
                break;
            };
            members.push(first);
            node = rest;
        }
        members
    }

    fn is_data_range(&self, node: &Term) -> bool {
        let declared =
            |statement: &Statement| matches!(reserved_term(&statement.object), Some("Datatype" | "DataRange"));
        self.vocabulary.is_datatype(node) || self.graph.all(node, RDF, "type").any(declared)
    }

    /// The operands of nested unions, or of nested intersections. Each node counts once, so cycles end.
    fn operands(&mut self, class: Class<'g>, operator: &str) -> Vec<Class<'g>> {
        let (mut pending, mut seen, mut operands) = (vec![class], FxHashSet::default(), Vec::new());
        while let Some(class) = pending.pop() {
            match class {
                Class::Node(node) if node.is_named_node() => operands.push(class),
                Class::Node(node) if seen.insert(node) => {
                    let built = self.graph.about(node).iter().find_map(|statement| {
                        let name = statement
                            .predicate
                            .as_str()
                            .strip_prefix(OWL)
                            .filter(|name| CONSTRUCTORS.contains(name))?;
                        Some(Class::Built(node, name, &statement.object))
                    });
                    built.map_or_else(|| self.malformed(), |built| pending.push(built));
                }
                Class::Node(_) => {}
                Class::Built(_, name, list) if name == operator => {
                    pending.extend(self.list(list).into_iter().map(Class::Node))
                }
                Class::Built(..) => operands.push(class),
            }
        }
        operands
    }

    /// The role and filler of a restriction that asks for some value, and whether it asks for nothing more.
    fn existential(&mut self, node: &Term, name: &str, value: &'g Term) -> Option<(Role, Option<&'g Term>, bool)> {
        let count = if let Term::Literal(count) = value { count.value().parse::<u64>().ok() } else { None };
        let (filler, is_exact) = match name {
            "someValuesFrom" => (Some(value), true),
            "hasValue" => (None, false),
            "minCardinality" | "minQualifiedCardinality" | "cardinality" | "qualifiedCardinality"
                if count > Some(0) =>
            {
                let filler = self.value(node, OWL, "onClass").or(self.value(node, OWL, "onDataRange"));
                (filler, name.starts_with("min") && count == Some(1))
            }
            _ => return None,
        };
        let role = self.role(self.value(node, OWL, "onProperty")?)?;
        Some((
            role,
            filler.filter(|filler| !matches!(reserved_term(filler), Some("Thing" | "Resource" | "Literal"))),
            is_exact,
        ))
    }

    /// The concepts whose union a class on the left of an inclusion is.
    fn subclass(&mut self, class: Class<'g>) -> Vec<Concept> {
        let mut concepts = Vec::new();
        for operand in self.operands(class, "unionOf") {
            match operand {
                Class::Node(node) => match (reserved_term(node), node) {
                    (Some("Nothing"), _) => {}
                    (Some("Thing"), _) => self.outside("owl:Thing as a subclass"),
                    (_, Term::NamedNode(iri)) => concepts.push(Concept::Class(iri.clone())),
                    _ => self.malformed(),
                },
                Class::Built(node, name, value) => match self.existential(node, name, value) {
                    Some((role, None, true)) => concepts.push(Concept::Exists(role)),
                    Some((role, Some(filler), true)) if self.is_data_range(filler) => {
                        if self
                            .graph
                            .all(&role.property.clone().into(), RDFS, "range")
                            .any(|range| range.object == *filler)
                        {
                            concepts.push(Concept::Exists(role));
                        } else {
                            self.loss =
                                Some("a subclass that depends on the datatype of a value is not supported".into());
                        }
                    }
                    Some((_, Some(_), true)) => self.outside("a qualified existential as a subclass"),
                    _ => self.outside(&format!("owl:{name} as a subclass")),
                },
            }
        }
        concepts
    }

    fn superclass(&mut self, concepts: &[Concept], class: Class<'g>) {
        for operand in self.operands(class, "intersectionOf") {
            let add = |reader: &mut Self, axiom: &dyn Fn(Concept) -> Axiom| {
                reader.ontology.axioms.extend(concepts.iter().cloned().map(axiom));
            };
            match operand {
                Class::Node(node) => match (reserved_term(node), node) {
                    (Some("Thing" | "Resource"), _) => {}
                    (Some("Nothing"), _) => add(self, &|concept| Axiom::DisjointConcepts(concept.clone(), concept)),
                    (_, Term::NamedNode(iri)) => {
                        add(self, &|concept| Axiom::SubConcept(concept, Concept::Class(iri.clone())))
                    }
                    _ => self.malformed(),
                },
                Class::Built(_, "complementOf", other) => {
                    for other in self.subclass(Class::Node(other)) {
                        add(self, &|concept| Axiom::DisjointConcepts(concept, other.clone()));
                    }
                }
                Class::Built(node, name, value) => {
                    let existential = self.existential(node, name, value);
                    if !matches!(existential, Some((.., true))) {
                        self.outside(&format!("owl:{name} as a superclass"));
                    }
                    let Some((role, filler, _)) = existential else { continue };
                    match filler.filter(|filler| {
                        !self.is_data_range(filler) && !self.vocabulary.is_data_property(&role.property)
                    }) {
                        Some(Term::NamedNode(iri)) => {
                            add(self, &|concept| Axiom::SubSomeValues(concept, role.clone(), iri.clone()))
                        }
                        filler => {
                            add(self, &|concept| Axiom::SubConcept(concept, Concept::Exists(role.clone())));
                            if filler.is_some() {
                                self.outside("a class expression inside an existential");
                            }
                        }
                    }
                }
            }
        }
    }

    fn include(&mut self, left: Class<'g>, right: Class<'g>) {
        if !matches!(right, Class::Node(node) if reserved_term(node) == Some("Thing")) {
            let concepts = self.subclass(left);
            self.superclass(&concepts, right);
        }
    }

    fn equate(&mut self, left: Class<'g>, right: Class<'g>) {
        self.include(left, right);
        self.include(right, left);
    }

    fn disjoint(&mut self, classes: &[&'g Term]) {
        let unions: Vec<_> = classes.iter().map(|class| self.subclass(Class::Node(class))).collect();
        if self.are_too_many(unions.iter().map(Vec::len).sum()) {
            return;
        }
        for (first, second) in unions.iter().tuple_combinations() {
            let pairs = itertools::iproduct!(first, second);
            self.ontology.axioms.extend(pairs.map(|(a, b)| Axiom::DisjointConcepts(a.clone(), b.clone())));
        }
    }
}

fn inverse(role: Role) -> Role {
    Role { inverse: !role.inverse, ..role }
}

/// With no inverse on the left.
fn sub_role(first: Role, second: Role) -> Axiom {
    if first.inverse { Axiom::SubRole(inverse(first), inverse(second)) } else { Axiom::SubRole(first, second) }
}
