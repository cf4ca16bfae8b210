//! The operators of SPARQL's algebra.

use itertools::Itertools;
use oxrdf::{NamedNode, Variable};
use rustc_hash::FxHashMap;
use spargebra::algebra::{AggregateExpression, Expression, Function as SparqlFunction, GraphPattern};
use spargebra::term::NamedNodePattern;

use super::conjunction::Argument;
use super::expression::Scope;
use super::{Unfolder, aggregate, is_hidden, walk};
use crate::expr::{Column, Expr, Function};
use crate::term::{Binding, Relation};
use crate::value::SqlType;
use crate::{Error, ErrorCode, Result};

impl Unfolder<'_> {
    pub(super) fn pattern(&mut self, pattern: &GraphPattern) -> Result<Relation> {
        // A group is a chain as long as its text, so this follows it without recursion.
        let mut chain = vec![pattern];
        while let GraphPattern::Filter { inner, .. }
        | GraphPattern::Extend { inner, .. }
        | GraphPattern::LeftJoin { left: inner, .. }
        | GraphPattern::Minus { left: inner, .. } = chain[chain.len() - 1]
        {
            chain.push(inner);
        }
        chain.into_iter().rev().try_fold(Relation::unit(), |solutions, next| self.operator(solutions, next))
    }

    /// `solutions` are those of the operator's first operand, if it continues a chain.
    fn operator(&mut self, solutions: Relation, pattern: &GraphPattern) -> Result<Relation> {
        match pattern {
            GraphPattern::Bgp { .. }
            | GraphPattern::Path { .. }
            | GraphPattern::Join { .. }
            | GraphPattern::Values { .. } => self.group(pattern),
            GraphPattern::Filter { expr, .. } => self.filter(solutions, expr),
            GraphPattern::Extend { variable, expression, .. } => self.extend(solutions, variable, expression),
            GraphPattern::Union { .. } => {
                let branches = walk::branches(pattern).into_iter().map(|branch| self.pattern(branch));
                Ok(Relation::union(branches.try_collect()?))
            }
            GraphPattern::LeftJoin { right, expression, .. } => self.optional(solutions, right, expression.as_ref()),
            GraphPattern::Minus { right, .. } => {
                let right = self.pattern(right)?;
                Ok(self.minus(solutions, right))
            }
            GraphPattern::Graph { name, inner } => self.graph(name, inner),
            GraphPattern::Group { inner, variables, aggregates } => self.aggregate(inner, variables, aggregates),
            GraphPattern::Project { .. }
            | GraphPattern::Distinct { .. }
            | GraphPattern::Reduced { .. }
            | GraphPattern::OrderBy { .. }
            | GraphPattern::Slice { .. } => self.subquery(pattern),
            GraphPattern::Service { .. } => Err(self
                .unsupported("`SERVICE`", "SERVICE")
                .with_hint("ask that endpoint yourself, and pass its answer in with `VALUES`")),
        }
    }

    /// Gives the solutions what the expressions need beyond their bindings, and evaluates them.
    pub(super) fn evaluate<T>(
        &mut self,
        mut solutions: Relation,
        expressions: &[&Expression],
        evaluate: impl FnOnce(&Scope<'_>) -> Result<T>,
    ) -> Result<(Relation, T)> {
        let (mut exists, mut constants, mut solution_id) =
            (Vec::new(), FxHashMap::<NamedNode, Binding>::default(), None);
        let mut drawn = Vec::new();
        for part in expressions.iter().flat_map(|expression| walk::subexpressions(expression)) {
            if let Some(value) = super::expression::random_value(part) {
                let column = Column::new("random", value.ty());
                drawn.push((part, column.expr()));
                solutions.plan = solutions.plan.extend([(column, value)]);
            }
            match part {
                Expression::Exists(pattern) => {
                    let (extended, found) = self.exists(solutions, pattern)?;
                    solutions = extended;
                    exists.push((&**pattern, found));
                }
                Expression::NamedNode(iri) if !constants.contains_key(iri) => {
                    let (extended, known_as) =
                        self.catalog.identity.of_constant(solutions, &Binding::constant(&iri.clone().into()));
                    solutions = extended;
                    constants.insert(iri.clone(), known_as);
                }
                Expression::FunctionCall(SparqlFunction::BNode, arguments) if !arguments.is_empty() => {
                    solution_id = Some(identify_solutions(&mut solutions));
                }
                _ => {}
            }
        }
        let (bindings, base_iri, solution_id) = (&solutions.bindings, self.base_iri, solution_id.as_ref());
        let result =
            evaluate(&Scope { bindings, exists: &exists, drawn: &drawn, constants: &constants, base_iri, solution_id });
        Ok((solutions, result.map_err(|error| self.placed(error))?))
    }

    /// Points an error at what its message quotes.
    fn placed(&self, error: Error) -> Error {
        let quoted = error.message().split(['`', '<', '>']).nth(1).unwrap_or("").to_owned();
        error.at(&super::parse::find(self.document, super::notes::local_name(&quoted)))
    }

    pub(super) fn filter(&mut self, solutions: Relation, expression: &Expression) -> Result<Relation> {
        let (solutions, condition) = self.evaluate(solutions, &[expression], |scope| scope.filter(expression))?;
        if condition.as_constant().is_some() && condition != Expr::TRUE {
            self.note_false_filter(&solutions, expression);
        }
        Ok(solutions.filter(condition))
    }

    pub(super) fn extend(
        &mut self,
        solutions: Relation,
        variable: &Variable,
        expression: &Expression,
    ) -> Result<Relation> {
        let (solutions, value) = self.evaluate(solutions, &[expression], |scope| scope.value(expression))?;
        // Constants are computed here and now, and each `BIND` could double one.
        if value.choices().iter().flat_map(|choice| &choice.arguments).any(Expr::has_long_text) {
            let message = format!("{variable} would be a text of more than {} MiB", Expr::LONG_TEXT >> 20);
            return Err(
                Error::new(ErrorCode::Query, message).at(&super::parse::find(self.document, &variable.to_string()))
            );
        }
        // Within `EXISTS`, the outer solution may have bound the variable already.
        let earlier = solutions.binding(variable);
        let solutions = solutions.bind(variable.clone(), value);
        Ok(merge_earlier(solutions, variable, &earlier))
    }

    fn optional(&mut self, left: Relation, right: &GraphPattern, filter: Option<&Expression>) -> Result<Relation> {
        if filter.is_none() && super::interval::only_accesses(right, &left) {
            return self.access_optionally(left, right);
        }
        let right = self.pattern(right)?;
        let Some(filter) = filter else { return Ok(left.left_join(right, Expr::TRUE)) };
        let is_random =
            walk::subexpressions(filter).into_iter().any(|part| super::expression::random_value(part).is_some());
        if walk::exists_patterns(filter).next().is_none() && !is_random {
            // What the filter needs beside bindings depends on neither side, and goes with the left.
            let merged = Relation { bindings: Relation::merge(&left.bindings, &right.bindings).1, plan: left.plan };
            let (extended, condition) = self.evaluate(merged, &[filter], |scope| scope.filter(filter))?;
            return Ok(Relation { plan: extended.plan, bindings: left.bindings }.left_join(right, condition));
        }
        // `EXISTS` and a random draw need both sides in one row, so the join is made first and then found again.
        let (left, seed, key) = self.seed(left, &walk::expression_variables(filter), &right.bindings);
        let mut matches = self.filter(seed.join(right), filter)?;
        let same_row = left.binding(&key).same_term(&matches.binding(&key));
        matches.bindings.shift_remove(&key);
        Ok(left.keeping(|variable| *variable != key).left_join(matches, same_row))
    }

    fn minus(&self, left: Relation, right: Relation) -> Relation {
        // An outer solution's variables stand for constants here.
        let is_own = |variable: &Variable| {
            !is_hidden(variable) && self.context.seed.as_ref().is_none_or(|seed| !seed.binding(variable).is_certain())
        };
        let shared = left.bindings.iter().filter(|(variable, _)| is_own(variable));
        let overlap =
            Expr::any(shared.map(|(variable, own)| Expr::all([own.bound(), right.binding(variable).bound()])));
        let compatible = Relation::merge(&left.bindings, &right.bindings).0;
        let (solutions, found) = left.exists(right.plan, Expr::all([overlap, compatible]));
        solutions.filter(found.negated())
    }

    fn graph(&mut self, name: &NamedNodePattern, inner: &GraphPattern) -> Result<Relation> {
        let variable = match name {
            NamedNodePattern::NamedNode(iri) => {
                let graph = Argument::Name(iri.clone().into());
                let solutions = self.within(|context| context.graph = Some(graph), |this| this.pattern(inner))?;
                return Ok(self.in_every_outer_graph(solutions));
            }
            NamedNodePattern::Variable(variable) => variable,
        };
        let (mut solutions, name) = if self.mentions_temporal(inner) {
            self.temporal_block(inner)?
        } else {
            let hidden = self.hidden_variable("graph");
            let graph = Argument::Variable(hidden.clone());
            let mut solutions = self.within(|context| context.graph = Some(graph), |this| this.pattern(inner))?;
            let name = solutions.bindings.shift_remove(&hidden).unwrap_or_default();
            (solutions, name)
        };
        let earlier = solutions.bindings.insert(variable.clone(), name).unwrap_or_default();
        Ok(self.in_every_outer_graph(merge_earlier(solutions, variable, &earlier)))
    }

    /// A pattern with a graph of its own has the same solutions whichever graph is active around it.
    fn in_every_outer_graph(&mut self, solutions: Relation) -> Relation {
        match self.graph_exists() {
            Some(outer) => solutions.join(self.conjunction(vec![outer])),
            None => solutions,
        }
    }

    fn aggregate(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        calls: &[(Variable, AggregateExpression)],
    ) -> Result<Relation> {
        let solutions = self.within(|context| context.distinct = false, |this| this.pattern(inner))?;
        let arguments = calls.iter().filter_map(|(_, call)| walk::argument(call)).collect_vec();
        let (solutions, values) = self.evaluate(solutions, &arguments, |scope| {
            calls
                .iter()
                .map(|(_, call)| walk::argument(call).map(|argument| scope.value(argument)).transpose())
                .collect::<Result<Vec<_>>>()
        })?;
        let graph = self.graph_variable();
        let solutions = solutions.keeping(|variable| !is_hidden(variable) || Some(variable) == graph.as_ref());
        let calls =
            calls.iter().zip(values).map(|((variable, call), value)| (variable.clone(), value, call)).collect_vec();
        let grouped = aggregate::group(solutions, &[keys, graph.as_slice()].concat(), &calls)
            .map_err(|error| self.placed(error))?;
        let (Some(_), []) = (graph, keys) else { return Ok(grouped) };
        // Without keys there is one group in every graph, even in one where nothing matches.
        let graphs = self.in_every_outer_graph(Relation::unit());
        let (unmatched, found) = {
            let matched = grouped.copy();
            let condition = Relation::merge(&graphs.bindings, &matched.bindings).0;
            graphs.exists(matched.plan, condition)
        };
        let nothing = calls
            .iter()
            .map(|(variable, value, call)| (variable.clone(), value.as_ref().map(|_| Binding::unbound()), *call));
        let of_nothing = aggregate::group(Relation::empty(), &[], &nothing.collect_vec())?;
        Ok(Relation::union(vec![grouped, unmatched.filter(found.negated()).join(of_nothing)]))
    }
}

/// Keeps the solutions whose new value of a variable is compatible with the one that it had.
pub(super) fn merge_earlier(mut solutions: Relation, variable: &Variable, earlier: &Binding) -> Relation {
    let value = solutions.binding(variable);
    solutions.bindings.insert(variable.clone(), value.or_else(earlier));
    solutions.filter(earlier.compatible(&value))
}

/// A text that differs in each solution. Later expressions on the same solutions get the same one.
fn identify_solutions(solutions: &mut Relation) -> Expr {
    const NAME: &str = "solution id";
    let existing = solutions.plan.columns().into_iter().find(|column| column.name() == NAME);
    let column = existing.unwrap_or_else(|| {
        let column = Column::new(NAME, SqlType::Text);
        solutions.plan = solutions.plan.take().extend([(column.clone(), Expr::call(Function::Uuid, []))]);
        column
    });
    column.expr()
}
