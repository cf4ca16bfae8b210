//! What makes few rows of many is begun in each source, and finished on the dataflow.

use itertools::Itertools;

use super::gather::group_branches;
use super::places::Places;
use crate::expr::{Column, Expr, Function};
use crate::optimize::analysis::keys::is_key;
use crate::optimize::block::{Substitution, by_position, column_set, columns_of, is_within, substituted};
use crate::plan::{Aggregate, AggregateCall, AggregateFunction, Interval, Plan, Select, Union};
use crate::value::SqlType;

type Calls = [(Column, AggregateCall)];

pub(super) fn apply(plan: &mut Plan, places: &mut Places) {
    match plan {
        Plan::Distinct(input) => {
            if let Some(fewer) = partial(input, &input.columns(), &[], places) {
                **input = fewer;
            }
        }
        Plan::Aggregate(node) => {
            if let Some(finished) = in_two_steps(node, places) {
                *plan = finished;
            }
        }
        Plan::Coalesce(node) => {
            let Plan::Union(union) = &mut *node.input else { return };
            let columns = [&node.keys[..], &node.interval.columns()].concat();
            if !columns.iter().all_unique() {
                return;
            }
            group_branches(union, places);
            for branch in &mut union.inputs {
                let own = renamed(&columns, &union.columns, branch);
                *branch = match own.split_last_chunk() {
                    Some((keys, [begin, end]))
                        if places.is_in_one_source(branch) && !matches!(branch, Plan::Coalesce(_)) =>
                    {
                        *branch.take().coalesce(keys.to_vec(), Interval { begin: begin.clone(), end: end.clone() }).plan
                    }
                    _ => branch.take().project(Select::passing(own)),
                };
            }
            union.columns = columns;
        }
        _ => {}
    }
}

/// The columns of a branch that stand for some of its union's.
fn renamed(columns: &[Column], all: &[Column], branch: &Plan) -> Vec<Column> {
    let own = branch.columns();
    columns.iter().filter_map(|column| all.iter().position(|other| other == column)).map(|at| own[at].clone()).collect()
}

/// The plan that it gives is a projection of an aggregate, which is looked at again and left as it is.
fn in_two_steps(node: &Aggregate, places: &mut Places) -> Option<Plan> {
    use AggregateFunction::{Count, Max, Min, Sum};
    let (mut first, mut second, mut outputs) = (Vec::new(), Vec::new(), Select::passing(node.keys.iter().cloned()));
    for (column, call) in &node.aggregates {
        let function = match &call.function {
            _ if call.argument.is_volatile() => return None,
            Count | Sum if !call.distinct => Sum,
            extreme @ (Min | Max) => extreme.clone(),
            _ => return None,
        };
        let (part, total) = (column.fresh(), column.fresh());
        let value = match call.function {
            Count => Expr::call(Function::Coalesce, [total.expr(), Expr::integer(0)]),
            _ => total.expr(),
        };
        second.push((total, AggregateCall { function, argument: part.expr(), distinct: false }));
        first.push((part, call.clone()));
        outputs.push((column.clone(), value));
    }
    let input = Box::new(partial(&node.input, &node.keys, &first, places)?);
    Some(Plan::Aggregate(Aggregate { input, keys: node.keys.clone(), aggregates: second }).project(outputs))
}

/// A plan with `keys` and then `calls` as its columns, in which a group may have several rows that each sum some of
/// it up. `None` if no source would give fewer rows for that.
fn partial(plan: &Plan, keys: &[Column], calls: &Calls, places: &mut Places) -> Option<Plan> {
    if places.is_in_one_source(plan) {
        return (!is_condensed(plan, keys)).then(|| grouped(plan.clone(), keys, calls));
    }
    match plan {
        Plan::Union(union) => of_union(union.clone(), keys, calls, places),
        Plan::Select(select) if !select.is_volatile() => {
            (0..select.inputs.len()).find_map(|at| of_input(select, at, keys, calls, places))
        }
        _ => None,
    }
}

