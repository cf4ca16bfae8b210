//! Whether some columns identify a plan's rows.

use itertools::Itertools;

use super::constants::{constant_columns, constant_row};
use super::nulls::{not_null_columns, required_by};
use crate::expr::{Column, Expr, Function, text};
use crate::optimize::block::{Columns, column_set, equations, fixed_by, is_within};
use crate::plan::{Attachment, AttachmentKind, Interval, Plan, Select, Union};
use crate::value::SqlType;

/// A proof may return to a view or a nested block many times. One that visits more nodes than this is given up.
const MAX_STEPS: usize = 1000;

/// Whether no two rows agree on these columns, where NULL agrees with NULL.
pub(crate) fn is_key(plan: &Plan, columns: impl IntoIterator<Item = Column>) -> bool {
    identifies(plan, &columns.into_iter().collect(), &Columns::default())
}

/// Whether at most one row of the attached plan matches any row.
pub(in crate::optimize) fn matches_once(attachment: &Attachment) -> bool {
    let fixed = fixed_by(&attachment.on, &column_set(&attachment.plan)).into_keys().collect();
    identifies(&attachment.plan, &fixed, &required_by(&attachment.on))
}

/// Whether `given` identifies a row, among the rows that have no NULL in `filled`.
pub(in crate::optimize) fn identifies(plan: &Plan, given: &Columns, filled: &Columns) -> bool {
    let mut steps = MAX_STEPS;
    proves(plan, given, filled, &mut steps)
}

fn proves(plan: &Plan, given: &Columns, filled: &Columns, steps: &mut usize) -> bool {
    let Some(left) = steps.checked_sub(1) else { return false };
    *steps = left;
    let all_given = |columns: &[Column]| columns.iter().all(|column| given.contains(column));
    let bound_given = |interval: &Interval| given.contains(&interval.begin) || given.contains(&interval.end);
    match plan {
        Plan::Scan(scan) => scan.table.keys.iter().any(|key| {
            key.iter().all(|&at| {
                scan.column_at(at)
                    .is_some_and(|c| given.contains(c) && (filled.contains(c) || !scan.table.columns[at].nullable))
            })
        }),
        Plan::Values(values) => {
            let places = values.columns.iter().positions(|column| given.contains(column)).collect_vec();
            values.rows.iter().map(|row| places.iter().map(|&at| &row[at]).collect_vec()).all_unique()
        }
        Plan::Select(select) => identifies_select(select, given, filled, steps),
        Plan::Union(union) => identifies_union(union, given, filled, steps),
        Plan::Distinct(input) => {
            let constants = constant_columns(input);
            input.columns().iter().all(|column| given.contains(column) || constants.contains_key(column))
                || determines_outputs(input, given, filled, steps)
        }
        Plan::Aggregate(node) => all_given(&node.keys),
        Plan::Window(node) => proves(&node.input, given, filled, steps),
        Plan::Slice(node) => node.limit.is_some_and(|limit| limit <= 1) || proves(&node.input, given, filled, steps),
        Plan::Coalesce(node) => all_given(&node.keys) && bound_given(&node.output),
        Plan::Intersect(node) => {
            let joined = |key: &Column| {
                node.on.iter().any(|(a, b)| (a == key && given.contains(b)) || (b == key && given.contains(a)))
            };
            node.left.keys.iter().chain(&node.right.keys).all(|key| given.contains(key) || joined(key))
                && bound_given(&node.output)
        }
        Plan::Shared(node) => {
            let inner = node.view.plan.columns();
            proves(
                &node.view.plan,
                &carried(given, &node.columns, &inner),
                &carried(filled, &node.columns, &inner),
                steps,
            )
        }
        Plan::Fixpoint(node) => all_given(&node.columns),
        Plan::Recur(node) => all_given(&node.columns),
    }
}

/// The members of a set, taken from their places in `from` to the same places in `to`.
fn carried(set: &Columns, from: &[Column], to: &[Column]) -> Columns {
    from.iter().zip(to).filter(|(column, _)| set.contains(column)).map(|(_, column)| column.clone()).collect()
}

