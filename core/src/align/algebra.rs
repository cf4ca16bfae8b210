//! Building and changing SPARQL's algebra.

use itertools::Itertools;
use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::model::Triple;

pub fn pattern_mut(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

/// The patterns and the expressions directly inside a pattern.
pub(super) fn parts_mut(pattern: &mut GraphPattern) -> (Vec<&mut GraphPattern>, Vec<&mut Expression>) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => (Vec::new(), Vec::new()),
        P::Join { left, right } | P::Union { left, right } | P::Minus { left, right } => {
            (vec![left, right], Vec::new())
        }
        P::LeftJoin { left, right, expression } => (vec![left, right], expression.iter_mut().collect()),
        P::Filter { expr: expression, inner } | P::Extend { inner, expression, .. } => (vec![inner], vec![expression]),
        P::OrderBy { inner, expression } => (
            vec![inner],
            expression.iter_mut().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key).collect(),
        ),
        P::Group { inner, aggregates, .. } => {
            let arguments = aggregates.iter_mut().filter_map(|(_, call)| match call {
                AggregateExpression::CountSolutions { .. } => None,
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
            });
            (vec![inner], arguments.collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], Vec::new()),
    }
}

/// The expressions directly inside an expression.
pub fn operands_mut(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => Vec::new(),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => [&mut **a].into_iter().chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    }
}

/// Replaces the parts of an expression for which `replacement` has something.
pub(super) fn replace(expression: &mut Expression, replacement: &mut dyn FnMut(&Expression) -> Option<Expression>) {
    match replacement(expression) {
        Some(new) => *expression = new,
        None => operands_mut(expression).into_iter().for_each(|operand| replace(operand, replacement)),
    }
}

pub(super) fn in_scope(pattern: &GraphPattern) -> Vec<Variable> {
    let mut variables = Vec::new();
    pattern.on_in_scope_variable(|variable| variables.push(variable));
    variables.into_iter().unique().cloned().collect()
}

/// Variables that every solution binds. It may miss some.
pub(super) fn always_bound(pattern: &GraphPattern) -> Vec<Variable> {
    use GraphPattern as P;
    let keep = |inner, these: &[Variable]| always_bound(inner).into_iter().filter(|v| these.contains(v)).collect();
    match pattern {
        P::Bgp { .. } | P::Path { .. } => in_scope(pattern),
        P::Join { left, right } => [always_bound(left), always_bound(right)].concat(),
        P::Union { left, right } => keep(left, &always_bound(right)),
        P::Project { inner, variables } | P::Group { inner, variables, .. } => keep(inner, variables),
        P::Values { variables, bindings } => {
            let columns = variables.iter().enumerate().filter(|(at, _)| bindings.iter().all(|row| row[*at].is_some()));
            columns.map(|(_, variable)| variable.clone()).collect()
        }
        P::Service { .. } => Vec::new(),
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::Graph { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. } => always_bound(inner),
    }
}

pub(super) fn terms(triple: &TriplePattern) -> Triple {
    [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()]
}

pub(super) fn variable(term: &TermPattern) -> Option<&Variable> {
    if let TermPattern::Variable(variable) = term { Some(variable) } else { None }
}

/// A term that is no blank node, as an expression.
pub(super) fn expression(term: &TermPattern) -> Option<Expression> {
    match term {
        TermPattern::NamedNode(iri) => Some(iri.clone().into()),
        TermPattern::Literal(literal) => Some(literal.clone().into()),
        TermPattern::Variable(variable) => Some(variable.clone().into()),
        TermPattern::BlankNode(_) => None,
    }
}

pub(super) fn bgp([subject, predicate, object]: Triple) -> GraphPattern {
    let predicate = match predicate {
        TermPattern::NamedNode(iri) => NamedNodePattern::NamedNode(iri),
        TermPattern::Variable(variable) => NamedNodePattern::Variable(variable),
        TermPattern::BlankNode(_) | TermPattern::Literal(_) => return union([]),
    };
    GraphPattern::Bgp { patterns: vec![TriplePattern { subject, predicate, object }] }
}

pub(super) fn join(parts: impl IntoIterator<Item = GraphPattern>) -> GraphPattern {
    use GraphPattern as P;
    parts.into_iter().fold(P::default(), |left, right| match (left, right) {
        (P::Bgp { patterns }, other) | (other, P::Bgp { patterns }) if patterns.is_empty() => other,
        (P::Bgp { mut patterns }, P::Bgp { patterns: more }) => {
            patterns.extend(more);
            P::Bgp { patterns }
        }
        (left, right) => P::Join { left: Box::new(left), right: Box::new(right) },
    })
}

pub(super) fn union(parts: impl IntoIterator<Item = GraphPattern>) -> GraphPattern {
    let union =
        parts.into_iter().reduce(|left, right| GraphPattern::Union { left: Box::new(left), right: Box::new(right) });
    union.unwrap_or_else(|| filter(GraphPattern::default(), Expression::Literal(false.into())))
}

pub(super) fn filter(inner: GraphPattern, expr: Expression) -> GraphPattern {
    match inner {
        GraphPattern::Filter { expr: first, inner } => {
            GraphPattern::Filter { expr: Expression::And(first.into(), expr.into()), inner }
        }
        inner => GraphPattern::Filter { expr, inner: Box::new(inner) },
    }
}

pub(super) fn project(inner: GraphPattern, variables: Vec<Variable>) -> GraphPattern {
    GraphPattern::Project { inner: Box::new(inner), variables }
}