fn is_condensed(plan: &Plan, keys: &[Column]) -> bool {
    match plan {
        Plan::Aggregate(_) => true,
        Plan::Select(Select { inputs, .. }) if matches!(inputs[..], [Plan::Aggregate(_)]) => true,
        _ => is_key(plan, keys.iter().cloned()),
    }
}

/// Gives no row for no rows, even without keys.
fn grouped(plan: Plan, keys: &[Column], calls: &Calls) -> Plan {
    if !keys.is_empty() {
        return Plan::Aggregate(Aggregate { input: Box::new(plan), keys: keys.to_vec(), aggregates: calls.to_vec() });
    }
    let rows = Column::new("rows", SqlType::Integer);
    let count = AggregateCall { function: AggregateFunction::Count, argument: Expr::integer(1), distinct: false };
    let aggregates = [calls, &[(rows.clone(), count)]].concat();
    Plan::Select(Select {
        inputs: vec![Plan::Aggregate(Aggregate { input: Box::new(plan), keys: Vec::new(), aggregates })],
        attachments: Vec::new(),
        conditions: vec![rows.expr().equals(Expr::integer(0)).negated()],
        outputs: Select::passing(results(calls)),
    })
}

fn results(calls: &Calls) -> impl Iterator<Item = Column> {
    calls.iter().map(|(column, _)| column.clone())
}

/// The calls over other columns, and under new ones.
fn moved(calls: &Calls, substitution: &Substitution) -> Vec<(Column, AggregateCall)> {
    let call =
        |call: &AggregateCall| AggregateCall { argument: substituted(&call.argument, substitution), ..call.clone() };
    calls.iter().map(|(column, own)| (column.fresh(), call(own))).collect()
}

fn of_union(mut union: Union, keys: &[Column], calls: &Calls, places: &mut Places) -> Option<Plan> {
    group_branches(&mut union, places);
    let (mut inputs, mut gains) = (Vec::new(), false);
    for branch in union.inputs {
        let keys = renamed(keys, &union.columns, &branch);
        let calls = moved(calls, &by_position(&union.columns, &branch.columns()));
        let fewer = partial(&branch, &keys, &calls, places);
        gains |= fewer.is_some();
        inputs.push(fewer.unwrap_or_else(|| row_by_row(branch, keys, calls)));
    }
    gains.then(|| Plan::Union(Union { columns: keys.iter().cloned().chain(results(calls)).collect(), inputs }))
}

/// Each row as the sum of itself.
fn row_by_row(plan: Plan, keys: Vec<Column>, calls: Vec<(Column, AggregateCall)>) -> Plan {
    let value = |call: AggregateCall| match call.function {
        AggregateFunction::Count => Expr::case([(call.argument.null_test(), Expr::integer(0))], Expr::integer(1)),
        _ => call.argument,
    };
    plan.project(
        Select::passing(keys).into_iter().chain(calls.into_iter().map(|(to, call)| (to, value(call)))).collect(),
    )
}

/// Groups one input of a join by the columns that the rest needs. All the rows of such a group find the same partners.
fn of_input(select: &Select, at: usize, keys: &[Column], calls: &Calls, places: &mut Places) -> Option<Plan> {
    let (outputs, own): (Substitution, _) = (select.outputs.iter().cloned().collect(), column_set(&select.inputs[at]));
    let inner = moved(calls, &outputs);
    if !inner.iter().all(|(_, call)| is_within(&call.argument, &own)) {
        return None;
    }
    let mut rest = select.clone();
    let filters = Expr::all(rest.conditions.extract_if(.., |condition| is_within(condition, &own)));
    rest.outputs = keys.iter().map(|key| (key.clone(), substituted(&key.expr(), &outputs))).collect();
    let needed = columns_of(rest.expressions());
    let input = rest.inputs[at].take();
    let inner_keys = input.columns().into_iter().filter(|column| needed.contains(column)).collect_vec();
    if filters != Expr::TRUE && !places.is_in_one_source(&input) || is_condensed(&input, &inner_keys) {
        return None;
    }
    rest.inputs[at] = partial(&input.filter(filters), &inner_keys, &inner, places)?;
    rest.outputs.extend(results(calls).zip(results(&inner).map(Expr::Column)));
    Some(Plan::Select(rest))
}