fn identifies_union(union: &Union, given: &Columns, filled: &Columns, steps: &mut usize) -> bool {
    let places = union.columns.iter().positions(|column| given.contains(column)).collect_vec();
    let constants = union.inputs.iter().map(constant_row).collect_vec();
    let disjoint = |(a, b): (&Vec<Option<Expr>>, &Vec<Option<Expr>>)| {
        places.iter().any(|&at| matches!((&a[at], &b[at]), (Some(a), Some(b)) if a != b))
    };
    constants.iter().tuple_combinations().all(disjoint)
        && union.inputs.iter().all(|input| {
            let own = input.columns();
            proves(input, &carried(given, &union.columns, &own), &carried(filled, &union.columns, &own), steps)
        })
}

fn identifies_select(select: &Select, given: &Columns, filled: &Columns, steps: &mut usize) -> bool {
    determined(select, given, filled, steps).1
}

fn determines_outputs(plan: &Plan, given: &Columns, filled: &Columns, steps: &mut usize) -> bool {
    let Plan::Select(select) = plan else { return proves(plan, given, filled, steps) };
    let (known, _) = determined(select, given, filled, steps);
    select
        .outputs
        .iter()
        .all(|(column, expr)| given.contains(column) || (is_within(expr, &known) && !expr.is_volatile()))
}

/// The columns inside a block that its given outputs determine, and whether they identify the row of every input.
fn determined(select: &Select, given: &Columns, filled: &Columns, steps: &mut usize) -> (Columns, bool) {
    let mut required = required_by(&select.conditions);
    required
        .extend(select.outputs.iter().filter(|(c, _)| filled.contains(c)).filter_map(|(_, e)| e.as_column().cloned()));
    let mut known = Columns::default();
    for (_, expr) in select.outputs.iter().filter(|(column, _)| given.contains(column)) {
        add_recoverable(expr, select, &required, &mut known);
    }
    let mut inputs = select.inputs.iter().collect_vec();
    let mut attachments = select.attachments.iter().collect_vec();
    loop {
        let before = (known.len(), inputs.len(), attachments.len());
        for (side, other) in equations(&select.conditions) {
            if is_within(other, &known) {
                add_recoverable(side, select, &required, &mut known);
            }
        }
        inputs.retain(|input| {
            let identified = proves(input, &known, &required, steps);
            known.extend(if identified { input.columns() } else { Vec::new() });
            !identified
        });
        attachments.retain(|attachment| {
            let own = column_set(&attachment.plan);
            let mut seen = &known | &own;
            let identified =
                attachment.on.iter().all(|condition| is_within(condition, &seen) && !condition.is_volatile()) && {
                    seen.retain(|column| known.contains(column));
                    seen.extend(fixed_by(&attachment.on, &own).into_keys());
                    attachment.kind != AttachmentKind::Left
                        || proves(&attachment.plan, &seen, &required_by(&attachment.on), steps)
                };
            known.extend(if identified { attachment.columns() } else { Vec::new() });
            !identified
        });
        if before == (known.len(), inputs.len(), attachments.len()) {
            return (known, inputs.is_empty() && attachments.iter().all(|a| a.kind != AttachmentKind::Left));
        }
    }
}

/// Adds the columns that can be read back from the expression's value.
fn add_recoverable(expr: &Expr, select: &Select, required: &Columns, known: &mut Columns) {
    match expr {
        Expr::Column(column) => known.extend([column.clone()]),
        Expr::Call(Function::Lexical | Function::IriSafe, parts) => add_recoverable(&parts[0], select, required, known),
        Expr::Call(Function::Cast(SqlType::Decimal), parts) if parts[0].ty() == SqlType::Integer => {
            add_recoverable(&parts[0], select, required, known);
        }
        Expr::Call(Function::Concat, _) => {
            let pieces = text::pieces(expr);
            let filled: Columns =
                select.inputs.iter().flat_map(not_null_columns).chain(required.iter().cloned()).collect();
            if text::is_injective(&pieces)
                && text::values(&pieces).all(|value| super::nulls::is_never_null(value, &filled))
            {
                text::values(&pieces).for_each(|value| add_recoverable(value, select, required, known));
            }
        }
        _ => {}
    }
}
