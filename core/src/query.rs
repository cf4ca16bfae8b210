//! A compiled query: its plan, and how the plan's rows become RDF.

use std::fmt::Display;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, Term, Variable};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use crate::expr::{Column, Evaluator, Expr, Function};
use crate::optimize::{optimize, unoptimized};
use crate::plan::Plan;
use crate::specification::Catalog;
use crate::term::{Decoder, Layout, Relation};
use crate::unfold::{self, Unfolder};
use crate::value::Value;
use crate::{Document, Error, Result, Specification};

/// What a query's rows mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Each is a solution.
    Select,
    /// The answer is true if there is one.
    Ask,
    /// Each gives some quads.
    Graph,
}

#[derive(Clone, Debug)]
pub struct Query {
    plan: Plan,
    form: Form,
    variables: Vec<Variable>,
    /// Where the plan's rows are not yet what the decoders read: the value of each of their columns.
    finish: Option<Vec<Evaluator>>,
    decoders: Vec<Decoder>,
    template: Vec<[Option<Slot>; 4]>,
    skips_invalid: bool,
    notes: Vec<Error>,
}

/// A place in a quad of a graph query's template.
#[derive(Clone, Debug)]
enum Slot {
    Constant(Term),
    /// By its position among the variables.
    Variable(usize),
    /// A new blank node for each row, by its number in the template.
    Fresh(usize),
}

/// What unfolding a query gives.
pub(crate) struct Unfolded {
    pub relation: Relation,
    pub form: Form,
    pub variables: Vec<Variable>,
    /// For a graph: triples, each with the variable that names its graph if it has one.
    pub template: Vec<(TriplePattern, Option<Variable>)>,
}

