//! Walking SPARQL's algebra.

use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern};

/// The patterns and the expressions directly inside a pattern.
pub(crate) fn parts(pattern: &GraphPattern) -> (Vec<&GraphPattern>, Vec<&Expression>) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => (Vec::new(), Vec::new()),
        P::Join { left, right } | P::Union { left, right } | P::Minus { left, right } => {
            (vec![left, right], Vec::new())
        }
        P::LeftJoin { left, right, expression } => (vec![left, right], expression.iter().collect()),
        P::Filter { expr: expression, inner } | P::Extend { inner, expression, .. } => (vec![inner], vec![expression]),
        P::OrderBy { inner, expression } => (vec![inner], expression.iter().map(|key| sort_key(key).0).collect()),
        P::Group { inner, aggregates, .. } => {
            (vec![inner], aggregates.iter().filter_map(|(_, call)| argument(call)).collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], Vec::new()),
    }
}

/// The operands of a tree of joins.
pub(super) fn joined(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    operands(pattern, |pattern| matches!(pattern, GraphPattern::Join { .. }))
}

/// The operands of a tree of unions.
pub(super) fn branches(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    operands(pattern, |pattern| matches!(pattern, GraphPattern::Union { .. }))
}

fn operands(pattern: &GraphPattern, is_operator: fn(&GraphPattern) -> bool) -> Vec<&GraphPattern> {
    let (mut operands, mut pending) = (Vec::new(), vec![pattern]);
    while let Some(pattern) = pending.pop() {
        if is_operator(pattern) {
            pending.extend(parts(pattern).0.into_iter().rev());
        } else {
            operands.push(pattern);
        }
    }
    operands
}

/// The expression, and whether the order is descending.
pub(crate) fn sort_key(key: &OrderExpression) -> (&Expression, bool) {
    match key {
        OrderExpression::Asc(expression) => (expression, false),
        OrderExpression::Desc(expression) => (expression, true),
    }
}

pub(super) fn argument(call: &AggregateExpression) -> Option<&Expression> {
    match call {
        AggregateExpression::CountSolutions { .. } => None,
        AggregateExpression::FunctionCall { expr, .. } => Some(expr),
    }
}

/// An expression and all those inside it, without entering the patterns of `EXISTS`.
pub(crate) fn subexpressions(expression: &Expression) -> Vec<&Expression> {
    use Expression as E;
    let mut all = vec![expression];
    let mut next = 0;
    while let Some(&expression) = all.get(next) {
        match expression {
            E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => {}
            E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => all.push(a),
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
            | E::Divide(a, b) => all.extend([&**a, b]),
            E::If(a, b, c) => all.extend([&**a, b, c]),
            E::In(a, list) => all.extend([&**a].into_iter().chain(list)),
            E::Coalesce(list) | E::FunctionCall(_, list) => all.extend(list),
        }
        next += 1;
    }
    all
}

/// The patterns of the `EXISTS` in an expression.
pub(crate) fn exists_patterns(expression: &Expression) -> impl Iterator<Item = &GraphPattern> {
    subexpressions(expression)
        .into_iter()
        .filter_map(|part| if let Expression::Exists(pattern) = part { Some(&**pattern) } else { None })
}

/// A pattern and all those inside it, within `EXISTS` too.
pub(crate) fn subpatterns(pattern: &GraphPattern) -> Vec<&GraphPattern> {
    let mut all = vec![pattern];
    let mut next = 0;
    while let Some(&pattern) = all.get(next) {
        let (patterns, expressions) = parts(pattern);
        all.extend(patterns.into_iter().chain(expressions.into_iter().flat_map(exists_patterns)));
        next += 1;
    }
    all
}

/// The variables that an expression mentions, within `EXISTS` too.
pub(super) fn expression_variables(expression: &Expression) -> Vec<&Variable> {
    own_expression_variables(expression).chain(exists_patterns(expression).flat_map(mentions)).collect()
}

fn own_expression_variables(expression: &Expression) -> impl Iterator<Item = &Variable> {
    subexpressions(expression).into_iter().filter_map(|part| match part {
        Expression::Variable(variable) | Expression::Bound(variable) => Some(variable),
        _ => None,
    })
}

/// Every mention of a variable in a pattern.
pub(crate) fn mentions(pattern: &GraphPattern) -> Vec<&Variable> {
    fn term(term: &TermPattern) -> Option<&Variable> {
        if let TermPattern::Variable(variable) = term { Some(variable) } else { None }
    }
    fn name(name: &NamedNodePattern) -> Option<&Variable> {
        if let NamedNodePattern::Variable(variable) = name { Some(variable) } else { None }
    }
    let mut all = Vec::new();
    for pattern in subpatterns(pattern) {
        all.extend(parts(pattern).1.into_iter().flat_map(own_expression_variables));
        match pattern {
            GraphPattern::Bgp { patterns } => {
                all.extend(
                    patterns.iter().flat_map(|t| [term(&t.subject), name(&t.predicate), term(&t.object)]).flatten(),
                );
            }
            GraphPattern::Path { subject, object, .. } => all.extend(term(subject).into_iter().chain(term(object))),
            GraphPattern::Graph { name: graph, .. } => all.extend(name(graph)),
            GraphPattern::Extend { variable, .. } => all.push(variable),
            GraphPattern::Values { variables, .. }
            | GraphPattern::Project { variables, .. }
            | GraphPattern::Group { variables, .. } => {
                all.extend(variables);
            }
            _ => {}
        }
    }
    all
}
