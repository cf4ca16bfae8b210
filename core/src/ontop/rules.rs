//! SPARQL rules: each `INSERT … WHERE` is applied once, after the rules that give what it reads.

use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Variable};
use petgraph::algo::{kosaraju_scc, toposort};
use petgraph::graph::DiGraph;
use spargebra::algebra::{GraphPattern, PropertyPathExpression, QueryDataset};
use spargebra::term::{GraphNamePattern, NamedNodePattern, QuadPattern, TermPattern};
use spargebra::{GraphUpdateOperation, Query, SparqlParser};

use crate::expr::Expr;
use crate::specification::{Catalog, Definition, Findings, Place, Predicate};
use crate::term::Binding;
use crate::unfold::rules::predicate_of;
use crate::unfold::{self, Unfolder, walk};
use crate::{Document, Error, ErrorCode, Result, Span};

/// One triple of an `INSERT`, with the whole `WHERE`.
struct Rule<'d> {
    document: &'d Document,
    head: Predicate,
    /// The arguments of the head, and then its graph if it has one.
    terms: Vec<TermPattern>,
    query: Query,
    reads: Vec<Predicate>,
}

/// Adds what the rules give to the catalog, whose `program` is yet to be compiled.
pub(crate) fn apply(
    documents: &[Document],
    catalog: &mut Catalog,
    program: &[crate::rules::Rule],
    findings: &mut Findings,
) -> Result<()> {
    let mut rules = Vec::new();
    for document in documents {
        rules.extend(findings.recover(read(document))?.unwrap_or_default());
    }
    let derived = program.iter().filter_map(|rule| rule.head.as_ref()).map(predicate_of).collect_vec();
    for at in findings.recover(order(&rules, catalog))?.unwrap_or_default() {
        let rule = &rules[at];
        match findings.recover(rule.check(catalog, &derived).and_then(|()| rule.facts(catalog)))? {
            Some(Ok(definition)) => catalog.add(rule.head.clone(), definition),
            Some(Err(idle)) => findings.warnings.push(idle),
            None => {}
        }
    }
    Ok(())
}

fn place(document: &Document) -> Span {
    unfold::find(document, "INSERT")
}

fn read(document: &Document) -> Result<Vec<Rule<'_>>> {
    let refuse = |feature: &str| Error::unsupported(feature).at(&place(document));
    unfold::check_limits(document)?;
    let update = SparqlParser::new()
        .parse_update(document.text())
        .map_err(|error| syntax_error(document, &error.to_string()))?;
    let mut rules = Vec::new();
    for operation in update.operations {
        let (insert, dataset, pattern): (_, Option<QueryDataset>, _) = match operation {
            GraphUpdateOperation::DeleteInsert { delete, insert, using, pattern } if delete.is_empty() => {
                (insert, using, pattern)
            }
            _ => return Err(refuse("a SPARQL rule other than `INSERT { … } WHERE { … }`")),
        };
        let unnamed = || refuse("a variable class or property in a SPARQL rule");
        let reads = reads(&pattern).ok_or_else(unnamed)?;
        for QuadPattern { subject, predicate, object, graph_name } in insert {
            let head = named(&predicate, &object).ok_or_else(unnamed)?;
            let mut terms = [subject, object].into_iter().take(head.arity).collect_vec();
            terms.extend(match graph_name {
                GraphNamePattern::NamedNode(name) => Some(name.into()),
                GraphNamePattern::Variable(variable) => Some(variable.into()),
                GraphNamePattern::DefaultGraph => None,
            } as Option<TermPattern>);
            if terms.iter().any(|term| matches!(term, TermPattern::BlankNode(_))) {
                return Err(
                    refuse("a blank node in `INSERT`").with_hint("make an IRI with `BIND(IRI(CONCAT(…)) AS ?x)`")
                );
            }
            let variables = terms.iter().filter_map(variable).unique().cloned().collect();
            let inner = Box::new(GraphPattern::Project { inner: pattern.clone(), variables });
            let query = Query::Select {
                dataset: dataset.clone(),
                pattern: GraphPattern::Distinct { inner },
                base_iri: update.base_iri.clone(),
            };
            rules.push(Rule { document, head, terms, query, reads: reads.clone() });
        }
    }
    Ok(rules)
}

fn syntax_error(document: &Document, said: &str) -> Error {
    let mut numbers = said.strip_prefix("error at ").unwrap_or("").split(':').map_while(|number| number.parse().ok());
    let at = numbers.next_tuple().map_or_else(|| place(document), |(line, column)| document.span_at(line, column));
    let hint = "each rule is `INSERT { … } WHERE { … }` after its own `PREFIX` lines; the fault is here or just before";
    Error::new(ErrorCode::Rule, "this is not valid SPARQL").at(&at).with_hint(hint)
}

fn variable(term: &TermPattern) -> Option<&Variable> {
    if let TermPattern::Variable(variable) = term { Some(variable) } else { None }
}

