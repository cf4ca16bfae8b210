//! Every predicate's definitions: what mappings, facts and rules give, with the ontology compiled in on first use.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::assertion::{Assertion, Subject};
use super::definition::Place;
use super::hierarchy::Hierarchy;
use super::{Definition, Options, Predicate, constant_tables};
use crate::expr::Expr;
use crate::identity::Identity;
use crate::mapping::Mapping;
use crate::ontology::{Axiom, Concept, Ontology, Role};
use crate::plan::{Plan, Renaming, Shared, View};
use crate::rules::Rule;
use crate::term::Binding;
use crate::time::{Cut, TimeLine};
use crate::unfold::rules::{self, Derived};
use crate::{Error, ErrorCode, Result};

pub(crate) const THING: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("http://www.w3.org/2002/07/owl#Thing");

/// A predicate, and which of its places give the places of another.
pub(crate) type Source = (Predicate, Vec<usize>);

pub(crate) struct Catalog {
    pub options: Options,
    pub axioms: Vec<Axiom>,
    pub hierarchy: Hierarchy,
    pub identity: Identity,
    /// The assertions that `identity` is made from.
    pub links: Vec<Definition>,
    pub derived: Derived,
    pub time_line: Option<TimeLine>,
    asserted: IndexMap<Predicate, Vec<Assertion>>,
    /// Those whose class or property comes from the data.
    open: Vec<Assertion>,
    reflexive: FxHashSet<NamedNode>,
    saturated: Mutex<FxHashMap<Vec<Source>, Arc<[Definition]>>>,
}