impl Query {
    pub(crate) fn compile(
        specification: &Specification,
        sparql: &Document,
        observe: &mut dyn FnMut(&'static str, &dyn Display),
    ) -> Result<Self> {
        Self::of_algebra(specification, sparql, &unfold::parse(sparql, specification.prefixes())?, optimize, observe)
    }

    pub(crate) fn of_algebra(
        specification: &Specification,
        sparql: &Document,
        parsed: &spargebra::Query,
        optimize: fn(Plan) -> Plan,
        observe: &mut dyn FnMut(&'static str, &dyn Display),
    ) -> Result<Self> {
        observe("algebra", &unfold::Algebra(parsed));
        let mut unfolder = Unfolder::for_query(&specification.catalog, sparql, parsed);
        let unfolded = unfolder.query(parsed)?;
        let mut query = Self::optimized(&specification.catalog, unfolded, optimize, observe);
        query.notes = unfolder.into_notes(&query.plan);
        Ok(query)
    }

    pub(crate) fn whole_graph(catalog: &Catalog) -> Result<Vec<Self>> {
        let parts = unfold::whole_graph(catalog).into_iter().map(|part| Self::new(catalog, part, &mut |_, _| {}));
        Ok(parts.filter(|part| !part.plan.is_empty()).collect())
    }

    pub(crate) fn new(
        catalog: &Catalog,
        unfolded: Unfolded,
        observe: &mut dyn FnMut(&'static str, &dyn Display),
    ) -> Self {
        Self::optimized(catalog, unfolded, optimize, observe)
    }

    fn optimized(
        catalog: &Catalog,
        unfolded: Unfolded,
        optimize: fn(Plan) -> Plan,
        observe: &mut dyn FnMut(&'static str, &dyn Display),
    ) -> Self {
        let Unfolded { relation, form, variables, template } = unfolded;
        let mut outputs = Vec::new();
        let mut decoders = Vec::new();
        let mut shapes = String::new();
        for variable in &variables {
            let binding = relation.binding(variable);
            let layout = Layout::new(variable.as_str(), [&binding]);
            decoders.push(Decoder::new(&layout, outputs.len()));
            outputs.extend(layout.outputs(&binding));
            shapes += &format!("?{} = {}\n", crate::term::column_name(variable.as_str()), layout.binding());
        }
        observe("terms", &shapes.trim_end());
        let plan = relation.plan.project(outputs);
        observe("unfolded plan", &plan);
        let plan = if catalog.options.unoptimized { unoptimized(plan) } else { optimize(plan) };
        let (plan, finish) = finished_in_rust(plan);
        observe("optimised plan", &plan);
        let template = slots(&template, &variables);
        let skips_invalid = form == Form::Graph && catalog.options.skip_invalid_triples;
        Self { plan, finish, form, variables, decoders, template, skips_invalid, notes: Vec::new() }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn form(&self) -> Form {
        self.form
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Why the query, or a part of it, can have no answer whatever the data.
    pub fn notes(&self) -> &[Error] {
        &self.notes
    }

    /// The value of each variable in a row of the plan.
    pub fn solution(&self, row: &[Value]) -> Result<Vec<Option<Term>>> {
        let finished: Option<Vec<Value>> =
            self.finish.as_ref().map(|columns| columns.iter().map(|column| column.evaluate(row)).collect());
        let terms = self.decoders.iter().map(|decoder| decoder.term(finished.as_deref().unwrap_or(row)));
        terms.map(|term| term.or_else(|fault| if self.skips_invalid { Ok(None) } else { Err(fault) })).collect()
    }

    /// The quads that a row of a graph query gives. Its number makes its blank nodes differ from those of other rows.
    pub fn quads(&self, row: &[Value], row_number: u64) -> Result<Vec<Quad>> {
        let solution = self.solution(row)?;
        let term = |slot: &Option<Slot>| match slot.as_ref()? {
            Slot::Constant(term) => Some(term.clone()),
            Slot::Variable(at) => solution[*at].clone(),
            Slot::Fresh(number) => Some(BlankNode::new_unchecked(format!("n{row_number}_{number}")).into()),
        };
        let quad = |[subject, predicate, object, graph]: &[Option<Slot>; 4]| {
            let Term::NamedNode(predicate) = term(predicate)? else { return None };
            let graph = match graph {
                None => GraphName::DefaultGraph,
                Some(_) => NamedOrBlankNode::try_from(term(graph)?).ok()?.into(),
            };
            Some(Quad::new(NamedOrBlankNode::try_from(term(subject)?).ok()?, predicate, term(object)?, graph))
        };
        Ok(self.template.iter().filter_map(quad).collect())
    }
}

/// Leaves the spelling of a duration to Rust, like that of an IRI, so that the database gives just its length.
fn finished_in_rust(mut plan: Plan) -> (Plan, Option<Vec<Evaluator>>) {
    let is_spelling = |expr: &Expr| matches!(expr, Expr::Call(Function::DurationLexical, _));
    let Plan::Select(select) = &mut plan else { return (plan, None) };
    if !select.outputs.iter().any(|(_, expr)| is_spelling(expr)) {
        return (plan, None);
    }
    let (mut outputs, mut finish) = (Vec::new(), Vec::new());
    for (column, mut expr) in select.outputs.clone() {
        let raw = match &mut expr {
            Expr::Call(Function::DurationLexical, parts) => {
                parts.iter_mut().filter(|part| part.as_constant().is_none()).collect()
            }
            whole => vec![whole],
        };
        for part in raw {
            let own = Column::new(column.name(), part.ty());
            outputs.push((own.clone(), std::mem::replace(part, own.expr())));
        }
        finish.push(expr);
    }
    let columns: Vec<Column> = outputs.iter().map(|(column, _)| column.clone()).collect();
    let finish = finish.iter().map(|expr| Evaluator::new(expr, &columns).ok()).collect::<Option<Vec<_>>>();
    if finish.is_some() {
        select.outputs = outputs;
    }
    (plan, finish)
}

fn slots(template: &[(TriplePattern, Option<Variable>)], variables: &[Variable]) -> Vec<[Option<Slot>; 4]> {
    let mut nodes = indexmap::IndexSet::new();
    let mut slot = |pattern: TermPattern| match pattern {
        TermPattern::NamedNode(iri) => Some(Slot::Constant(iri.into())),
        TermPattern::Literal(literal) => Some(Slot::Constant(literal.into())),
        TermPattern::BlankNode(node) => Some(Slot::Fresh(nodes.insert_full(node).0)),
        TermPattern::Variable(variable) => variables.iter().position(|other| *other == variable).map(Slot::Variable),
    };
    let quad = |(triple, graph): &(TriplePattern, Option<Variable>)| {
        let predicate = NamedNodePattern::clone(&triple.predicate).into();
        [
            slot(triple.subject.clone()),
            slot(predicate),
            slot(triple.object.clone()),
            graph.clone().and_then(|g| slot(g.into())),
        ]
    };
    template.iter().map(quad).collect()
}
