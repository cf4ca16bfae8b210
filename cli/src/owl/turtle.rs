//! OWL's [mapping to RDF](https://www.w3.org/TR/owl2-mapping-to-rdf/). Each axiom stays on its line, for messages.

use itertools::Itertools;
use ontide_core::mapping::Prefixes;
use ontide_core::{Document, Error, Result};
use oxrdf::Term;

use super::{Content, Item, STANDARD, error};
use crate::output::is_portable;

/// The kinds of entity, and their classes.
const ENTITIES: [(&str, &str); 6] = [
    ("Class", "owl:Class"),
    ("Datatype", "rdfs:Datatype"),
    ("ObjectProperty", "owl:ObjectProperty"),
    ("DataProperty", "owl:DatatypeProperty"),
    ("AnnotationProperty", "owl:AnnotationProperty"),
    ("NamedIndividual", "owl:NamedIndividual"),
];

/// The axioms that are one triple between their two operands, without the word for their kind of property.
const LINKS: [(&str, &str); 5] = [
    ("SubClassOf", "rdfs:subClassOf"),
    ("SubPropertyOf", "rdfs:subPropertyOf"),
    ("PropertyDomain", "rdfs:domain"),
    ("PropertyRange", "rdfs:range"),
    ("DatatypeDefinition", "owl:equivalentClass"),
];

const CHARACTERISTICS: [&str; 7] =
    ["Functional", "InverseFunctional", "Reflexive", "Irreflexive", "Symmetric", "Asymmetric", "Transitive"];

pub(super) fn write(document: &Document, prefixes: &Prefixes, parts: &[Item]) -> Result<String> {
    let own = prefixes.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()));
    let declarations = own.filter(|(prefix, _)| is_portable(prefix)).chain(STANDARD);
    let mut text = declarations.map(|(prefix, namespace)| format!("@prefix {prefix}: <{namespace}> . ")).join("");
    let writer = Writer { document };
    let names = parts.iter().take(2).map_while(|part| part.term()).collect_vec();
    let ontology = names.first().map_or("_:ontology".to_owned(), ToString::to_string);
    text += &format!("{ontology} a owl:Ontology . ");
    text.extend(names.get(1).map(|version| format!("{ontology} owl:versionIRI {version} . ")));
    let mut done = 0;
    for part in &parts[names.len()..] {
        let passed = document.text().get(done..part.place.start).unwrap_or("");
        text.extend(passed.matches('\n'));
        done += passed.len();
        text += &writer.axiom(part, &ontology)?;
        text += " . ";
    }
    Ok(text + "\n")
}

impl Item {
    fn term(&self) -> Option<&Term> {
        if let Content::Term(term) = &self.content { Some(term) } else { None }
    }

    /// Its name and operands, without annotations. A term has neither.
    fn node(&self) -> (&str, Vec<&Self>) {
        let Content::Node(name, children) = &self.content else { return ("", Vec::new()) };
        let is_annotation = |child: &Self| matches!(&child.content, Content::Node(name, _) if name == "Annotation");
        (name, children.iter().filter(|child| !is_annotation(child)).collect())
    }

    /// The entity that it names.
    fn entity(&self) -> Option<&Term> {
        let (name, operands) = self.node();
        match operands[..] {
            [only] if ENTITIES.iter().any(|(kind, _)| *kind == name) => only.term(),
            _ => self.term(),
        }
        .filter(|term| !term.is_literal())
    }
}

struct Writer<'a> {
    document: &'a Document,
}

