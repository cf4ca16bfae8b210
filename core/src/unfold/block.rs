//! The temporal `GRAPH` block: its pattern is evaluated at each instant, and each solution gets its maximal intervals.

use itertools::Itertools;
use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};

use super::facts::Facts;
use super::triple::{Triple, predicate, triple};
use super::walk::{branches, joined};
use super::{Unfolder, interval, walk};
use crate::Result;
use crate::specification::Predicate;
use crate::term::{Binding, Relation};

impl Unfolder<'_> {
    /// Whether a pattern names a temporal class or property outside any block of its own.
    pub(super) fn mentions_temporal(&self, pattern: &GraphPattern) -> bool {
        let (children, expressions) = walk::parts(pattern);
        let own = match pattern {
            GraphPattern::Graph { .. } => return false,
            GraphPattern::Bgp { patterns } => patterns.iter().any(|pattern| self.names_temporal(&triple(pattern))),
            GraphPattern::Path { path, .. } => self.follows_temporal(path),
            _ => false,
        };
        own || children
            .into_iter()
            .chain(expressions.into_iter().flat_map(walk::exists_patterns))
            .any(|p| self.mentions_temporal(p))
    }

    fn names_temporal(&self, triple: &Triple) -> bool {
        predicate(triple).is_some_and(|predicate| self.catalog.is_temporal(&predicate))
    }

    fn follows_temporal(&self, path: &Path) -> bool {
        match path {
            Path::NamedNode(name) => self.catalog.is_temporal(&Predicate::property(name.clone())),
            Path::Reverse(path) | Path::ZeroOrMore(path) | Path::OneOrMore(path) | Path::ZeroOrOne(path) => {
                self.follows_temporal(path)
            }
            Path::Sequence(first, second) | Path::Alternative(first, second) => {
                self.follows_temporal(first) || self.follows_temporal(second)
            }
            Path::NegatedPropertySet(_) => false,
        }
    }

    /// The block's solutions, and the name of each one's interval.
    pub(super) fn temporal_block(&mut self, pattern: &GraphPattern) -> Result<(Relation, Binding)> {
        let facts =
            self.within(|context| *context = super::Context::default(), |this| this.over_time(pattern))?.coalesced();
        let name = Binding::of([interval::name(facts.cuts())]).always_bound();
        Ok(match &self.context.seed {
            Some(seed) => (seed.copy().join(facts.relation), name),
            None => (facts.relation, name),
        })
    }

    fn over_time(&mut self, pattern: &GraphPattern) -> Result<Facts> {
        let has_open_triple = |pattern: &&GraphPattern| matches!(pattern, GraphPattern::Bgp { patterns } if patterns.iter().any(|own| predicate(&triple(own)).is_none()));
        if !self.mentions_temporal(pattern) && !walk::subpatterns(pattern).iter().any(has_open_triple) {
            return Ok(Facts::always(self.pattern(pattern)?, false));
        }
        match pattern {
            GraphPattern::Bgp { .. } | GraphPattern::Join { .. } => self.group_over_time(pattern),
            GraphPattern::Union { .. } => {
                Ok(Facts::union(branches(pattern).into_iter().map(|b| self.over_time(b)).try_collect()?))
            }
            GraphPattern::Filter { expr, inner } => {
                let facts = self.over_time(inner)?;
                self.filter_over_time(facts, expr)
            }
            GraphPattern::Extend { inner, variable, expression } if !self.asks_temporal(expression) => {
                let facts = self.over_time(inner)?;
                Ok(Facts { relation: self.extend(facts.relation, variable, expression)?, ..facts })
            }
            GraphPattern::Minus { left, right } => {
                let (left, right) = (self.over_time(left)?, self.over_time(right)?);
                let minus = |left: Facts, right: &Facts| {
                    let shares = left.relation.bindings.keys().any(|variable| right.binds(variable));
                    if shares { left.unless(right.copy()) } else { left }
                };
                let [lefts, rights] = by_shared_domain(left, right);
                Ok(Facts::union(lefts.into_iter().map(|left| rights.iter().fold(left, minus)).collect()))
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                let (left, right) = (self.over_time(left)?, self.over_time(right)?.reusable("optional"));
                let mut parts = Vec::new();
                for left in by_domain(left, &|_| true) {
                    let left = left.reusable("left");
                    let both = join(left.copy(), right.copy());
                    let both = expression.iter().try_fold(both, |both, filter| self.filter_over_time(both, filter))?;
                    let both = both.reusable("matched");
                    parts.extend([left.unless(both.copy()), both]);
                }
                Ok(Facts::union(parts))
            }
            _ => {
                let feature =
                    "a temporal predicate in a subquery, a property path or a `BIND` within a temporal `GRAPH` block";
                Err(self.unsupported(feature, "GRAPH").with_hint("define it with a rule, or move it outside the block"))
            }
        }
    }

    fn group_over_time(&mut self, pattern: &GraphPattern) -> Result<Facts> {
        let (mut parts, mut timeless) = (Vec::new(), Vec::new());
        for operand in joined(pattern) {
            let GraphPattern::Bgp { patterns } = operand else {
                parts.push(self.over_time(operand)?);
                continue;
            };
            for own in patterns.iter().map(triple) {
                let atom = self.atom(&own);
                if atom.definitions.iter().any(|definition| definition.time.is_some()) {
                    parts.push(atom.facts(&self.catalog.identity));
                } else {
                    timeless.push(atom);
                }
            }
        }
        parts.push(Facts::always(self.conjunction(timeless), true));
        let is_certain = |part: &Facts| part.relation.bindings.values().all(Binding::is_certain);
        let (certain, partial): (Vec<_>, Vec<_>) = parts.into_iter().partition(is_certain);
        Ok(partial.into_iter().fold(Facts::all(certain, &|_| true, &mut |facts, _| facts), join))
    }

    fn asks_temporal(&self, expression: &Expression) -> bool {
        walk::exists_patterns(expression).any(|pattern| self.mentions_temporal(pattern))
    }

    fn filter_over_time(&mut self, facts: Facts, expression: &Expression) -> Result<Facts> {
        if !self.asks_temporal(expression) {
            let relation = self.filter(facts.relation, expression)?;
            return Ok(if relation.plan.is_empty() { Facts::empty() } else { Facts { relation, ..facts } });
        }
        let (pattern, wanted) = match expression {
            Expression::And(first, second) => {
                let facts = self.filter_over_time(facts, first)?;
                return self.filter_over_time(facts, second);
            }
            Expression::Exists(pattern) => (Some(pattern), true),
            Expression::Not(inner) => {
                (if let Expression::Exists(pattern) = &**inner { Some(pattern) } else { None }, false)
            }
            _ => (None, false),
        };
        let refusal = |this: &Self| {
            let feature =
                "a temporal `EXISTS` that is part of a larger expression, or that compares with outer variables,";
            this.unsupported(feature, "EXISTS").with_hint("define the condition with a rule")
        };
        let pattern = pattern.ok_or_else(|| refusal(self))?;
        if super::exists::depends_on(pattern, &facts.relation.bindings) {
            return Err(refusal(self));
        }
        let found = self.over_time(pattern)?.keeping(|variable| facts.binds(variable));
        let [owns, founds] = by_shared_domain(facts, found);
        if wanted {
            let matching = |(own, found): (&Facts, &Facts)| own.copy().and(found.copy().keeping(|v| own.binds(v)));
            return Ok(Facts::union(owns.iter().cartesian_product(&founds).map(matching).collect()));
        }
        let unmatched = |own| founds.iter().fold(own, |own: Facts, found| own.unless(found.copy()));
        Ok(Facts::union(owns.into_iter().map(unmatched).collect()))
    }
}