impl Catalog {
    pub fn new(ontology: Ontology, options: Options) -> Self {
        let reflexive = ontology.axioms.iter().filter_map(|axiom| match axiom {
            Axiom::Reflexive(property) => Some(property.clone()),
            _ => None,
        });
        let mut catalog = Self {
            options,
            hierarchy: Hierarchy::new(&ontology.axioms),
            reflexive: reflexive.collect(),
            axioms: ontology.axioms,
            identity: Identity::default(),
            links: Vec::new(),
            derived: Derived::default(),
            time_line: None,
            asserted: IndexMap::new(),
            open: Vec::new(),
            saturated: Mutex::default(),
        };
        catalog.add_facts(&ontology.assertions);
        let schema = ontology.schema_triples.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph));
        catalog.add_quads(&schema.collect_vec(), false);
        if catalog.options.annotations {
            catalog.add_quads(&ontology.annotations, false);
        }
        catalog
    }

    pub fn add_mappings(&mut self, mappings: &[Arc<Mapping>]) -> Result<()> {
        let mut views: FxHashMap<String, Arc<View>> = FxHashMap::default();
        for mapping in mappings {
            if let Some(line) = mapping.interval.as_ref().and_then(|interval| interval.time_line)
                && *self.time_line.get_or_insert(line) != line
            {
                let message =
                    format!("the mapping `{}` and an earlier one mix timestamps and numbers as time", mapping.id);
                let hint = "give every interval bounds of one kind, converting them in the source SQL";
                return Err(Error::new(ErrorCode::Mapping, message).at(&mapping.span).with_hint(hint));
            }
            let source = Arc::new(shared_if_costly(mapping, &mut views));
            for (at, quad) in mapping.quads.iter().enumerate() {
                let assertion = Assertion::mapped(mapping, &source, at);
                match Subject::of(quad) {
                    Subject::Known(predicate) => self.asserted.entry(predicate).or_default().push(assertion),
                    Subject::Open => self.open.push(assertion),
                }
            }
        }
        Ok(())
    }

    pub fn add_facts(&mut self, quads: &[Quad]) {
        self.add_quads(quads, true);
    }

    /// Adds facts of a predicate from anywhere else.
    pub fn add(&mut self, predicate: Predicate, definition: Definition) {
        self.saturated.get_mut().unwrap_or_else(PoisonError::into_inner).clear();
        self.asserted.entry(predicate).or_default().push(Assertion::given(definition));
    }

    fn add_quads(&mut self, quads: &[Quad], as_mapped: bool) {
        let mut rows: IndexMap<Option<Predicate>, Vec<Vec<Option<Term>>>> = IndexMap::new();
        for quad in quads.iter().unique() {
            let graph = match &quad.graph_name {
                GraphName::NamedNode(name) => Some(name.clone().into()),
                GraphName::BlankNode(node) => Some(node.clone().into()),
                GraphName::DefaultGraph => None,
            };
            let (subject, object) = (Some(quad.subject.clone().into()), Some(quad.object.clone()));
            let (predicate, row) = match &quad.object {
                _ if quad.predicate != rdf::TYPE => {
                    (Some(Predicate::property(quad.predicate.clone())), vec![graph, subject, object])
                }
                Term::NamedNode(class) => (Some(Predicate::class(class.clone())), vec![graph, subject]),
                _ => (None, vec![graph, subject, Some(rdf::TYPE.into_owned().into()), object]),
            };
            rows.entry(predicate).or_default().push(row);
        }
        for (predicate, rows) in rows {
            for (plan, mut bindings) in constant_tables(&["graph", "subject", "object", "class"][..rows[0].len()], rows)
            {
                let graph = Some(bindings.remove(0)).filter(Binding::is_certain);
                let terms = bindings.into_iter().map(|term| Place { term, as_mapped }).collect();
                let definition = Definition { plan: Arc::new(plan), terms, graph, time: None, maximal: true };
                match &predicate {
                    Some(predicate) => self.add(predicate.clone(), definition),
                    None => self.open.push(Assertion::given(definition)),
                }
            }
        }
    }

    /// Compiles identity and then the rules. Recursive rules derive nothing outside `horizon`.
    pub fn finish(&mut self, program: &[Rule], horizon: Option<Range<Cut>>) -> Result<()> {
        self.identify()?;
        rules::compile(self, program, horizon)
    }

    pub(super) fn identify(&mut self) -> Result<()> {
        let mut links = Vec::new();
        for predicate in self.options.equality.predicates() {
            links.extend(self.asserted(&predicate));
            self.asserted.shift_remove(&predicate);
        }
        self.identity = Identity::new(&self.options, links.clone())?;
        self.links = links;
        if let Some((predicate, closure)) = self.identity.same_as_triples() {
            self.add(predicate, closure);
        }
        Ok(())
    }

    /// The predicates whose facts are facts of this one under the ontology, itself first.
    pub fn sources(&self, predicate: &Predicate) -> Vec<Source> {
        match predicate.arity {
            1 => self.concept_sources([Concept::Class(predicate.name.clone())]),
            2 => self.role_sources(Role::forward(predicate.name.clone())),
            arity => vec![(predicate.clone(), (0..arity).collect())],
        }
    }

    pub fn role_sources(&self, role: Role) -> Vec<Source> {
        let source =
            |role: Role| (Predicate::property(role.property), if role.inverse { vec![1, 0] } else { vec![0, 1] });
        self.hierarchy.subroles(role).into_iter().map(source).collect()
    }

    pub fn concept_sources(&self, concepts: impl IntoIterator<Item = Concept>) -> Vec<Source> {
        let source = |concept| match concept {
            Concept::Class(class) => (Predicate::class(class), vec![0]),
            Concept::Exists(role) => (Predicate::property(role.property), vec![usize::from(role.inverse)]),
        };
        self.hierarchy.subconcepts(concepts).into_iter().map(source).collect()
    }

    /// All the facts of a predicate.
    pub fn definitions(&self, predicate: &Predicate) -> Vec<Definition> {
        self.definitions_from(self.sources(predicate))
    }

    /// The facts of some predicates, as facts of the first.
    pub fn definitions_from(&self, sources: Vec<Source>) -> Vec<Definition> {
        let derived = self
            .derived
            .feeding(&sources)
            .filter_map(|(source, places)| Some(self.derived.get(source)?.selecting(places)));
        let derived = derived.filter_map(individuals_only).collect_vec();
        let cached = self.saturated.lock().unwrap_or_else(PoisonError::into_inner).get(&sources).cloned();
        let saturated = cached.unwrap_or_else(|| {
            let all = sources.iter().flat_map(|(source, places)| {
                self.asserted(source).into_iter().map(|d| self.identity.selecting(&d, places))
            });
            let saturated: Arc<[Definition]> =
                Definition::without_redundant(all.filter_map(individuals_only).collect()).into();
            // A query may name anything, and what is defined nowhere is not worth remembering.
            if sources.iter().any(|(source, _)| self.asserted.contains_key(source)) {
                self.saturated
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .insert(sources.clone(), saturated.clone());
            }
            saturated
        });
        saturated.iter().cloned().chain(derived).collect()
    }

    /// The facts that mappings and files give for exactly this predicate.
    pub fn asserted(&self, predicate: &Predicate) -> Vec<Definition> {
        let base = self.options.base_iri.as_deref();
        let mut definitions =
            self.asserted.get(predicate).into_iter().flatten().map(|a| a.definition(base).clone()).collect_vec();
        let is = |place: &Place, name: NamedNodeRef<'_>| place.term.same_term(&Place::name(name).term);
        let name = predicate.name.as_ref();
        definitions.extend(self.open_definitions().filter_map(|triple| {
            match predicate.arity {
                1 => triple
                    .filtered(Expr::all([is(&triple.terms[1], rdf::TYPE), is(&triple.terms[2], name)]))
                    .map(|d| d.selecting(&[0])),
                2 => triple.filtered(is(&triple.terms[1], name)).map(|d| d.selecting(&[0, 2])),
                _ => None,
            }
        }));
        if *predicate == Predicate::class(THING) {
            definitions.extend(self.individuals());
        } else if predicate.arity == 2 && self.reflexive.contains(&predicate.name) {
            definitions.extend(self.individuals().map(|individual| individual.selecting(&[0, 0])));
        }
        definitions
    }

    /// The triples whose class or property comes from the data.
    pub fn open_definitions(&self) -> impl Iterator<Item = &Definition> {
        self.open.iter().map(|assertion| assertion.definition(self.options.base_iri.as_deref()))
    }

    fn individuals(&self) -> impl Iterator<Item = Definition> {
        let all =
            self.asserted.values().flatten().chain(&self.open).map(|a| a.definition(self.options.base_iri.as_deref()));
        all.flat_map(|definition| {
            let places = definition.terms.iter().positions(|place| place.as_mapped);
            places.filter_map(|at| individuals_only(self.identity.selecting(definition, &[at])))
        })
    }

    /// The classes and properties that may have facts, other than `owl:Thing`.
    pub fn vocabulary(&self) -> IndexSet<Predicate> {
        let class = |concept: &Concept| {
            if let Concept::Class(name) = concept { Some(Predicate::class(name.clone())) } else { None }
        };
        let entailed = self.axioms.iter().filter_map(|axiom| match axiom {
            Axiom::SubConcept(_, wide) => class(wide),
            Axiom::SubRole(_, wide) => Some(Predicate::property(wide.property.clone())),
            Axiom::Reflexive(property) => Some(Predicate::property(property.clone())),
            _ => None,
        });
        let all = self.asserted.keys().chain(self.derived.predicates()).cloned().chain(entailed);
        all.filter(|predicate| predicate.name != THING).collect()
    }

    pub fn is_temporal(&self, predicate: &Predicate) -> bool {
        let sources = self.sources(predicate);
        let open = self.open.iter().any(Assertion::is_temporal);
        self.derived.feeding(&sources).any(|(source, _)| self.derived.is_temporal(source))
            || sources.iter().any(|(source, _)| {
                self.asserted.get(source).is_some_and(|assertions| assertions.iter().any(Assertion::is_temporal))
                    || (open && self.asserted(source).iter().any(|definition| definition.time.is_some()))
            })
    }
}