impl Writer<'_> {
    fn malformed(&self, item: &Item, what: &str) -> Error {
        let message = match item.node().0 {
            "" => format!("expected {what}"),
            name => format!("`{name}` with these operands is not {what} of OWL 2"),
        };
        error(self.document, item.place.clone(), message)
    }

    /// One or more statements, without the last full stop.
    fn axiom(&self, item: &Item, ontology: &str) -> Result<String> {
        let (name, operands) = item.node();
        let kind = ENTITIES[2..5].iter().find(|(kind, _)| name.contains(&kind[..kind.len() - 1]));
        let general = kind.map_or(name.to_owned(), |(kind, _)| name.replacen(kind.trim_end_matches("Property"), "", 1));
        let statement = match (general.as_str(), &operands[..]) {
            ("Declaration", [entity]) => {
                let class = ENTITIES.iter().find(|(kind, _)| *kind == entity.node().0);
                format!("{} a {}", self.resource(entity)?, class.ok_or_else(|| self.malformed(entity, "an entity"))?.1)
            }
            ("Import", [iri]) => format!("{ontology} owl:imports {}", self.resource(iri)?),
            ("Annotation", [_, _]) => format!("{ontology} a owl:Ontology"),
            ("SubPropertyOf", [chain, wide]) if chain.node().0 == "ObjectPropertyChain" => {
                format!("{} owl:propertyChainAxiom {}", self.expression(wide)?, self.list(&chain.node().1)?)
            }
            ("EquivalentClasses", [_, _, ..]) => self.star("owl:equivalentClass", &operands)?,
            ("EquivalentProperties", [_, _, ..]) => self.star("owl:equivalentProperty", &operands)?,
            ("SameIndividual", [_, _, ..]) => self.star("owl:sameAs", &operands)?,
            ("DifferentIndividuals", [_, _]) => self.star("owl:differentFrom", &operands)?,
            ("DifferentIndividuals", [_, _, ..]) => self.members("Different", &operands)?,
            ("DisjointClasses" | "DisjointProperties", [_, _, ..]) => self.members(&general, &operands)?,
            ("DisjointUnion", [class, members @ ..]) => {
                format!("{} owl:disjointUnionOf {}", self.resource(class)?, self.list(members)?)
            }
            ("InverseProperties", [first, second]) => {
                let ((first, is_inverse), (second, is_also)) = (self.role(first)?, self.role(second)?);
                format!(
                    "{first} owl:{} {second}",
                    if is_inverse == is_also { "inverseOf" } else { "equivalentProperty" }
                )
            }
            ("ClassAssertion", [class, individual]) => {
                format!("{} a {}", self.resource(individual)?, self.expression(class)?)
            }
            ("PropertyAssertion" | "AnnotationAssertion", [property, subject, object]) => {
                let (property, is_inverse) = self.role(property)?;
                let (subject, object) = if is_inverse { (object, subject) } else { (subject, object) };
                format!("{} {property} {}", self.resource(subject)?, self.expression(object)?)
            }
            // The compiler only reports these, so their operands are left out.
            ("NegativePropertyAssertion", [_, _, _]) => "[] a owl:NegativePropertyAssertion".to_owned(),
            ("HasKey", [class, ..]) => format!("{} owl:hasKey ()", self.expression(class)?),
            ("DLSafeRule", _) => "[] a <http://www.w3.org/2003/11/swrl#Imp>".to_owned(),
            (name, [property]) if name.strip_suffix("Property").is_some_and(|it| CHARACTERISTICS.contains(&it)) => {
                format!("{} a owl:{name}", self.operand(property)?)
            }
            (name, [left, right]) => {
                let link =
                    LINKS.iter().find(|(own, _)| *own == name).ok_or_else(|| self.malformed(item, "an axiom"))?;
                format!("{} {} {}", self.operand(left)?, link.1, self.expression(right)?)
            }
            _ => return Err(self.malformed(item, "an axiom")),
        };
        // In RDF only a declaration tells what kind of property an axiom is about.
        let declared = kind.zip(operands.first().and_then(|first| first.entity()));
        Ok(declared.map_or(String::new(), |((_, class), property)| format!("{property} a {class} . ")) + &statement)
    }

    /// Links the others to one that has a name, so that a member outside OWL 2 QL keeps no two others apart.
    fn star(&self, property: &str, members: &[&Item]) -> Result<String> {
        let mut others = members.to_vec();
        let centre = others.remove(members.iter().position(|member| member.entity().is_some()).unwrap_or(0));
        let others: Vec<String> = others.iter().map(|other| self.expression(other)).try_collect()?;
        Ok(format!("{} {property} {}", self.operand(centre)?, others.join(", ")))
    }

    fn members(&self, relation: &str, members: &[&Item]) -> Result<String> {
        Ok(format!("[] a owl:All{relation} ; owl:members {}", self.list(members)?))
    }

    fn list(&self, members: &[&Item]) -> Result<String> {
        let members: Vec<String> = members.iter().map(|member| self.expression(member)).try_collect()?;
        Ok(format!("( {} )", members.join(" ")))
    }

    fn resource<'i>(&self, item: &'i Item) -> Result<&'i Term> {
        item.entity().ok_or_else(|| self.malformed(item, "an entity"))
    }

    /// A property, and whether its inverse is meant.
    fn role<'i>(&self, item: &'i Item) -> Result<(&'i Term, bool)> {
        let (name, operands) = item.node();
        let (inner, is_inverse) =
            if let ("ObjectInverseOf", [inner]) = (name, &operands[..]) { (*inner, true) } else { (item, false) };
        let property = inner.entity().filter(|term| term.is_named_node());
        Ok((property.ok_or_else(|| self.malformed(inner, "a property"))?, is_inverse))
    }

    /// An expression that can be a subject.
    fn operand(&self, item: &Item) -> Result<String> {
        if item.term().is_some_and(Term::is_literal) {
            return Err(self.malformed(item, "a class or property"));
        }
        self.expression(item)
    }

    fn expression(&self, item: &Item) -> Result<String> {
        if let Some(term) = item.term().or(item.entity()) {
            return Ok(term.to_string());
        }
        let (name, operands) = item.node();
        let is_data = name.starts_with("Data");
        let class = if is_data { "a rdfs:Datatype" } else { "a owl:Class" };
        let on =
            |property| Ok::<_, Error>(format!("a owl:Restriction ; owl:onProperty {}", self.expression(property)?));
        let lower = |name: &str| name[..1].to_ascii_lowercase() + &name[1..];
        let body = match (name.strip_prefix(if is_data { "Data" } else { "Object" }).unwrap_or(""), &operands[..]) {
            ("InverseOf", [_]) => format!("owl:inverseOf {}", self.role(item)?.0),
            (own @ ("IntersectionOf" | "UnionOf" | "OneOf"), [_, ..]) => {
                format!("{class} ; owl:{} {}", lower(own), self.list(&operands)?)
            }
            ("ComplementOf", [other]) => {
                let complement = if is_data { "datatypeComplementOf" } else { "complementOf" };
                format!("{class} ; owl:{complement} {}", self.expression(other)?)
            }
            // The compiler makes no use of facets.
            ("typeRestriction", [datatype, ..]) => format!("{class} ; owl:onDatatype {}", self.resource(datatype)?),
            (own @ ("SomeValuesFrom" | "AllValuesFrom" | "HasValue"), [property, filler]) => {
                format!("{} ; owl:{} {}", on(property)?, lower(own), self.expression(filler)?)
            }
            ("HasSelf", [property]) => format!("{} ; owl:hasSelf true", on(property)?),
            (own @ ("MinCardinality" | "MaxCardinality" | "ExactCardinality"), [count, property, filler @ ..])
                if filler.len() <= 1 =>
            {
                let bound = own.trim_start_matches("Exact").trim_end_matches("Cardinality");
                let qualified = if filler.is_empty() { "" } else { "Qualified" };
                let mut body = on(property)?;
                body +=
                    &format!(" ; owl:{} {}", lower(&format!("{bound}{qualified}Cardinality")), self.expression(count)?);
                if let [filler] = filler {
                    body += &format!(
                        " ; owl:on{} {}",
                        if is_data { "DataRange" } else { "Class" },
                        self.expression(filler)?
                    );
                }
                body
            }
            _ => return Err(self.malformed(item, "an expression")),
        };
        Ok(format!("[ {body} ]"))
    }
}
