//! Narrowing a plan to the rows in which an expression has one of some values, so that an index can find them.

use std::sync::Arc;

use itertools::Itertools;
use percent_encoding::percent_decode_str;
use rustc_hash::FxHashSet;

use crate::expr::{Column, Comparison, Expr, Function};
use crate::optimize::block::{Columns, Substitution, by_position, column_set, is_within, mentions, substituted};
use crate::plan::{Plan, Select};
use crate::schema::TableSource;
use crate::value::{SqlType, Value};

/// Whether an expression reads some of these columns and nothing else.
pub(super) fn is_over(expr: &Expr, columns: &Columns) -> bool {
    mentions(expr, columns) && is_within(expr, columns) && !expr.is_volatile()
}

/// A key of a block's result, over the columns inside it.
pub(super) fn inside(select: &Select, key: &Expr) -> Expr {
    substituted(key, &select.outputs.iter().cloned().collect())
}

/// The children of a plan that a test of `key` can move to, each by its position and with the key in its terms.
pub(super) fn descend(plan: &Plan, key: &Expr) -> Vec<(usize, Expr)> {
    let over = |at: usize, key: Expr, columns: &[Column]| {
        is_over(&key, &columns.iter().cloned().collect()).then_some((at, key))
    };
    match plan {
        Plan::Select(select) => {
            let key = inside(select, key);
            let at = select.inputs.iter().position(|input| is_over(&key, &column_set(input)));
            at.map(|at| (at, key)).into_iter().collect()
        }
        Plan::Union(union) => {
            let own = |branch: &Plan| substituted(key, &by_position(&union.columns, &branch.columns()));
            union.inputs.iter().map(own).enumerate().collect()
        }
        Plan::Distinct(_) => vec![(0, key.clone())],
        Plan::Aggregate(node) => over(0, key.clone(), &node.keys).into_iter().collect(),
        Plan::Window(node) => over(0, key.clone(), &node.partition).into_iter().collect(),
        Plan::Coalesce(node) => over(0, key.clone(), &node.keys).into_iter().collect(),
        Plan::Intersect(node) => {
            let leftwards: Substitution = node.on.iter().map(|(left, right)| (right.clone(), left.expr())).collect();
            let rightwards: Substitution = node.on.iter().map(|(left, right)| (left.clone(), right.expr())).collect();
            let left = over(0, substituted(key, &leftwards), &node.left.keys);
            left.into_iter().chain(over(1, substituted(key, &rightwards), &node.right.keys)).collect()
        }
        _ => Vec::new(),
    }
}

/// How well a source can find rows by a key, the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    /// It is the first column of a table's key.
    Indexed,
    /// It is a table's column, which may well have an index.
    Column,
    Computed,
}

pub(super) fn access(plan: &Plan, key: &Expr) -> Access {
    let Plan::Scan(scan) = plan else {
        let children = plan.children();
        let below = descend(plan, key).into_iter().map(|(at, key)| access(children[at], &key));
        return below.max().unwrap_or(Access::Computed);
    };
    let stored = std::iter::successors(Some(key), |key| argument(key)).last().and_then(Expr::as_column);
    match (scan.table.source.local(), scan.columns.iter().find(|(column, _)| Some(column) == stored)) {
        (TableSource::Named { .. }, Some((_, at))) if scan.table.keys.iter().any(|key| key.first() == Some(at)) => {
            Access::Indexed
        }
        (TableSource::Named { .. }, Some(_)) => Access::Column,
        _ => Access::Computed,
    }
}

/// Whether the plan gives the same rows each time that it is run on one state.
pub(super) fn is_repeatable(plan: &Plan, seen: &mut FxHashSet<*const ()>) -> bool {
    match plan {
        Plan::Slice(_) => false,
        Plan::Select(select) if select.is_volatile() => false,
        Plan::Shared(node) => !seen.insert(Arc::as_ptr(&node.view).cast()) || is_repeatable(&node.view.plan, seen),
        Plan::Fixpoint(node) => {
            !seen.insert(Arc::as_ptr(&node.group).cast())
                || node.group.iter().all(|view| is_repeatable(&view.plan, seen))
        }
        _ => plan.children().into_iter().all(|child| is_repeatable(child, seen)),
    }
}

