//! Putting constants in the place of variables. This is done in the algebra, so a value can never be read as SPARQL.

use ontide_core::align::{operands_mut, pattern_mut};
use oxrdf::{Literal, Term, Variable};
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

pub(in crate::serve) fn substitute(query: &mut Query, arguments: &[(Variable, Term)]) {
    for (variable, value) in arguments {
        let substitution = Substitution { variable, value };
        if let Query::Construct { template, .. } = query {
            template.iter_mut().for_each(|triple| substitution.triple(triple));
        }
        substitution.pattern(pattern_mut(query));
    }
}

struct Substitution<'a> {
    variable: &'a Variable,
    value: &'a Term,
}

impl Substitution<'_> {
    fn pattern(&self, pattern: &mut GraphPattern) {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => patterns.iter_mut().for_each(|triple| self.triple(triple)),
            P::Path { subject, object, .. } => [subject, object].into_iter().for_each(|term| self.term(term)),
            P::Join { left, right } | P::Union { left, right } | P::Minus { left, right } => {
                [left, right].into_iter().for_each(|side| self.pattern(side));
            }
            P::LeftJoin { left, right, expression } => {
                [left, right].into_iter().for_each(|side| self.pattern(side));
                expression.iter_mut().for_each(|expression| self.expression(expression));
            }
            P::Filter { expr: expression, inner } | P::Extend { inner, expression, .. } => {
                self.pattern(inner);
                self.expression(expression);
            }
            P::OrderBy { inner, expression } => {
                self.pattern(inner);
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.expression(key);
                }
            }
            P::Graph { name, inner } | P::Service { name, inner, .. } => {
                self.pattern(inner);
                if !self.name(name) {
                    self.bind(pattern);
                }
                return;
            }
            P::Distinct { inner } | P::Reduced { inner } | P::Slice { inner, .. } => self.pattern(inner),
            P::Group { inner, variables, aggregates } => {
                self.pattern(inner);
                for (_, call) in aggregates {
                    if let AggregateExpression::FunctionCall { expr, .. } = call {
                        self.expression(expr);
                    }
                }
                if variables.contains(self.variable) {
                    self.bind(inner);
                }
            }
            P::Project { inner, variables } => {
                self.pattern(inner);
                if variables.contains(self.variable) {
                    self.bind(inner);
                }
            }
            P::Values { .. } => {}
        }
        // Where the variable is still there, it must have the value.
        let is_left = match &*pattern {
            P::Values { variables, .. } => variables.contains(self.variable),
            P::Extend { variable, .. } => variable == self.variable,
            P::Bgp { patterns } => patterns.iter().any(|triple| self.is_name(&triple.predicate)),
            _ => false,
        };
        if is_left {
            self.bind(pattern);
        }
    }

    /// Joins a pattern with the value, and keeps its order.
    fn bind(&self, pattern: &mut GraphPattern) {
        if let GraphPattern::OrderBy { inner, .. } = pattern {
            return self.bind(inner);
        }
        let bindings = vec![vec![GroundTerm::try_from(self.value.clone()).ok()]];
        let right = Box::new(GraphPattern::Values { variables: vec![self.variable.clone()], bindings });
        *pattern = GraphPattern::Join { left: Box::new(std::mem::take(pattern)), right };
    }

    fn triple(&self, TriplePattern { subject, predicate, object }: &mut TriplePattern) {
        [subject, object].into_iter().for_each(|term| self.term(term));
        self.name(predicate);
    }

    fn term(&self, term: &mut TermPattern) {
        if matches!(term, TermPattern::Variable(variable) if variable == self.variable) {
            *term = self.value.clone().into();
        }
    }

    fn is_name(&self, name: &NamedNodePattern) -> bool {
        matches!(name, NamedNodePattern::Variable(variable) if variable == self.variable)
    }

    /// Says whether the variable is gone. A literal cannot stand here.
    fn name(&self, name: &mut NamedNodePattern) -> bool {
        if let (true, Term::NamedNode(iri)) = (self.is_name(name), self.value) {
            *name = iri.clone().into();
        }
        !self.is_name(name)
    }

    fn expression(&self, expression: &mut Expression) {
        use Expression as E;
        let parts: Vec<&mut E> = match expression {
            E::Variable(variable) if variable == self.variable => {
                match self.value {
                    Term::NamedNode(iri) => *expression = iri.clone().into(),
                    Term::Literal(literal) => *expression = literal.clone().into(),
                    _ => {}
                }
                return;
            }
            E::Bound(variable) if variable == self.variable => return *expression = Literal::from(true).into(),
            E::Exists(pattern) => return self.pattern(pattern),
            other => operands_mut(other),
        };
        parts.into_iter().for_each(|part| self.expression(part));
    }
}
