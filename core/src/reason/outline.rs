//! What a specification is about, for those who show it: its vocabulary, and the time that its readings cover.

use std::ops::RangeInclusive;

use itertools::Itertools;
use oxrdf::NamedNode;
use rustc_hash::FxHashSet;

use super::Run;
use crate::expr::{Column, Expr, Function};
use crate::mapping::{BoundTemplate, Mapping};
use crate::optimize::optimize;
use crate::plan::{Aggregate, AggregateCall, AggregateFunction, Plan};
use crate::rules::Formula;
use crate::specification::{Catalog, Predicate};
use crate::time::{BEGINNING, ETERNITY, Side, TimeLine};
use crate::unfold::rules::{predicate_of, strata};
use crate::value::{SqlType, Value};
use crate::{Result, Specification};

/// A class or property that may have facts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    pub name: NamedNode,
    pub is_class: bool,
    /// Whether a rule has it as its head.
    pub is_derived: bool,
    /// Whether its own mappings or rules give it intervals. The ontology may pass those on to others.
    pub is_temporal: bool,
    /// Whether one of its rules has a temporal operator.
    pub has_operator: bool,
    /// Whether a rule for something else has it in its body.
    pub is_premise: bool,
}

impl Specification {
    /// The classes and properties, in the order of the mappings and then of the rules.
    pub fn vocabulary(&self) -> Vec<Entry> {
        let (catalog, rules) = (&self.catalog, &self.catalog.derived.rules);
        let mut premises = FxHashSet::default();
        for (head, own) in rules {
            let atoms = own.iter().flat_map(|rule| strata::atoms(&rule.body));
            premises.extend(atoms.map(|(atom, _)| predicate_of(atom)).filter(|premise| premise != head));
        }
        let entry = |predicate: Predicate| Entry {
            is_class: predicate.arity == 1,
            is_derived: rules.contains_key(&predicate),
            is_temporal: catalog.derived.is_temporal(&predicate) || is_read(catalog, &predicate),
            has_operator: (rules.get(&predicate).into_iter().flatten())
                .any(|rule| !rule.head_boxes.is_empty() || rule.body.iter().any(has_operator)),
            is_premise: premises.contains(&predicate),
            name: predicate.name,
        };
        let shown = |predicate: &Predicate| predicate.is_in_graph() && !super::is_schema(predicate);
        catalog.vocabulary().into_iter().filter(shown).map(entry).collect()
    }

    /// `None` if no mapping has a finite bound.
    pub fn time_line(&self) -> Option<TimeLine> {
        self.catalog.time_line
    }

    /// The instants of the oldest and the newest reading, in millionths, if there is any.
    ///
    /// It costs a scan for each temporal mapping, and no sort unless every one of them needs its window.
    pub fn extent(&self, run: Run<'_>) -> Result<Option<RangeInclusive<i64>>> {
        let plans = self.mappings.iter().filter_map(|mapping| extent_of(mapping)).min_set_by_key(has_window);
        let mut cuts = Vec::new();
        for plan in &plans {
            cuts.extend(run(plan)?.into_iter().flatten().filter_map(|value| match value {
                Value::Integer(cut) if BEGINNING < cut && cut < ETERNITY => Some(cut >> 1),
                _ => None,
            }));
        }
        Ok(cuts.into_iter().minmax().into_option().map(|(oldest, newest)| oldest..=newest))
    }
}

/// Whether a mapping gives intervals to exactly this predicate.
pub(super) fn is_read(catalog: &Catalog, predicate: &Predicate) -> bool {
    catalog.is_temporal(predicate) && catalog.asserted(predicate).iter().any(|definition| definition.time.is_some())
}

fn has_operator(formula: &Formula) -> bool {
    match formula {
        Formula::Atom(_) | Formula::Compare(..) => false,
        Formula::And(parts) => parts.iter().any(has_operator),
        Formula::Not(inner) => has_operator(inner),
        Formula::Box(..) | Formula::Diamond(..) | Formula::Span { .. } => true,
    }
}

/// The least and the greatest cut of the bound that is in the row itself, rather than in its neighbour.
fn extent_of(mapping: &Mapping) -> Option<Plan> {
    let interval = mapping.interval.as_ref()?;
    let plan = |bound: &BoundTemplate| {
        let BoundTemplate::At(instant, _) = bound else { return None };
        let aggregates = [AggregateFunction::Min, AggregateFunction::Max].map(|function| {
            (
                Column::new("instant", instant.ty()),
                AggregateCall { function, argument: instant.clone(), distinct: false },
            )
        });
        let cut = |(column, _): &(Column, _)| -> (Column, Expr) {
            (Column::new("cut", SqlType::Integer), column.expr().apply(Function::ToCut(Side::Before)))
        };
        let (outputs, input) = (aggregates.iter().map(cut).collect(), Box::new(mapping.source.clone()));
        let node = Aggregate { input, keys: Vec::new(), aggregates: aggregates.into() };
        Some(optimize(Plan::Aggregate(node).project(outputs)))
    };
    [&interval.begin, &interval.end].into_iter().filter_map(plan).min_by_key(has_window)
}

fn has_window(plan: &Plan) -> bool {
    matches!(plan, Plan::Window(_)) || plan.children().into_iter().any(has_window)
}