/// Leaves out the facts whose first place is a literal, as a range or an inverse would give for a data property.
fn individuals_only(mut definition: Definition) -> Option<Definition> {
    let Some(first) = definition.terms.first_mut() else { return Some(definition) };
    if !first.as_mapped || first.term.shapes().all(|shape| !shape.kind().is_data()) {
        return Some(definition);
    }
    let (condition, term) = first.term.restricted(|shape| !shape.kind().is_data());
    first.term = term;
    definition.filtered(condition)
}

/// A window sorts its whole input, so all that read the same one share it.
fn shared_if_costly(mapping: &Mapping, views: &mut FxHashMap<String, Arc<View>>) -> Plan {
    fn has_window(plan: &Plan) -> bool {
        matches!(plan, Plan::Window(_)) || plan.children().into_iter().any(has_window)
    }
    if !has_window(&mapping.source) {
        return mapping.source.clone();
    }
    let tables = sources(&mapping.source);
    let view = views.entry(format!("{tables} {}", mapping.source)).or_insert_with(|| {
        Arc::new(View { name: mapping.id.clone(), plan: mapping.source.renamed(&mut Renaming::default()) })
    });
    Plan::Shared(Shared { view: view.clone(), columns: mapping.source.columns() })
}

/// What a printed plan abbreviates.
fn sources(plan: &Plan) -> String {
    match plan {
        Plan::Scan(scan) => format!("{:?}", scan.table.source),
        Plan::Values(values) => format!("{:?}", values.rows),
        Plan::Window(window) => {
            format!("{:?}", window.order.iter().map(|key| key.nulls_first).collect_vec()) + &sources(&window.input)
        }
        _ => plan.children().into_iter().map(sources).collect(),
    }
}