/// Keeps the rows whose key is among some sorted values, and perhaps others whose key lies between two of those.
pub(super) fn narrow(plan: &mut Plan, key: &Expr, values: &[Value]) {
    let below = descend(plan, key);
    match plan {
        Plan::Select(select) if below.iter().all(|(at, _)| matches!(select.inputs[*at], Plan::Scan(_))) => {
            let key = inside(select, key);
            if !key.is_volatile() {
                select.conditions.extend(among(&key, values).conjuncts());
            }
        }
        _ if below.is_empty() => *plan = plan.take().filter(among(key, values)),
        _ => {
            let mut children = plan.children_mut();
            below.iter().for_each(|(at, key)| narrow(children[*at], key, values));
        }
    }
}

/// The first and last of some sorted values, if they are integers and at least every other one between is there.
pub(super) fn dense_range(values: &[Value]) -> Option<[i64; 2]> {
    const FEWEST: usize = 4;
    let (&Value::Integer(first), &Value::Integer(last)) = (values.first()?, values.last()?) else { return None };
    (values.len() >= FEWEST && last.abs_diff(first) < 2 * values.len() as u64).then_some([first, last])
}

fn among(key: &Expr, values: &[Value]) -> Expr {
    if let Some([first, last]) = dense_range(values) {
        let bounds = [(Comparison::GreaterOrEqual, first), (Comparison::LessOrEqual, last)];
        return Expr::all(bounds.map(|(comparison, bound)| key.clone().compare(comparison, Expr::integer(bound))));
    }
    let (mut key, mut values) = (key, values.to_vec());
    while let Some(inner) = argument(key) {
        values = values.iter().filter_map(|value| undo(key, value)).collect();
        key = inner;
    }
    if values.is_empty() {
        return Expr::FALSE;
    }
    Expr::call(Function::In, [key.clone()].into_iter().chain(values.into_iter().map(Expr::constant)))
}

/// What an expression is a one-to-one function of.
fn argument(key: &Expr) -> Option<&Expr> {
    let Expr::Call(function, arguments) = key else { return None };
    match (function, &arguments[..]) {
        (Function::Lexical | Function::Cast(SqlType::Decimal), [only]) if only.ty() == SqlType::Integer => Some(only),
        (Function::IriSafe, [only]) => Some(only),
        (Function::Concat, parts) => parts.iter().filter(|part| part.as_constant().is_none()).exactly_one().ok(),
        _ => None,
    }
}

/// The value of the key's [`argument`] for which it has this one.
fn undo(key: &Expr, value: &Value) -> Option<Value> {
    let Expr::Call(function, arguments) = key else { return None };
    let inner = match (function, value) {
        (Function::Cast(_), Value::Decimal(number)) => Value::Integer(i64::try_from(*number).ok()?),
        (Function::Lexical, Value::Text(text)) => Value::Integer(text.parse().ok()?),
        (Function::IriSafe, Value::Text(text)) => Value::text(percent_decode_str(text).decode_utf8().ok()?),
        (Function::Concat, Value::Text(text)) => {
            let length =
                |part: &Expr| if let Value::Text(text) = part.as_constant()? { Some(text.len()) } else { None };
            let [before, after]: [usize; 2] =
                [arguments.iter().map_while(length).sum(), arguments.iter().rev().map_while(length).sum()];
            Value::text(text.get(before..text.len().checked_sub(after)?)?)
        }
        _ => return None,
    };
    // `007` is no integer's text, and must not find 7.
    let given = arguments.iter().map(|part| part.as_constant().unwrap_or(&inner).clone()).collect_vec();
    (function.evaluate(&given) == *value).then_some(inner)
}