/// Parts in each of which a chosen variable is bound in every row, or is absent.
///
/// Time is intersected by key, and an unbound variable would have to match every key.
fn by_domain(facts: Facts, is_chosen: &dyn Fn(&Variable) -> bool) -> Vec<Facts> {
    let is_partial = |(variable, binding): &(&Variable, &Binding)| is_chosen(variable) && !binding.is_certain();
    let partial = facts.relation.bindings.iter().filter(is_partial).map(|(variable, _)| variable.clone()).collect_vec();
    if partial.is_empty() {
        return vec![facts];
    }
    partial.iter().fold(vec![facts.reusable("partial")], |parts, variable| {
        let split = |without: Facts| {
            let (mut with, is_bound) = (without.copy(), without.relation.binding(variable).bound());
            let (condition, binding) = with.relation.binding(variable).restricted(|_| true);
            with.relation.bindings.insert(variable.clone(), binding);
            let maximal = without.maximal;
            [with.filter(condition), Facts { maximal, ..without.filter(is_bound.negated()).keeping(|v| v != variable) }]
        };
        parts.into_iter().flat_map(split).filter(|part| !part.is_empty()).collect()
    })
}

/// Both sides, split by the variables that they share.
fn by_shared_domain(left: Facts, right: Facts) -> [Vec<Facts>; 2] {
    let shared = left.relation.bindings.keys().filter(|variable| right.binds(variable)).cloned().collect_vec();
    let [lefts, rights] = [left, right].map(|side| by_domain(side, &|variable| shared.contains(variable)));
    let reused = |parts: Vec<Facts>, uses: usize| {
        parts.into_iter().map(|part| if uses > 1 { part.reusable("operand") } else { part }).collect()
    };
    let uses = [rights.len(), lefts.len()];
    [reused(lefts, uses[0]), reused(rights, uses[1])]
}

fn join(left: Facts, right: Facts) -> Facts {
    let [lefts, rights] = by_shared_domain(left, right);
    Facts::union(lefts.iter().cartesian_product(&rights).map(|(left, right)| left.copy().and(right.copy())).collect())
}