fn named(predicate: &NamedNodePattern, object: &TermPattern) -> Option<Predicate> {
    match (predicate, object) {
        (NamedNodePattern::NamedNode(name), _) if *name != rdf::TYPE => Some(Predicate::property(name.clone())),
        (NamedNodePattern::NamedNode(_), TermPattern::NamedNode(class)) => Some(Predicate::class(class.clone())),
        _ => None,
    }
}

/// `None` if a pattern could match any class or property.
fn reads(pattern: &GraphPattern) -> Option<Vec<Predicate>> {
    use PropertyPathExpression as Path;
    let (mut predicates, mut paths) = (Vec::new(), Vec::new());
    for part in walk::subpatterns(pattern) {
        match part {
            GraphPattern::Bgp { patterns } => {
                predicates.extend(patterns.iter().map(|triple| named(&triple.predicate, &triple.object)));
            }
            GraphPattern::Path { path, .. } => paths.push(path),
            _ => {}
        }
    }
    while let Some(path) = paths.pop() {
        match path {
            Path::NamedNode(name) => {
                predicates.push((*name != rdf::TYPE).then(|| Predicate::property(NamedNode::clone(name))))
            }
            Path::Reverse(inner) | Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
                paths.push(inner)
            }
            Path::Sequence(first, second) | Path::Alternative(first, second) => paths.extend([&**first, second]),
            Path::NegatedPropertySet(_) => return None,
        }
    }
    predicates.into_iter().collect()
}

/// Only the ontology may lead from a rule back to itself, as a domain often does. Ontop does not follow it at all.
fn order(rules: &[Rule], catalog: &Catalog) -> Result<Vec<usize>> {
    let graph = |reads: &dyn Fn(&Rule) -> Vec<Predicate>| {
        let mut graph = DiGraph::<(), ()>::new();
        let nodes = rules.iter().map(|_| graph.add_node(())).collect_vec();
        for (reader, predicates) in rules.iter().map(reads).enumerate() {
            for giver in rules.iter().positions(|rule| predicates.contains(&rule.head)) {
                graph.add_edge(nodes[giver], nodes[reader], ());
            }
        }
        graph
    };
    let direct = toposort(&graph(&|rule| rule.reads.clone()), None).map_err(|cycle| {
        let Rule { head, document, .. } = &rules[cycle.node_id().index()];
        Error::unsupported(format!("a SPARQL rule by which {head} depends on itself"))
            .at(&place(document))
            .with_hint("Datalog rules, which `-r` takes, may be recursive")
    })?;
    let mut groups = kosaraju_scc(&graph(&|rule| rule.sources(catalog)));
    groups.iter_mut().for_each(|group| group.sort_by_key(|node| direct.iter().position(|other| other == node)));
    Ok(groups.into_iter().rev().flatten().map(|node| node.index()).collect())
}

impl Rule<'_> {
    /// What it reads, and all that the ontology puts under that.
    fn sources(&self, catalog: &Catalog) -> Vec<Predicate> {
        self.reads.iter().flat_map(|predicate| catalog.sources(predicate)).map(|(source, _)| source).collect()
    }

    fn check(&self, catalog: &Catalog, derived: &[Predicate]) -> Result<()> {
        let refuse = |feature: String| Error::unsupported(feature).at(&place(self.document));
        if catalog.options.equality.predicates().contains(&self.head) {
            return Err(refuse(format!("a SPARQL rule that gives {}", self.head)).with_hint("give it in a mapping"));
        }
        match self.sources(catalog).iter().find(|source| derived.contains(source)) {
            Some(source) => Err(refuse(format!("a SPARQL rule that reads {source}, which a Datalog rule gives,"))
                .with_hint("write this one in Datalog too")),
            None => Ok(()),
        }
    }

    /// The facts, or a warning that there can be none.
    fn facts(&self, catalog: &Catalog) -> Result<Result<Definition>> {
        let mut solutions = Unfolder::for_query(catalog, self.document, &self.query).query(&self.query)?.relation;
        let (mut places, mut conditions) = (Vec::new(), Vec::new());
        for (at, term) in self.terms.iter().enumerate() {
            let is_object = at == 1 && self.head.arity == 2;
            let binding = match term {
                TermPattern::NamedNode(iri) => Binding::constant(&Term::from(iri.clone())),
                TermPattern::Literal(literal) => Binding::constant(&Term::from(literal.clone())),
                _ => variable(term).map(|variable| solutions.binding(variable)).unwrap_or_default(),
            };
            let (condition, term_there) = binding.restricted(|shape| is_object || !shape.kind().is_literal());
            conditions.push(condition);
            places.push(Place { term: term_there, as_mapped: variable(term).is_none() });
        }
        solutions = solutions.filter(Expr::all(conditions));
        if solutions.plan.is_empty() {
            let warning = Error::new(ErrorCode::Rule, format!("this rule can never give {}", self.head));
            let hint = "it reads what nothing gives, joins terms that can never be equal, or leaves a variable unbound";
            return Ok(Err(warning.at(&place(self.document)).with_hint(hint)));
        }
        let graph = places.drain(self.head.arity..).next().map(|place| place.term);
        Ok(Ok(Definition { plan: solutions.plan.into(), terms: places, graph, time: None, maximal: false }))
    }
}
